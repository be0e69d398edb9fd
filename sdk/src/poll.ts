// Asks about one hash until there is an outcome, across lost connections.
import { ANSWER_TIMEOUT_MS, isFinal, type Library, Link, RETRY_DELAY_MS } from "./link.js";

const DEFAULT_TIMEOUT_MS = 120_000;

/** How long the node holds one request. Libraries time out longer ones, and a batch is as slow as its slowest call. */
export const HOLD_MS = 1000;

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

/** How one kind of wait reads the node's answers. */
interface Goal<Answer, Outcome> {
  method: string;
  /** Undefined to go on waiting. It throws if the outcome can no longer come. */
  outcome: (answer: Answer) => Outcome | undefined;
  /** What to throw at the timeout. `failure` is that of the last request, if it failed. */
  late: (last: Answer | null, failure: { cause: unknown } | undefined) => Error;
}

export async function poll<Answer, Outcome>(
  library: Library,
  { hash, timeout = DEFAULT_TIMEOUT_MS, signal }: WaitOptions,
  goal: Goal<Answer, Outcome>,
): Promise<Outcome> {
  if (!(timeout >= 0)) throw new RangeError(`timeout must be 0 or more milliseconds, not ${timeout}`);
  const deadline = performance.now() + timeout;
  const left = () => Math.max(0, Math.ceil(deadline - performance.now()));
  const link = new Link(library, signal);
  const ask = (holdMs: number, patienceMs?: number) =>
    link.request<Answer | null>(goal.method, [hash, holdMs], patienceMs);

  try {
    // The first request is not repeated, so a wrong URL or hash shows at once.
    let last = await ask(0);
    let failure: { cause: unknown } | undefined;
    for (;;) {
      const outcome = last ? goal.outcome(last) : undefined;
      if (outcome !== undefined) return outcome;
      if (left() === 0) throw goal.late(last, failure);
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
