// The core. An entry point turns its library's client into a `Library`, and gets these actions on it.
import { type Library, Link } from "./link.js";
import { decodePayment, type Payment, type PaymentJson, type Token, type TokenBalance } from "./payment.js";
import type { WaitOptions } from "./poll.js";
import type { PromiseEvent, Status } from "./status.js";
import { wait } from "./wait.js";
import { type PaymentOptions, type SurePayment, waitForPayment } from "./wait-for-payment.js";
import { type PaymentPage, watch, type WatchOptions, watchPayments, type WatchPaymentsOptions } from "./watch.js";

/** What `nimbleActions` gives, for either library. */
// eslint-disable-next-line @typescript-eslint/consistent-type-definitions -- viem's `extend` takes no interface
export type NimbleActions = {
  /**
   * Returns only once `to` is sure to get at least `amount` of `token`, or of ether, from this transaction. Otherwise
   * it throws a `PaymentError`.
   */
  waitForPayment: (options: PaymentOptions) => Promise<SurePayment>;
  /** A transaction as a payment, or null if the node does not know the hash. */
  getPayment: (options: { hash: string }) => Promise<Payment | null>;
  /**
   * Fixes a starting point, then gives the later payments to an address in any money, across lost connections and
   * restarts. One payment may come several times. Check each one's `state` and `token`.
   */
  watchPayments: (options: WatchPaymentsOptions) => Promise<AsyncIterableIterator<PaymentPage>>;
  /** Whether a token's transfers can be promised. */
  getToken: (options: { address: string }) => Promise<Token>;
  /** An account's promised, committed and latest balances of a token. */
  getTokenBalance: (options: { token: string; address: string }) => Promise<TokenBalance>;
  /** The promised, uncommitted payments of a token into an account. Give them to `dependsOn` to spend them. */
  getTokenDependencies: (options: { token: string; address: string }) => Promise<`0x${string}`[]>;
  /**
   * Returns only once the transaction is promised or committed, and otherwise throws a `PromiseError`.
   * A promise is of inclusion: to be paid, use `waitForPayment`.
   */
  waitForPromise: (options: WaitOptions) => Promise<Status & { status: "promised" | "committed" }>;
  /** Returns only once it is committed, and otherwise throws a `PromiseError`. Its receipt says if it reverted. */
  waitForCommit: (options: WaitOptions) => Promise<Status & { status: "committed" }>;
  /**
   * Fixes a starting point, then gives every later event once and in order, across lost connections and restarts.
   * Check each event's `kind`.
   */
  watchPromises: (options?: WatchOptions) => Promise<AsyncIterableIterator<PromiseEvent>>;
  /** In wei: committed, plus promised transfers in, less the worst-case cost of promised transactions out. */
  getPromisedBalance: (options: { address: string }) => Promise<bigint>;
  /** The promised, uncommitted transfers into an account, for `dependsOn`. */
  getDependencies: (options: { address: string }) => Promise<`0x${string}`[]>;
};

export function actions(library: Library): NimbleActions {
  async function once<T>(method: string, ...params: string[]): Promise<T> {
    const link = new Link(library);
    const answer = await link.request<T>(method, params);
    link.close();
    return answer;
  }
  return {
    waitForPayment: (options) => waitForPayment(library, options),
    async getPayment({ hash }) {
      const json = await once<PaymentJson | null>("nimble_getPayment", hash);
      return json && decodePayment(json, library.checksum);
    },
    watchPayments: (options) => watchPayments(library, options),
    async getToken({ address }) {
      const token = await once<Token>("nimble_getToken", address);
      return { ...token, address: library.checksum(token.address) as Token["address"] };
    },
    async getTokenBalance({ token, address }) {
      const json = await once<Record<keyof TokenBalance, string>>("nimble_getTokenBalance", token, address);
      return { promised: BigInt(json.promised), committed: BigInt(json.committed), latest: BigInt(json.latest) };
    },
    getTokenDependencies: ({ token, address }) => once("nimble_getTokenDependencies", token, address),
    waitForPromise: (options) => wait(library, "nimble_waitForPromise", ["promised", "committed"], options),
    waitForCommit: (options) => wait(library, "nimble_waitForCommit", ["committed"], options),
    watchPromises: (options = {}) => watch(library, options),
    getPromisedBalance: async ({ address }) =>
      BigInt((await once<{ promised: string }>("nimble_getBalance", address)).promised),
    getDependencies: ({ address }) => once("nimble_getDependencies", address),
  };
}
