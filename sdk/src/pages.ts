// Reads the node's event log by cursor. The cursor is the only state, so a lost connection loses nothing.
import { isFinal, type Library, Link, RETRY_DELAY_MS } from "./link.js";

/** Where a watch starts, and how it ends. */
export interface CursorOptions {
  /** The last cursor handled, or 0 for the oldest event that the node keeps. By default, the log's end. */
  after?: number | undefined;
  /** Ends the iteration, without an error. */
  signal?: AbortSignal | undefined;
  /** Hears of each failed request, which is then made again. Throw from it to give up. */
  onRetry?: ((error: unknown) => void) | undefined;
}

/** One way to read the log. */
interface Reader<Item> {
  /** Fields of an event filter, which the node checks before the watch starts. */
  filter: object;
  read: (link: Link, after: number) => Promise<{ items: Item[]; cursor: number }>;
  /** The pause after a page with no items. */
  idleMs: number;
}

export async function readPages<Item>(
  library: Library,
  options: CursorOptions,
  reader: Reader<Item>,
): Promise<AsyncIterableIterator<Item>> {
  const link = new Link(library, options.signal);
  try {
    // With no kind to match, the node checks the filter and answers with the end of its log.
    const filter = { ...reader.filter, after: options.after, kinds: [] };
    const end = await link.request<{ cursor: number }>("nimble_getEvents", [filter]);
    return follow(link, options, reader, options.after ?? end.cursor);
  } finally {
    // The caller may never iterate.
    link.close();
  }
}

async function* follow<Item>(
  link: Link,
  { signal, onRetry }: CursorOptions,
  { read, idleMs }: Reader<Item>,
  after: number,
): AsyncGenerator<Item> {
  try {
    for (;;) {
      let items: Item[];
      try {
        ({ items, cursor: after } = await read(link, after));
      } catch (error) {
        if (signal?.aborted || isFinal(error)) throw error;
        onRetry?.(error);
        await link.pause(RETRY_DELAY_MS);
        continue;
      }
      for (const item of items) {
        if (signal?.aborted) return;
        yield item;
      }
      if (items.length === 0) await link.pause(idleMs);
    }
  } catch (error) {
    if (!signal?.aborted) throw error;
  } finally {
    link.close();
  }
}
