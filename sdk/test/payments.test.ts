// Payments in ether and the test token, through both libraries. Nothing is mined unless a test asks.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { Contract, JsonRpcProvider, Wallet } from "ethers";
import { type Address, createPublicClient, createWalletClient, erc20Abi, http, parseEther, zeroHash } from "viem";
import { generatePrivateKey, privateKeyToAccount, privateKeyToAddress } from "viem/accounts";
import * as forEthers from "../src/ethers.js";
import { dependsOn, type NimbleActions, nimbleActions, PaymentError, type PaymentOptions } from "../src/viem.js";
import { account, COMMIT_DEPTH, newAddress, PATIENCE_MS, startDevnet, TOKEN as token, until } from "./devnet.js";

const { url, call, pay, payTokens, stop } = await startDevnet("--no-mining");
after(() => stop());

const one = parseEther("1");
const provider = (node: number) => new JsonRpcProvider(url(node), 31337, { staticNetwork: true, cacheTimeout: -1 });
const viem = (node: number) => createPublicClient({ transport: http(url(node)) }).extend(nimbleActions);

async function both(node: number, check: (actions: NimbleActions) => Promise<void>): Promise<void> {
  await Promise.all([viem(node), forEthers.nimbleActions(provider(node))].map(check));
}

function refused(node: number, options: PaymentOptions, code: PaymentError["code"], message: RegExp): Promise<void> {
  return both(node, ({ waitForPayment }) =>
    assert.rejects(waitForPayment(options), { name: "PaymentError", code, hash: options.hash, message }),
  );
}

test("ether and tokens are promised at another node, and delivered when mined", async () => {
  const to = newAddress();
  const sent = [
    { hash: await pay(0, 0, to), to, token: null, amount: one },
    { hash: await payTokens(0, 0, to), to, token, amount: one },
  ];
  const allAre = (state: string) =>
    both(3, async ({ waitForPayment, getPayment }) => {
      for (const payment of sent) {
        const expected = { ...payment, from: account(0).address, state, reason: null };
        assert.deepEqual(await waitForPayment(payment), expected);
        assert.deepEqual(await getPayment(payment), expected);
      }
    });
  await allAre("promised");
  await both(3, async ({ getTokenBalance }) => {
    assert.deepEqual(await getTokenBalance({ token, address: to }), { promised: one, committed: 0n, latest: 0n });
  });
  await call(3, "devnet_mine", COMMIT_DEPTH + 1);
  for (const payment of sent) await viem(3).waitForCommit(payment);
  await allAre("delivered");
});

test("only the payee, the token and at least the amount will do", async () => {
  const to = newAddress();
  const inEther = { hash: await pay(0, 1, to), to, amount: one };
  const inTokens = { hash: await payTokens(0, 1, to), to, amount: one, token };
  const loosely = { ...inTokens, to: to.toLowerCase(), token: token.toLowerCase(), amount: 1n };
  assert.equal((await viem(0).waitForPayment(loosely)).amount, one);

  await refused(0, { ...inEther, token }, "mismatch", /is in ether/);
  await refused(0, { ...inTokens, token: undefined }, "mismatch", /not ether/);
  await refused(0, { ...inTokens, token: newAddress() }, "mismatch", /is in 0x/);
  await refused(0, { ...inTokens, to: token }, "mismatch", /goes to/);
  for (const payment of [inEther, inTokens]) {
    await refused(0, { ...payment, to: newAddress() }, "mismatch", /goes to/);
    await refused(0, { ...payment, amount: one + 1n }, "mismatch", /less than/);
  }
  await both(0, async ({ waitForPayment }) => {
    await assert.rejects(waitForPayment({ ...inEther, amount: undefined as unknown as bigint }), TypeError);
    await assert.rejects(waitForPayment({ ...inEther, amount: 0n }), RangeError);
    await assert.rejects(waitForPayment({ ...inEther, token: "" }), /invalid/i);
  });
});

test("a promised transaction that may not pay is pending, and fails when it commits", async () => {
  const [to, amount] = [newAddress(), parseEther("10001")];
  const overdraft = { hash: await payTokens(0, 2, to, amount), to, amount, token };
  // The token's contract takes no ether.
  const request = { from: account(3).address, to: token, value: "0x1", gas: "0x10000" };
  const toCode = { hash: await call<string>(0, "eth_sendTransaction", request), to: token, amount: 1n };
  for (const payment of [overdraft, toCode]) {
    await viem(0).waitForPromise(payment);
    await refused(0, { ...payment, timeout: 50 }, "timeout", /pending \((tokens|payee):/);
  }
  const failures = [overdraft, toCode].map((payment) => refused(0, payment, "failed", /moved nothing/));
  await Promise.all([...failures, call(0, "devnet_mine", COMMIT_DEPTH + 1)]);
});

test("an unknown hash times out, and an abort ends the wait", async () => {
  const unknown = { hash: zeroHash, to: newAddress(), amount: one };
  await both(0, async ({ waitForPayment, getPayment }) => {
    assert.equal(await getPayment(unknown), null);
    const error = await waitForPayment({ ...unknown, timeout: 50 }).catch((error: unknown) => error);
    assert.ok(error instanceof PaymentError);
    assert.deepEqual([error.code, error.last], ["timeout", null]);
    const signal = AbortSignal.timeout(100);
    await assert.rejects(waitForPayment({ ...unknown, timeout: Infinity, signal }), { name: "TimeoutError" });
  });
});

test("a token says whether it can be promised", async () => {
  await both(0, async ({ getToken }) => {
    assert.deepEqual(await getToken({ address: token }), { address: token, promisable: true, reason: null });
    const { promisable, reason } = await getToken({ address: newAddress() });
    assert.equal(promisable, false);
    assert.match(reason ?? "", /code/);
  });
});

test("promised tokens are spent with their dependencies declared", async () => {
  const [shop, viemKey, ethersKey] = [newAddress(), generatePrivateKey(), generatePrivateKey()];
  const viemWallet = createWalletClient({ account: privateKeyToAccount(viemKey), transport: http(url(0)) });
  const transfer = new Contract(token, erc20Abi, new Wallet(ethersKey, provider(0))).getFunction("transfer");
  type AccessList = ReturnType<typeof dependsOn>;

  async function spend(payer: number, address: Address, send: (accessList: AccessList) => Promise<string>) {
    await pay(0, payer, address);
    const funding = await payTokens(0, payer, address);
    await viem(0).waitForPayment({ hash: funding, to: address, amount: one, token });
    const incoming = await viem(0).getTokenDependencies({ token, address });
    assert.deepEqual(incoming, [funding]);
    const hash = await send(dependsOn(incoming));
    assert.equal((await viem(2).waitForPayment({ hash, to: shop, amount: one, token })).state, "promised");
  }
  const request = { address: token, abi: erc20Abi, functionName: "transfer", args: [shop, one], chain: null } as const;
  await Promise.all([
    spend(4, viemWallet.account.address, (accessList) => viemWallet.writeContract({ ...request, accessList })),
    spend(5, privateKeyToAddress(ethersKey), async (accessList) => {
      return (await transfer.send(shop, one, { accessList })).hash;
    }),
  ]);
});

test("the payments to an address are followed from now, and again from a cursor", async () => {
  const [to, signal] = [newAddress(), AbortSignal.timeout(PATIENCE_MS)];
  await viem(0).waitForPromise({ hash: await pay(0, 6, to) });
  const pages = await viem(0).watchPayments({ to, signal });
  await payTokens(0, 6, newAddress());
  const first = await payTokens(0, 6, to);
  const page = await pages.next();
  await pages.return?.();
  assert.ok(!page.done);
  const { payments, cursor } = page.value;
  const expected = { hash: first, from: account(6).address, to, token, amount: one, state: "promised", reason: null };
  assert.deepEqual(payments, [expected]);

  const second = await pay(0, 6, to);
  await both(0, async ({ watchPayments }) => {
    const hashes: string[] = [];
    for await (const next of await watchPayments({ to, after: cursor, signal })) {
      hashes.push(...next.payments.map(({ hash }) => hash));
      break;
    }
    assert.deepEqual(hashes, [second]);
    await assert.rejects(watchPayments({ to, after: 1e9 }), /cursor/);
  });
});

test("a wait and a watch go on after requests that fail", async () => {
  const [to, real] = [newAddress(), provider(0)];
  let [down, lost] = [false, 0];
  const actions = forEthers.nimbleActions({
    destroy: () => undefined,
    send: (method, params) => (down ? Promise.reject(new Error(`lost request ${++lost}`)) : real.send(method, params)),
  });
  const pages = await actions.watchPayments({ to, signal: AbortSignal.timeout(PATIENCE_MS) });
  // It is queued until the nonce before it comes.
  const hash = await pay(0, 7, to, 1);
  const waiting = actions.waitForPayment({ hash, to, amount: one });
  down = true;
  await until("the wait has lost requests", () => lost >= 2);
  const page = pages.next();
  await pay(0, 7, newAddress(), 0);
  down = false;
  const payment = await waiting;
  const next = await page;
  assert.deepEqual(next.done ? [] : next.value.payments, [payment]);
  await pages.return?.();
});
