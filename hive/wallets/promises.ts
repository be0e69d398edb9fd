// What promises do for a user of unmodified ethers, on a default devnet.
import assert from "node:assert/strict";
import { HDNodeWallet, JsonRpcProvider, keccak256, parseEther, Wallet } from "ethers";
import { check, finish, setup, until } from "./harness.ts";

interface Status {
  status: string;
  promisedAt: number | null;
  blockNumber: string | null;
}

/** The devnet's AT·D. */
const AGEING_MS = 2600;
/** How long one waiting call is held open. */
const WAIT_MS = 10_000;
const PAYMENT_ATTEMPTS = 3;

const nodes = setup.urls.map((url) => new JsonRpcProvider(url));
const [first, second, , last] = nodes;
assert.ok(first && second && last);

function account(index: number, node: JsonRpcProvider): HDNodeWallet {
  return HDNodeWallet.fromPhrase(setup.mnemonic, "", `m/44'/60'/0'/0/${index}`).connect(node);
}

function everywhere<T>(method: string, ...params: unknown[]): Promise<T[]> {
  return Promise.all(nodes.map((node) => node.send(method, params)));
}

/** Repeats a waiting call until it ends for a reason other than its timeout. */
function waitFor(node: JsonRpcProvider, goal: "Promise" | "Commit", hash: string): Promise<Status> {
  const ends = ["committed", "discarded", "broken", ...(goal === "Promise" ? ["promised"] : [])];
  return until(async () => {
    const status: Status | null = await node.send(`nimble_waitFor${goal}`, [hash, WAIT_MS]);
    return status !== null && ends.includes(status.status) && status;
  });
}

const payment = check("a payment sent to one node is promised at another, and later commits", async () => {
  // A node that is starved of CPU rightly promises nothing, and lets the payment commit without.
  for (let attempt = 0; attempt < PAYMENT_ATTEMPTS; attempt++) {
    await until(async () => (await last.send("nimble_health", [])).healthy);
    const sentAt = Date.now();
    const { hash } = await account(1, first).sendTransaction({ to: Wallet.createRandom().address, value: 1n });
    const promise = await waitFor(last, "Promise", hash);
    if (promise.status === "committed") continue;

    assert.equal(promise.status, "promised");
    assert.ok((promise.promisedAt ?? 0) - sentAt >= AGEING_MS, "promised before AT·D had passed");
    for (const node of nodes) assert.equal((await waitFor(node, "Commit", hash)).status, "committed");
    assert.equal((await waitFor(last, "Commit", hash)).promisedAt, promise.promisedAt);
    return;
  }
  assert.fail(`${PAYMENT_ATTEMPTS} payments committed without a promise`);
});

const doubleSpend = check("a double spend is promised nowhere, and all nodes commit the same rival", async () => {
  const cheat = account(2, first);
  const template = await cheat.populateTransaction({ to: Wallet.createRandom().address, value: parseEther("1") });
  const rivals = await Promise.all(
    [first, last].map(async (node) => {
      const raw = await cheat.signTransaction({ ...template, to: Wallet.createRandom().address });
      return { node, raw, hash: keccak256(raw) };
    }),
  );
  // A node that hears of the other rival first refuses its own, which is as good.
  const answers = await Promise.allSettled(rivals.map(({ node, raw }) => node.send("eth_sendRawTransaction", [raw])));
  assert.ok(answers.some((answer) => answer.status === "fulfilled"));

  const winner = await until(async () => {
    for (const { hash } of rivals) {
      const statuses = await everywhere<Status | null>("nimble_getPromiseStatus", hash);
      if (statuses.every((status) => status?.status === "committed")) return hash;
    }
    return undefined;
  });
  for (const { hash } of rivals) {
    for (const status of await everywhere<Status | null>("nimble_getPromiseStatus", hash)) {
      assert.equal(status?.promisedAt ?? null, null);
      assert.equal(status?.status === "committed", hash === winner);
    }
  }
});

// Both spend their time waiting for the same twelve blocks.
await Promise.all([payment, doubleSpend]);

await check("with every miner stopped, promised money is spent and that is promised too", async () => {
  await everywhere("miner_stop");
  const fresh = Wallet.createRandom(second);
  const shop = Wallet.createRandom().address;

  const funding = await account(3, first).sendTransaction({ to: fresh.address, value: parseEther("1") });
  assert.equal((await waitFor(second, "Promise", funding.hash)).status, "promised");
  assert.equal(await second.getBalance(fresh.address), 0n);

  const spending = await fresh.sendTransaction({ to: shop, value: parseEther("0.5") });
  const promise = await waitFor(last, "Promise", spending.hash);
  assert.deepEqual([promise.status, promise.blockNumber], ["promised", null]);
  const balance = await last.send("nimble_getBalance", [shop]);
  assert.deepEqual([balance.promised, balance.latest].map(BigInt), [parseEther("0.5"), 0n]);
});

finish();
