// Declared dependencies ride in the access list, so they are signed and any wallet can send them.

const DEPENDENCY_ADDRESS = "0x00000000000000000000000000006e696d626c65";
const MAX_DEPENDENCIES = 64;

/** The `accessList` of a transaction that is promised and commits only after `hashes`, and is discarded with them. */
export function dependsOn(hashes: readonly string[]): { address: `0x${string}`; storageKeys: `0x${string}`[] }[] {
  const bad = hashes.findIndex((hash) => !/^0x[0-9a-f]{64}$/i.test(hash));
  if (bad >= 0) throw new TypeError(`dependency ${String(hashes[bad])} is not a transaction hash`);
  const storageKeys = [...new Set(hashes.map((hash) => hash.toLowerCase() as `0x${string}`))];
  if (storageKeys.length > MAX_DEPENDENCIES) {
    throw new RangeError(`a transaction may declare ${MAX_DEPENDENCIES} dependencies, not ${storageKeys.length}`);
  }
  return storageKeys.length === 0 ? [] : [{ address: DEPENDENCY_ADDRESS, storageKeys }];
}
