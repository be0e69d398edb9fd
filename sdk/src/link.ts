// Requests that end in bounded time, on a connection that is opened anew after a failure.
import type { Checksum } from "./status.js";

/** How long an answer may take before its connection counts as lost. */
export const ANSWER_TIMEOUT_MS = 10_000;

/** The pause before a failed request is made again. */
export const RETRY_DELAY_MS = 500;

export interface Connection {
  request(method: string, params: unknown[]): Promise<unknown>;
  close?(): void;
}

/** All that the core needs from a wallet library. */
export interface Library {
  connect(): Connection;
  checksum: Checksum;
}

/** The connection of one action. */
export class Link {
  #connection: Connection | undefined;

  constructor(
    readonly library: Library,
    readonly signal?: AbortSignal,
  ) {}

  async request<T>(method: string, params: unknown[], timeoutMs = ANSWER_TIMEOUT_MS): Promise<T> {
    this.signal?.throwIfAborted();
    try {
      this.#connection ??= this.library.connect();
      const answer = await this.#within(timeoutMs, this.#connection.request(method, params));
      if (answer === LATE) throw new Error(`the node did not answer ${method} in ${timeoutMs} ms`);
      return answer as T;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  async pause(ms: number): Promise<void> {
    await this.#within(ms);
  }

  close(): void {
    this.#connection?.close?.();
    this.#connection = undefined;
  }

  /** The outcome of `work`, or LATE after `ms`. An abort throws its reason at once. */
  async #within(ms: number, work?: Promise<unknown>): Promise<unknown> {
    let wake = (): void => undefined;
    const woken = new Promise((resolve) => {
      wake = () => {
        resolve(LATE);
      };
    });
    const timer = setTimeout(wake, this.signal?.aborted ? 0 : ms);
    this.signal?.addEventListener("abort", wake);
    try {
      const outcome = await Promise.race([work ?? woken, woken]);
      this.signal?.throwIfAborted();
      return outcome;
    } finally {
      clearTimeout(timer);
      this.signal?.removeEventListener("abort", wake);
    }
  }
}

const LATE = Symbol("late");
const METHOD_NOT_FOUND = -32601;
const BAD_ARGUMENT = -32602;
const REFUSED = -32000;
const MAX_ERROR_DEPTH = 8;

/** Whether the node refused a request for good. A node that is stopping also answers -32000, but names no cursor. */
export function isFinal(error: unknown): boolean {
  // viem wraps the node's error in `cause`, and ethers in `error` or `info.error`.
  for (let depth = 0; depth < MAX_ERROR_DEPTH && typeof error === "object" && error !== null; depth++) {
    const layer: { code?: unknown; message?: unknown; cause?: unknown; error?: unknown; info?: { error?: unknown } } =
      error;
    if (layer.code === METHOD_NOT_FOUND || layer.code === BAD_ARGUMENT) return true;
    if (layer.code === REFUSED && String(layer.message).includes("cursor")) return true;
    error = layer.cause ?? layer.error ?? layer.info?.error;
  }
  return false;
}
