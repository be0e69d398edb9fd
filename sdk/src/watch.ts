// Follows the node's event log by cursor. The cursor is the only state, so a lost connection loses nothing.
import { isFinal, type Library, Link, RETRY_DELAY_MS } from "./link.js";
import { decode, type Json, type PromiseEvent } from "./status.js";

const DEFAULT_POLLING_INTERVAL_MS = 200;

/** Which events to follow. An absent filter matches all. */
export interface WatchOptions {
  /** The cursor of the last event handled, or 0 for the oldest that the node keeps. By default, the log's end. */
  after?: number | undefined;
  from?: string | undefined;
  to?: string | undefined;
  hash?: string | undefined;
  kinds?: PromiseEvent["kind"][] | undefined;
  /** The milliseconds between looks at a log that has nothing new: 200 by default. */
  pollingInterval?: number | undefined;
  /** Ends the iteration, without an error. */
  signal?: AbortSignal | undefined;
  /** Hears of each failed request, which is then made again. Throw from it to give up. */
  onRetry?: ((error: unknown) => void) | undefined;
}

interface Page {
  events: Json<PromiseEvent>[];
  cursor: number;
}

function read(link: Link, { after, from, to, hash, kinds }: WatchOptions): Promise<Page> {
  return link.request("nimble_getEvents", [{ after, from, to, hash, kinds }]);
}

export async function watch(library: Library, options: WatchOptions): Promise<AsyncIterableIterator<PromiseEvent>> {
  const link = new Link(library, options.signal);
  try {
    // With no kind to match, the node checks the filter and answers with the end of its log.
    const end = await read(link, { ...options, kinds: [] });
    return follow(link, options, options.after ?? end.cursor);
  } finally {
    // The caller may never iterate.
    link.close();
  }
}

async function* follow(link: Link, options: WatchOptions, after: number): AsyncGenerator<PromiseEvent> {
  const { signal, onRetry, pollingInterval = DEFAULT_POLLING_INTERVAL_MS } = options;
  try {
    for (;;) {
      let page: Page;
      try {
        page = await read(link, { ...options, after });
      } catch (error) {
        if (signal?.aborted || isFinal(error)) throw error;
        onRetry?.(error);
        await link.pause(RETRY_DELAY_MS);
        continue;
      }
      for (const event of page.events) {
        if (signal?.aborted) return;
        yield decode(event, link.library.checksum);
      }
      after = page.cursor;
      if (page.events.length === 0) await link.pause(pollingInterval);
    }
  } catch (error) {
    if (!signal?.aborted) throw error;
  } finally {
    link.close();
  }
}
