// The core. An entry point turns its library's client into a `Library`, and gets these actions on it.
import { type Library, Link } from "./link.js";
import type { PromiseEvent, Status } from "./status.js";
import { wait, type WaitOptions } from "./wait.js";
import { watch, type WatchOptions } from "./watch.js";

/** What `nimbleActions` gives, for either library. */
// eslint-disable-next-line @typescript-eslint/consistent-type-definitions -- viem's `extend` takes no interface
export type NimbleActions = {
  /**
   * Returns only once the transaction is promised or committed, and otherwise throws a `PromiseError`.
   * A promise is of inclusion: check `to` and `value` yourself.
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
  async function once<T>(method: string, address: string): Promise<T> {
    const link = new Link(library);
    const answer = await link.request<T>(method, [address]);
    link.close();
    return answer;
  }
  return {
    waitForPromise: (options) => wait(library, "nimble_waitForPromise", ["promised", "committed"], options),
    waitForCommit: (options) => wait(library, "nimble_waitForCommit", ["committed"], options),
    watchPromises: (options = {}) => watch(library, options),
    getPromisedBalance: async ({ address }) =>
      BigInt((await once<{ promised: string }>("nimble_getBalance", address)).promised),
    getDependencies: ({ address }) => once("nimble_getDependencies", address),
  };
}
