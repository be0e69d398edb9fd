// What a node says of a transaction, and how its JSON is read.

type Hex = `0x${string}`;

/** All that one node knows of a transaction's way to promise and commit. Addresses are checksummed. */
export interface Status {
  hash: Hex;
  from: Hex;
  /** Null for a contract creation. */
  to: Hex | null;
  nonce: number;
  /** In wei. */
  value: bigint;
  /** Only `promised` and `committed` are safe to act on. */
  status: "queued" | "ageing" | "waiting" | "contested" | "promised" | "committed" | "discarded" | "dropped" | "broken";
  /**
   * Why it stands there, where that needs saying. What keeps it from a promise comes first, before a colon: `conflict`,
   * `dependency`, `funds`, `base fee`, `room`, `fork`, `delegation`, `gas`, `cheat`, `health` or `window`.
   */
  reason: string | null;
  /** Null, like `age`, unless it holds its slot. */
  color: "red" | "yellow" | "green" | null;
  /** In units of the network's longest delay. */
  age: number | null;
  /** The blocks that a rival needs on top of it before this node accepts that chain. */
  rrs: number;
  /** When this node promised it, in Unix milliseconds. */
  promisedAt: number | null;
  blockNumber: bigint | null;
  /** The blocks on top of its block. */
  confirmations: number;
  /** The dependencies that it declares. */
  dependencies: Hex[];
  /** The rivals seen for its slot. */
  conflicts: Hex[];
}

/** What happened to a transaction, and its status just after. */
export interface PromiseEvent extends Status {
  kind: "promised" | "conflict" | "committed" | "discarded" | "broken";
  /** Its place in this node's log. Save it, and pass it as `after` to go on from there. */
  cursor: number;
}

/** A status or event as the node sends it. */
export type Json<T extends Status> = Omit<T, "nonce" | "value" | "blockNumber"> & {
  nonce: Hex;
  value: Hex;
  blockNumber: Hex | null;
};

/** A wallet library's `getAddress`. Using it lets callers compare with that library's addresses by `===`. */
export type Checksum = (address: string) => string;

export function decode<T extends Status>(json: Json<T>, checksum: Checksum): T {
  const { from, to, nonce, value, blockNumber } = json as Json<Status>;
  return {
    ...json,
    from: checksum(from),
    to: to && checksum(to),
    nonce: Number(nonce),
    value: BigInt(value),
    blockNumber: blockNumber && BigInt(blockNumber),
  } as T;
}
