// The dashboard's server, and the shapes of its answers.

/**
 * @typedef {"queued" | "ageing" | "waiting" | "contested" | "promised" | "committed" | "discarded" | "dropped"
 *   | "broken"} Stage
 * @typedef {{hash: string, from: string, to: string | null, nonce: string, value: string, status: Stage,
 *   reason: string | null, color: "red" | "yellow" | "green" | null, age: number | null, rrs: number,
 *   promisedAt: number | null, blockNumber: string | null, confirmations: number, dependencies: string[],
 *   conflicts: string[]}} Status
 * @typedef {{from: string, to: string, token: string | null, amount: string,
 *   state: "pending" | "promised" | "delivered" | "failed", reason: string | null}} Payment
 * @typedef {{decimals: number, symbol: string | null}} Denomination
 * @typedef {{hash: string, from: string, to: string | null, nonce: number, value: string,
 *   statuses: (Status | null)[], payments: (Payment | null)[], denomination: Denomination | null,
 *   promiseMs: number | null, commitMs: number | null}} Transaction
 * @typedef {{chainId: number, nodes: number, blockTimeMs: number, commitDepth: number, testToken: boolean,
 *   rules: {maxDelayMs: number, ageingThreshold: number} | null}} Network
 * @typedef {{index: number, rpc: string | null, peers: number[], outsiders: number, cut: number[], head: string,
 *   height: number, committed: number,
 *   health: {healthy: boolean, reasons: string[], worstRoundTripMs: number | null}}} ChainNode
 * @typedef {{hash: string, parent: string, number: number, miner: string, transactions: number, chainOf: number[],
 *   refusedBy: number[]}} Block
 * @typedef {{network: Network, names: Record<string, string>, nodes: ChainNode[], blocks: Block[],
 *   transactions: Transaction[], latency: {promises: number[], commits: number[]}}} State
 * @typedef {{kind: "transaction", hash: string, statuses: (Status | null)[]}} FoundTransaction
 * @typedef {{kind: "account", address: string, nonce: number,
 *   balances: {promised: string, committed: string, latest: string}[]}} FoundAccount
 */

/** Longer than the server waits for its nodes. */
const READ_TIMEOUT_MS = 6000;

/**
 * @param {string} path
 * @param {RequestInit} options
 * @returns {Promise<any>}
 */
async function call(path, options) {
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw new Error("the devnet does not answer");
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/** @param {object} body */
const post = (body) => ({
  method: "POST",
  headers: { "content-type": "application/json" },
  body: JSON.stringify(body),
});

/**
 * Waits for the server's next look at the nodes.
 * @returns {Promise<State>}
 */
export const nextState = () => call("state", { signal: AbortSignal.timeout(READ_TIMEOUT_MS) });

/**
 * @param {string} query
 * @returns {Promise<FoundTransaction | FoundAccount>}
 */
export const lookUp = (query) => call("lookup", { ...post({ query }), signal: AbortSignal.timeout(READ_TIMEOUT_MS) });

/**
 * @param {string} action
 * @returns {Promise<{message: string}>}
 */
export const act = (action) => call("action", post({ action }));
