// Waits that return only when their goal is reached.
import { ANSWER_TIMEOUT_MS, isFinal, type Library, Link, RETRY_DELAY_MS } from "./link.js";
import { decode, type Json, type Status } from "./status.js";

const DEFAULT_TIMEOUT_MS = 120_000;

/** How long the node holds one request. Libraries time out longer ones, and a batch is as slow as its slowest call. */
const HOLD_MS = 1000;

/** How long the last answer may take after the timeout. */
const GRACE_MS = 2000;

/** What to wait for, and how long. */
export interface WaitOptions {
  /** The transaction's hash. It need not have reached the node yet. */
  hash: string;
  /** In milliseconds: 120,000 by default. It may be 0 or `Infinity`. */
  timeout?: number | undefined;
  /** Ends the wait, which then throws the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** A wait ended without its promise or commit. Do not act on the transaction. */
export class PromiseError extends Error {
  override readonly name = "PromiseError";

  constructor(
    /** After `discarded` it is lost, and after `broken` it usually is. Otherwise it may yet commit. */
    readonly code: "timeout" | "contested" | "discarded" | "broken",
    readonly hash: string,
    /** The last status seen, or null if the node does not know the hash. */
    readonly last: Status | null,
    options?: { cause?: unknown },
  ) {
    const stage = (last?.status ?? "unknown to the node") + (last?.reason ? ` (${last.reason})` : "");
    const lost = code === "discarded" || code === "broken";
    super(`transaction ${hash} ${lost ? "is" : "was, at the timeout,"} ${stage}`, options);
  }
}

/** Repeats `method` until the transaction is at one of the stages in `goal`. Any other end throws. */
export async function wait<Stage extends Status["status"]>(
  library: Library,
  method: string,
  goal: Stage[],
  { hash, timeout = DEFAULT_TIMEOUT_MS, signal }: WaitOptions,
): Promise<Status & { status: Stage }> {
  if (!(timeout >= 0)) throw new RangeError(`timeout must be 0 or more milliseconds, not ${timeout}`);
  const deadline = performance.now() + timeout;
  const left = () => Math.max(0, Math.ceil(deadline - performance.now()));
  const reached = (status: Status): status is Status & { status: Stage } => goal.some((end) => end === status.status);
  const link = new Link(library, signal);
  const ask = async (holdMs: number, patienceMs?: number) => {
    const json = await link.request<Json<Status> | null>(method, [hash, holdMs], patienceMs);
    return json && decode(json, library.checksum);
  };

  try {
    // The first request is not repeated, so a wrong URL or hash shows at once.
    let last = await ask(0);
    let failure: { cause: unknown } | undefined;
    for (;;) {
      if (last && reached(last)) return last;
      if (last?.status === "discarded" || last?.status === "broken") throw new PromiseError(last.status, hash, last);
      if (left() === 0) {
        throw new PromiseError(last?.status === "contested" ? "contested" : "timeout", hash, last, failure);
      }
      try {
        last = await ask(Math.min(HOLD_MS, left()), Math.min(ANSWER_TIMEOUT_MS, left() + GRACE_MS));
        failure = undefined;
      } catch (cause) {
        if (isFinal(cause)) throw cause;
        failure = { cause };
        await link.pause(Math.min(RETRY_DELAY_MS, left()));
      }
    }
  } finally {
    link.close();
  }
}
