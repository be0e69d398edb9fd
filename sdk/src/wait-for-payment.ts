// The wait that returns only when the money that was asked for is sure.
import type { Library } from "./link.js";
import { decodePayment, type Payment, type PaymentJson } from "./payment.js";
import { poll, type WaitOptions } from "./poll.js";

/** The payment that is expected. */
export interface PaymentOptions extends WaitOptions {
  /** Who must get the money. For a token that is the payee, and not the token's contract. */
  to: string;
  /** The least that must arrive, in wei or the token's smallest unit. */
  amount: bigint;
  /** The token's address. Without one, the payment must be in ether. */
  token?: string | null | undefined;
}

export type SurePayment = Payment & { state: "promised" | "delivered" };

/** The expected payment is not sure. Release no goods. */
export class PaymentError extends Error {
  override readonly name = "PaymentError";

  constructor(
    /** After `timeout` it may yet arrive. After `mismatch` it pays someone else, in something else, or too little. */
    readonly code: "timeout" | "failed" | "mismatch",
    readonly hash: string,
    /** The payment as last seen, or null if the node does not know the hash. */
    readonly last: Payment | null,
    detail: string,
    options?: { cause?: unknown },
  ) {
    super(`payment ${hash} ${detail}`, options);
  }
}

export async function waitForPayment(library: Library, options: PaymentOptions): Promise<SurePayment> {
  const { checksum } = library;
  const { hash, amount } = options;
  // Any comparison with a missing amount is false, which would let every payment through.
  if (typeof amount !== "bigint") throw new TypeError(`amount must be a bigint, not ${typeof amount}`);
  if (amount <= 0n) throw new RangeError(`amount must be more than 0, not ${amount}`);
  const to = checksum(options.to);
  const token = options.token === undefined || options.token === null ? null : checksum(options.token);

  function mismatch(payment: Payment): string | undefined {
    if (payment.token !== token) return `is in ${payment.token ?? "ether"}, not ${token ?? "ether"}`;
    if (payment.to !== to) return `goes to ${payment.to}, not ${to}`;
    return payment.amount < amount ? `is of ${payment.amount}, less than ${amount}` : undefined;
  }

  return poll<PaymentJson, SurePayment>(library, options, {
    method: "nimble_waitForPayment",
    outcome(json) {
      const payment = decodePayment(json, checksum);
      const { state } = payment;
      if (state === "failed") throw new PaymentError("failed", hash, payment, `is ${describe(payment)}`);
      const difference = mismatch(payment);
      if (difference) throw new PaymentError("mismatch", hash, payment, difference);
      return state === "promised" || state === "delivered" ? { ...payment, state } : undefined;
    },
    late(json, failure) {
      const last = json && decodePayment(json, checksum);
      return new PaymentError("timeout", hash, last, `was, at the timeout, ${describe(last)}`, failure);
    },
  });
}

function describe(payment: Payment | null): string {
  return (payment?.state ?? "unknown to the node") + (payment?.reason ? ` (${payment.reason})` : "");
}
