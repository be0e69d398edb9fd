// A test that an indexer survives a reorg: it makes one, by mining on both sides of a partition.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { createWalletClient, http, type Log, publicActions, rpcSchema } from "viem";
import { mnemonicToAccount } from "viem/accounts";
import { foundry } from "viem/chains";
import { firstUrl, mnemonic, otherUrl } from "./devnet.js";
import { abi, bytecode } from "./guestbook.js";

type DevnetRpc = [
  { Method: "devnet_partition"; Parameters: [number[][]]; ReturnType: true },
  { Method: "devnet_mine" | "devnet_heal" | "miner_start" | "miner_stop"; Parameters?: undefined; ReturnType: unknown },
];
const account = mnemonicToAccount(mnemonic, { addressIndex: 3 });
const options = { account, chain: foundry, cacheTime: 0, pollingInterval: 100, rpcSchema: rpcSchema<DevnetRpc>() };
const connect = (url: string) => createWalletClient({ ...options, transport: http(url) }).extend(publicActions);
const [node, other] = [connect(firstUrl), connect(otherUrl)];

const deployment = await node.deployContract({ abi, bytecode });
const { contractAddress: address } = await other.waitForTransactionReceipt({ hash: deployment });
await node.waitForTransactionReceipt({ hash: deployment });
assert.ok(address);

// The indexer under test. Without the line for removed logs it would keep a row from a lost block.
const rows = new Map<string, Log>();
const key = (log: Log) => [log.blockHash, log.logIndex].join("/");
const filter = await node.createEventFilter({ address });
async function indexUntil(done: () => boolean | Promise<boolean>): Promise<void> {
  for (let polls = 0; !(await done()); polls++) {
    assert.ok(polls < 600, "the indexer never got there");
    await sleep(100);
    for (const log of await node.getFilterChanges({ filter })) {
      console.log(`${log.removed ? "removed" : "added  "} ${key(log)}`);
      if (log.removed) rows.delete(key(log));
      else rows.set(key(log), log);
    }
  }
}

await node.request({ method: "miner_stop" });
await node.request({ method: "devnet_partition", params: [[[0]]] });
try {
  // Node 0, alone, mines a log...
  await node.writeContract({ address, abi, functionName: "sign", args: ["Hello"] });
  await node.request({ method: "devnet_mine" });
  await indexUntil(() => rows.size === 1);
  // ...and the others a longer chain without it.
  while ((await other.getBlockNumber()) <= (await node.getBlockNumber()))
    await other.request({ method: "devnet_mine" });
} finally {
  await node.request({ method: "devnet_heal" });
  await node.request({ method: "miner_start" });
}

// The log is removed, and comes back when its transaction is mined again.
const [lost = ""] = rows.keys();
await indexUntil(() => !rows.has(lost));
await indexUntil(async () => {
  const onChain = await node.getLogs({ address, fromBlock: "earliest" });
  return onChain.length === 1 && isDeepStrictEqual(onChain.map(key), [...rows.keys()]);
});
console.log("The index matches the chain");
