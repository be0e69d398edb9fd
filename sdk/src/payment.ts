// What a node says of payments and tokens, and how its JSON is read.
import type { Checksum } from "./status.js";

type Hex = `0x${string}`;

/** A transaction, read as a payment. Addresses are checksummed. */
export interface Payment {
  hash: Hex;
  /** Whose money it moves. */
  from: Hex;
  /** Who gets the money. */
  to: Hex;
  /** Null for ether. */
  token: Hex | null;
  /** In wei, or the token's smallest unit. Once it is delivered, what arrived. */
  amount: bigint;
  /** Only `promised` and `delivered` are safe to act on. */
  state: "pending" | "promised" | "delivered" | "failed";
  /** Why it is pending or failed. It ends `so commit decides` if no promise can come. */
  reason: string | null;
}

/** Whether a token's transfers can be promised, and if not, why. */
export interface Token {
  address: Hex;
  promisable: boolean;
  reason: string | null;
}

/** In the token's smallest unit. */
export interface TokenBalance {
  /** What the account is sure of, with the promised payments into it. It is 0 unless the token is promisable. */
  promised: bigint;
  committed: bigint;
  /** At the head, which may be undone. */
  latest: bigint;
}

/** A payment as the node sends it. */
export type PaymentJson = Omit<Payment, "amount"> & { amount: Hex };

export function decodePayment(json: PaymentJson, checksum: Checksum): Payment {
  return {
    ...json,
    from: checksum(json.from) as Hex,
    to: checksum(json.to) as Hex,
    token: json.token && (checksum(json.token) as Hex),
    amount: BigInt(json.amount),
  };
}
