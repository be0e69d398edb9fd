// Every way in which a wait can end, through both libraries. Nothing is mined unless a test asks.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { JsonRpcProvider, Wallet } from "ethers";
import { createPublicClient, createWalletClient, http, parseEther, zeroHash } from "viem";
import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";
import * as forEthers from "../src/ethers.js";
import { dependsOn, type NimbleActions, nimbleActions, PromiseError, type Status } from "../src/viem.js";
import { account, COMMIT_DEPTH, newAddress, PATIENCE_MS, startDevnet, until } from "./devnet.js";

const { url, call, pay, stop } = await startDevnet("--no-mining");
after(() => stop());

const provider = (node: number) => new JsonRpcProvider(url(node), 31337, { staticNetwork: true, cacheTimeout: -1 });
const viem = (node: number) => createPublicClient({ transport: http(url(node)) }).extend(nimbleActions);

async function both(node: number, check: (actions: NimbleActions) => Promise<void>): Promise<void> {
  await Promise.all([viem(node), forEthers.nimbleActions(provider(node))].map(check));
}

async function neitherWaitReturns(node: number, hash: string, code: PromiseError["code"], timeout: number) {
  await both(node, async ({ waitForPromise, waitForCommit }) => {
    for (const wait of [waitForPromise, waitForCommit]) {
      await assert.rejects(wait({ hash, timeout }), { name: "PromiseError", code, hash });
    }
  });
}

function reaches(node: number, hash: string, stage: Status["status"]): Promise<void> {
  const status = () => call<Status | null>(node, "nimble_getPromiseStatus", hash);
  return until(`${hash} is ${stage}`, async () => (await status())?.status === stage);
}

test("a payment is promised at another node, and commits only when mined", async () => {
  const shop = newAddress();
  const hash = await pay(0, 0, shop);
  await both(3, async (actions) => {
    const { status, from, to, value, nonce, blockNumber } = await actions.waitForPromise({ hash });
    const expected = ["promised", account(0).address, shop, parseEther("1"), 0, null];
    assert.deepEqual([status, from, to, value, nonce, blockNumber], expected);
    assert.equal(await actions.getPromisedBalance({ address: shop }), parseEther("1"));
    await assert.rejects(actions.waitForCommit({ hash, timeout: 100 }), { code: "timeout", message: /promised/ });
  });
  const committed = both(3, async (actions) => {
    assert.equal((await actions.waitForCommit({ hash })).blockNumber, 1n);
    assert.equal((await actions.waitForPromise({ hash, timeout: 0 })).status, "committed");
  });
  await Promise.all([committed, call(3, "devnet_mine", COMMIT_DEPTH + 1)]);
});

test("promised money is spent with its dependencies declared", async () => {
  const keys = [generatePrivateKey(), generatePrivateKey()] as const;
  const payment = { to: newAddress(), value: parseEther("0.5") };
  const viemWallet = createWalletClient({ account: privateKeyToAccount(keys[0]), transport: http(url(0)) });
  const ethersWallet = new Wallet(keys[1], provider(0));
  type AccessList = ReturnType<typeof dependsOn>;

  async function spend(payer: number, address: `0x${string}`, send: (accessList: AccessList) => Promise<string>) {
    const funding = await pay(0, payer, address);
    await viem(0).waitForPromise({ hash: funding });
    const hash = await send(dependsOn(await viem(0).getDependencies({ address })));
    const { status, dependencies } = await viem(2).waitForPromise({ hash });
    assert.deepEqual([status, dependencies], ["promised", [funding]]);
  }
  await Promise.all([
    spend(1, viemWallet.account.address, (accessList) =>
      viemWallet.sendTransaction({ ...payment, accessList, chain: null }),
    ),
    spend(2, privateKeyToAccount(keys[1]).address, async (accessList) => {
      return (await ethersWallet.sendTransaction({ ...payment, accessList })).hash;
    }),
  ]);
});

test("an unknown or queued transaction times out", async () => {
  await neitherWaitReturns(0, zeroHash, "timeout", 50);
  const hash = await pay(0, 3, newAddress(), 7);
  await neitherWaitReturns(0, hash, "timeout", 50);
  const error = await viem(0)
    .waitForPromise({ hash, timeout: 0 })
    .catch((error: unknown) => error);
  assert.ok(error instanceof PromiseError);
  assert.equal(error.last?.status, "queued");
});

test("a double spend is contested, and then one rival commits and the other is discarded", async () => {
  // Neither half is a majority, so neither promises.
  await call(0, "devnet_partition", [[0, 1]]);
  const [winner, loser] = await Promise.all([pay(0, 4, newAddress(), 0), pay(3, 4, newAddress(), 0)]);
  await call(0, "devnet_heal");
  await Promise.all([reaches(0, winner, "contested"), reaches(3, loser, "contested")]);
  await neitherWaitReturns(3, loser, "contested", 100);

  await call(0, "devnet_mine", COMMIT_DEPTH + 2);
  await neitherWaitReturns(3, loser, "discarded", PATIENCE_MS);
  await both(3, async (actions) => {
    const { status, promisedAt } = await actions.waitForPromise({ hash: winner });
    assert.deepEqual([status, promisedAt], ["committed", null]);
  });
});

test("a promise that a longer chain overturns is broken", async () => {
  await call(0, "devnet_partition", [[3]]);
  const hash = await pay(0, 5, newAddress(), 0);
  await viem(0).waitForPromise({ hash });
  await pay(3, 5, newAddress(), 0);
  await call(3, "devnet_mine", COMMIT_DEPTH + 4);
  await call(0, "devnet_heal");
  await reaches(0, hash, "broken");
  await neitherWaitReturns(0, hash, "broken", PATIENCE_MS);
});

test("an abort or a bad argument ends a wait", async () => {
  await both(0, async ({ waitForPromise }) => {
    const signal = AbortSignal.timeout(100);
    await assert.rejects(waitForPromise({ hash: zeroHash, timeout: Infinity, signal }), { name: "TimeoutError" });
    await assert.rejects(waitForPromise({ hash: "0x12" }), /invalid/i);
    await assert.rejects(waitForPromise({ hash: zeroHash, timeout: NaN }), RangeError);
  });
});

test("dependsOn takes up to 64 distinct hashes", () => {
  const hashes = Array.from({ length: 65 }, () => generatePrivateKey());
  assert.deepEqual(dependsOn([]), []);
  assert.deepEqual(dependsOn([...hashes.slice(1), ...hashes.slice(1)])[0]?.storageKeys, hashes.slice(1));
  assert.throws(() => dependsOn(hashes), /64 dependencies, not 65/);
  assert.throws(() => dependsOn([newAddress()]), /not a transaction hash/);
});
