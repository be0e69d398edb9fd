// Waits that return only when their goal is reached.
import type { Library } from "./link.js";
import { poll, type WaitOptions } from "./poll.js";
import { decode, type Json, type Status } from "./status.js";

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
export function wait<Stage extends Status["status"]>(
  library: Library,
  method: string,
  goal: Stage[],
  options: WaitOptions,
): Promise<Status & { status: Stage }> {
  const { hash } = options;
  const reached = (status: Status): status is Status & { status: Stage } => goal.some((end) => end === status.status);
  return poll(library, options, {
    method,
    outcome(json: Json<Status>) {
      const last = decode(json, library.checksum);
      if (last.status === "discarded" || last.status === "broken") throw new PromiseError(last.status, hash, last);
      return reached(last) ? last : undefined;
    },
    late(json, failure) {
      const last = json && decode(json, library.checksum);
      return new PromiseError(last?.status === "contested" ? "contested" : "timeout", hash, last, failure);
    },
  });
}
