// Follows the node's events, or the payments to an address that they concern.
import type { Library } from "./link.js";
import { type CursorOptions, readPages } from "./pages.js";
import { decodePayment, type Payment, type PaymentJson } from "./payment.js";
import { HOLD_MS } from "./poll.js";
import { decode, type Json, type PromiseEvent } from "./status.js";

const DEFAULT_POLLING_INTERVAL_MS = 200;

/** Which events to follow. An absent filter matches all. */
export interface WatchOptions extends CursorOptions {
  from?: string | undefined;
  to?: string | undefined;
  hash?: string | undefined;
  kinds?: PromiseEvent["kind"][] | undefined;
  /** The milliseconds between looks at a log that has nothing new: 200 by default. */
  pollingInterval?: number | undefined;
}

/** Whose payments to follow. */
export interface WatchPaymentsOptions extends CursorOptions {
  /** Who gets the money. */
  to: string;
}

/** One payment or more, each as it is now. */
export interface PaymentPage {
  payments: Payment[];
  /** Save it once they are all handled, and pass it as `after` to go on from there. */
  cursor: number;
}

export function watch(library: Library, options: WatchOptions): Promise<AsyncIterableIterator<PromiseEvent>> {
  const { from, to, hash, kinds, pollingInterval = DEFAULT_POLLING_INTERVAL_MS } = options;
  return readPages(library, options, {
    filter: { from, to, hash },
    idleMs: pollingInterval,
    async read(link, after) {
      const page = await link.request<{ events: Json<PromiseEvent>[]; cursor: number }>("nimble_getEvents", [
        { after, from, to, hash, kinds },
      ]);
      return { items: page.events.map((event) => decode(event, library.checksum)), cursor: page.cursor };
    },
  });
}

export function watchPayments(
  library: Library,
  options: WatchPaymentsOptions,
): Promise<AsyncIterableIterator<PaymentPage>> {
  const { to } = options;
  return readPages(library, options, {
    filter: { to },
    // The node does the waiting.
    idleMs: 0,
    async read(link, after) {
      const page = await link.request<{ payments: PaymentJson[]; cursor: number }>("nimble_getPayments", [
        { to, after, timeoutMs: HOLD_MS },
      ]);
      const { cursor } = page;
      const payments = page.payments.map((payment) => decodePayment(payment, library.checksum));
      return { items: payments.length > 0 ? [{ payments, cursor }] : [], cursor };
    },
  });
}
