// A test of an auction across a network partition. It needs `nimble devnet --dev --nodes 4`.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { createTestClient, http, parseEther, publicActions, rpcSchema, walletActions } from "viem";
import { mnemonicToAccount } from "viem/accounts";
import { foundry } from "viem/chains";
import { compile } from "./compile.js";
import { firstUrl, mnemonic, otherUrl } from "./devnet.js";

type DevnetRpc = [
  { Method: "devnet_partition"; Parameters: [number[][]]; ReturnType: true },
  { Method: "devnet_heal"; Parameters?: undefined; ReturnType: unknown },
];
const options = { mode: "anvil", chain: foundry, pollingInterval: 100, rpcSchema: rpcSchema<DevnetRpc>() } as const;
const connect = (url: string, addressIndex: number) =>
  createTestClient({ ...options, transport: http(url), account: mnemonicToAccount(mnemonic, { addressIndex }) })
    .extend(publicActions)
    .extend(walletActions);
// Alice uses node 0, and Bob node 3.
const [alice, bob] = [connect(firstUrl, 4), connect(otherUrl, 5)];

async function untilBothAgree(): Promise<void> {
  for (let polls = 0; (await alice.getBlock()).hash !== (await bob.getBlock()).hash; polls++) {
    assert.ok(polls < 600, "the nodes never agreed");
    await sleep(100);
  }
}

const { abi, bytecode } = compile("Auction");
const deployment = await alice.deployContract({ abi, bytecode });
const { contractAddress: address } = await bob.waitForTransactionReceipt({ hash: deployment });
assert.ok(address);
const auction = { address, abi };
const leaderFor = (user: typeof alice) => user.readContract({ ...auction, functionName: "leader" });

await alice.request({
  method: "devnet_partition",
  params: [
    [
      [0, 1],
      [2, 3],
    ],
  ],
});

// Each side mines its own bid, and each bidder sees a winning one.
const lowBid = await alice.writeContract({ ...auction, functionName: "bid", value: parseEther("1") });
await bob.writeContract({ ...auction, functionName: "bid", value: parseEther("2") });
assert.equal((await alice.getTransactionReceipt({ hash: lowBid })).status, "success");
assert.deepEqual([await leaderFor(alice), await leaderFor(bob)], [alice.account.address, bob.account.address]);

// Bob's side grows longer, so its chain wins once the links are back.
await bob.mine({ blocks: 2 });
const longer = await bob.getBlock();
await alice.request({ method: "devnet_heal" });
await untilBothAgree();
assert.equal((await alice.getBlock()).hash, longer.hash);
await assert.rejects(alice.getTransactionReceipt({ hash: lowBid }), /could not be found/);

// Alice's bid is back in the pool. It now runs after Bob's, so the call that had succeeded reverts.
await alice.mine({ blocks: 1 });
await untilBothAgree();
for (const user of [alice, bob]) {
  assert.equal((await user.getTransactionReceipt({ hash: lowBid })).status, "reverted");
  assert.equal(await leaderFor(user), bob.account.address);
  assert.equal(await user.getBalance({ address }), parseEther("2"));
}
console.log("After the reorg Bob leads at every node, and the auction holds only his bid");
