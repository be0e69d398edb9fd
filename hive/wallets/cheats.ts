// viem's test client actions in both of its modes. Each cheat goes to one node, and its effect is read at another.
import assert from "node:assert/strict";
import {
  type Address,
  createTestClient,
  type Hex,
  http,
  isAddressEqual,
  pad,
  parseEther,
  parseGwei,
  publicActions,
  walletActions,
} from "viem";
import { generatePrivateKey, mnemonicToAccount, privateKeyToAddress } from "viem/accounts";
import { foundry } from "viem/chains";
import { check, finish, SUPPLY, setup, until } from "./harness.ts";

type Mode = "anvil" | "hardhat";
type Client = ReturnType<typeof connect>;

const { abi, bytecode } = setup;
const account = mnemonicToAccount(setup.mnemonic);
const newAddress = (): Address => privateKeyToAddress(generatePrivateKey());
/** Returns its first storage slot. */
const SLOT_READER: Hex = "0x60005460005260206000f3";
const DAY = 86_400;

function connect(mode: Mode, node: number) {
  const transport = http(setup.urls[node % setup.urls.length]);
  return createTestClient({ mode, account, chain: foundry, transport }).extend(publicActions).extend(walletActions);
}

/** viem caches `getBlockNumber`, but not this. */
async function height(client: Client): Promise<bigint> {
  return (await client.getBlock()).number;
}

async function mineOne(client: Client, reader: Client) {
  await client.mine({ blocks: 1 });
  return reader.getBlock();
}

/** Runs `body` with automine off, and leaves no transaction in the pool. */
async function byHand(client: Client, body: () => Promise<void>): Promise<void> {
  await client.setAutomine(false);
  try {
    await body();
  } finally {
    await client.dropAllTransactions();
    await client.setAutomine(true);
  }
}

/** Sends a payment that stays in the pool, and waits until `reader` has it too. */
async function pool(client: Client, reader: Client, to: Address): Promise<Hex> {
  const hash = await client.sendTransaction({ to, value: 1n });
  await until(() => reader.getTransaction({ hash }).catch(() => undefined));
  return hash;
}

const cases: Record<string, (client: Client, reader: Client) => Promise<void>> = {
  async "a transaction is mined before it is answered"(client, reader) {
    const before = await height(reader);
    const hash = await client.deployContract({ abi, bytecode, args: [SUPPLY] });
    const { status, blockNumber } = await client.getTransactionReceipt({ hash });
    assert.deepEqual([status, blockNumber], ["success", before + 1n]);
    assert.equal((await reader.waitForTransactionReceipt({ hash })).blockNumber, blockNumber);
  },

  async "setBalance and addBalance"(client, reader) {
    const [address, before] = [newAddress(), await height(reader)];
    await client.setBalance({ address, value: 40n });
    await client.addBalance({ address, value: 2n });
    assert.deepEqual([await reader.getBalance({ address }), await height(reader)], [42n, before]);
  },

  async setNonce(client, reader) {
    const nonce = (await reader.getTransactionCount(account)) + 100;
    await client.setNonce({ address: account.address, nonce });
    const hash = await reader.sendTransaction({ to: newAddress() });
    await client.waitForTransactionReceipt({ hash });
    assert.equal(await client.getTransactionCount(account), nonce + 1);
  },

  async "a lower nonce brings no mined transaction back"(client, reader) {
    const [address, to] = [newAddress(), newAddress()];
    await client.setCode({ address, bytecode: SLOT_READER });
    await client.setBalance({ address, value: parseEther("1") });
    await client.impersonateAccount({ address });
    for (const node of [client, reader]) await node.sendTransaction({ account: address, to, value: 1n });
    await client.setNonce({ address, nonce: 1 });
    assert.deepEqual((await mineOne(client, reader)).transactions, []);
    assert.equal(await reader.getBalance({ address: to }), 2n);
  },

  async "setCode and setStorageAt"(client, reader) {
    const [address, value] = [newAddress(), pad("0x2a")];
    await client.setCode({ address, bytecode: SLOT_READER });
    await client.setStorageAt({ address, index: 0, value });
    assert.equal((await reader.call({ to: address })).data, value);
  },

  async "dealErc20 and setErc20Allowance"(client, reader) {
    const hash = await client.deployContract({ abi, bytecode, args: [SUPPLY] });
    const { contractAddress: token } = await reader.waitForTransactionReceipt({ hash });
    assert.ok(token);
    const [owner, payee] = [newAddress(), newAddress()];
    await client.dealErc20({ address: owner, token, amount: 50n });
    await client.setErc20Allowance({ owner, spender: account.address, token, amount: 30n });
    await reader.writeContract({ address: token, abi, functionName: "transferFrom", args: [owner, payee, 30n] });
    assert.equal(await reader.readContract({ address: token, abi, functionName: "balanceOf", args: [owner] }), 20n);
  },

  async "impersonateAccount and stopImpersonatingAccount"(client, reader) {
    const [address, to] = [newAddress(), newAddress()];
    await client.setBalance({ address, value: parseEther("1") });
    await client.impersonateAccount({ address });
    const hash = await reader.sendTransaction({ account: address, to, value: 5n });
    assert.ok(isAddressEqual((await client.waitForTransactionReceipt({ hash })).from, address));
    await client.stopImpersonatingAccount({ address });
    await assert.rejects(reader.sendTransaction({ account: address, to, value: 5n }));
    assert.equal(await client.getBalance({ address: to }), 5n);
  },

  async "setAutoImpersonate and sendUnsignedTransaction"(client, reader) {
    const [address, to] = [newAddress(), newAddress()];
    await client.setBalance({ address, value: parseEther("1") });
    await client.setAutoImpersonate(true);
    await client.waitForTransactionReceipt({ hash: await reader.sendTransaction({ account: address, to, value: 1n }) });
    await client.setAutoImpersonate(false);
    await assert.rejects(reader.sendTransaction({ account: address, to, value: 10n }));
    const hash = await client.sendUnsignedTransaction({ from: address, to, value: 100n });
    await reader.waitForTransactionReceipt({ hash });
    assert.equal(await reader.getBalance({ address: to }), 101n);
  },

  async mine(client, reader) {
    const before = await mineOne(client, reader);
    await client.mine({ blocks: 5, interval: DAY });
    const after = await reader.getBlock();
    assert.equal(after.number, before.number + 5n);
    assert.ok(after.timestamp >= before.timestamp + BigInt(4 * DAY));
  },

  async "setNextBlockTimestamp, increaseTime and setTime"(client, reader) {
    const days = (count: number): bigint => start + BigInt(count * DAY);
    const start = (await mineOne(client, reader)).timestamp;
    await client.setNextBlockTimestamp({ timestamp: days(1) });
    assert.equal((await mineOne(reader, client)).timestamp, days(1));
    await client.increaseTime({ seconds: 2 * DAY });
    const increased = (await mineOne(reader, client)).timestamp;
    assert.ok(increased >= days(3) && increased < days(4), `${increased - start} s later`);
    await client.setTime({ timestamp: days(10) });
    const set = (await mineOne(reader, client)).timestamp;
    assert.ok(set >= days(10) && set < days(11), `${set - start} s later`);
  },

  async "setBlockTimestampInterval and removeBlockTimestampInterval"(client, reader) {
    const first = await mineOne(client, reader);
    await client.setBlockTimestampInterval({ interval: DAY });
    const second = await mineOne(reader, client);
    await client.removeBlockTimestampInterval();
    // For Hardhat viem multiplies by 1000, while the node reads seconds under both names.
    const interval = BigInt(client.mode === "hardhat" ? 1000 * DAY : DAY);
    assert.equal(second.timestamp - first.timestamp, interval);
    assert.ok((await mineOne(reader, client)).timestamp - second.timestamp < interval);
  },

  async "setNextBlockBaseFeePerGas, setBlockGasLimit and setCoinbase"(client, reader) {
    const [address, baseFeePerGas] = [newAddress(), parseGwei("3")];
    const gasLimit = (await reader.getBlock()).gasLimit + 1_000_000n;
    await client.setNextBlockBaseFeePerGas({ baseFeePerGas });
    await client.setBlockGasLimit({ gasLimit });
    await client.setCoinbase({ address });
    const block = await mineOne(reader, client);
    assert.deepEqual(
      [block.baseFeePerGas, block.gasLimit, block.miner],
      [baseFeePerGas, gasLimit, address.toLowerCase()],
    );
  },

  async "setAutomine, getAutomine and the pool's views"(client, reader) {
    await byHand(client, async () => {
      assert.equal(await reader.getAutomine(), false);
      const hash = await pool(client, reader, newAddress());
      assert.deepEqual(await reader.getTxpoolStatus(), { pending: 1, queued: 0 });
      const senders = Object.values((await reader.getTxpoolContent()).pending);
      assert.deepEqual(
        senders.flatMap((sent) => Object.values(sent).map((one) => one.hash)),
        [hash],
      );
      assert.equal(Object.keys((await reader.inspectTxpool()).pending).length, 1);
      assert.deepEqual((await mineOne(reader, client)).transactions, [hash]);
    });
    assert.equal(await reader.getAutomine(), true);
  },

  async "dropTransaction, dropAllTransactions and removePoolTransactions"(client, reader) {
    const drops = [
      (hash: Hex) => reader.dropTransaction({ hash }),
      () => reader.dropAllTransactions(),
      () => reader.removePoolTransactions(account),
    ];
    await byHand(client, async () => {
      for (const drop of drops) {
        await drop(await pool(client, reader, newAddress()));
        assert.deepEqual(await client.getTxpoolStatus(), { pending: 0, queued: 0 });
        assert.deepEqual((await mineOne(client, reader)).transactions, []);
      }
    });
  },

  async "setIntervalMining and getIntervalMining"(client, reader) {
    const before = await height(reader);
    try {
      // For Hardhat viem multiplies by 1000, while the node reads seconds.
      await client.setIntervalMining({ interval: client.mode === "hardhat" ? 0.001 : 1 });
      assert.equal(await reader.getIntervalMining(), 1);
      await until(async () => (await height(reader)) > before);
    } finally {
      await client.setIntervalMining({ interval: 0 });
      await client.setAutomine(true);
    }
    assert.equal(await reader.getIntervalMining(), null);
  },

  async "snapshot and revert"(client, reader) {
    const [to, before] = [newAddress(), await reader.getBlock()];
    const id = await client.snapshot();
    const hash = await client.sendTransaction({ to, value: 1n });
    await reader.waitForTransactionReceipt({ hash });
    await reader.revert({ id });
    assert.deepEqual([(await client.getBlock()).hash, await client.getBalance({ address: to })], [before.hash, 0n]);
    await assert.rejects(client.getTransactionReceipt({ hash }), /could not be found/);
  },

  async rollback(client, reader) {
    const { hash } = await mineOne(client, reader);
    await client.mine({ blocks: 3 });
    await client.rollback({ depth: 3 });
    assert.equal((await reader.getBlock()).hash, hash);
  },

  async reorg(client, reader) {
    const [lost, won] = [newAddress(), newAddress()];
    await client.waitForTransactionReceipt({ hash: await client.sendTransaction({ to: lost, value: 1n }) });
    const { number } = await mineOne(client, reader);
    const transaction = { from: account.address, to: won, value: 2n };
    await client.reorg({ depth: 2, transactions: [{ block: 1, transaction }] });
    const head = await reader.getBlock();
    assert.deepEqual([head.number, head.transactions.length], [number, 1]);
    assert.deepEqual(await Promise.all([lost, won].map((address) => reader.getBalance({ address }))), [0n, 2n]);
  },

  async "dumpState and loadState"(client, reader) {
    const address = newAddress();
    await client.setCode({ address, bytecode: SLOT_READER });
    await client.setStorageAt({ address, index: 0, value: pad("0x07") });
    const state = await reader.dumpState();
    await client.setCode({ address, bytecode: "0x00" });
    await client.setStorageAt({ address, index: 0, value: pad("0x08") });
    await client.loadState({ state });
    assert.equal((await reader.call({ to: address })).data, pad("0x07"));
  },

  async "getMetadata and reset"(client, reader) {
    const [head, before] = [await mineOne(client, reader), await client.getMetadata()];
    assert.deepEqual(
      [before.chainId, before.latestBlockNumber, before.latestBlockHash],
      [31337, head.number, head.hash],
    );
    assert.equal((await reader.getMetadata()).instanceId, before.instanceId);
    await client.reset();
    assert.deepEqual([await height(reader), await reader.getBalance(account)], [0n, parseEther("10000")]);
    assert.notEqual((await reader.getMetadata()).instanceId, before.instanceId);
  },
};

let turn = 0;
for (const mode of ["anvil", "hardhat"] as const) {
  for (const [name, body] of Object.entries(cases)) {
    turn++;
    await check(`${mode} mode: ${name}`, () => body(connect(mode, turn), connect(mode, turn + 1)));
  }
}

finish();
