// viem with its default settings, and its own definition of chain 31337.
import assert from "node:assert/strict";
import {
  type Address,
  BaseError,
  ContractFunctionRevertedError,
  createWalletClient,
  erc20Abi,
  ethAddress,
  http,
  parseEther,
  parseGwei,
  publicActions,
} from "viem";
import { generatePrivateKey, mnemonicToAccount, privateKeyToAddress } from "viem/accounts";
import { foundry } from "viem/chains";
import { check, finish, SUPPLY, setup } from "./harness.ts";

const { abi, bytecode } = setup;
const account = mnemonicToAccount(setup.mnemonic);
const client = createWalletClient({ account, chain: foundry, transport: http(setup.urls[0]) }).extend(publicActions);
const payee = privateKeyToAddress(generatePrivateKey());
let address: Address;

/** Accepts an error in which viem decoded the revert `name(args)`. */
function revertedWith(name: string, args: unknown[]): (error: unknown) => true {
  return (error) => {
    assert.ok(error instanceof BaseError);
    const revert = error.walk((cause) => cause instanceof ContractFunctionRevertedError);
    assert.ok(revert instanceof ContractFunctionRevertedError, error.message);
    assert.deepEqual([revert.data?.errorName, revert.data?.args], [name, args]);
    return true;
  };
}

await check("pays", async () => {
  const hash = await client.sendTransaction({ to: payee, value: parseEther("1") });
  assert.equal((await client.waitForTransactionReceipt({ hash })).status, "success");
  assert.equal(await client.getBalance({ address: payee }), parseEther("1"));
});

await check("deploys an ERC-20", async () => {
  const hash = await client.deployContract({ abi, bytecode, args: [SUPPLY] });
  const { contractAddress } = await client.waitForTransactionReceipt({ hash });
  assert.ok(contractAddress);
  address = contractAddress;
  assert.equal(await client.readContract({ address, abi, functionName: "balanceOf", args: [account.address] }), SUPPLY);
});

await check("reads its events", async () => {
  const receipt = await client.writeContractSync({ address, abi, functionName: "transfer", args: [payee, 7n] });
  assert.equal(receipt.status, "success");
  const events = await client.getContractEvents({ address, abi: erc20Abi, eventName: "Transfer", fromBlock: 0n });
  assert.deepEqual(
    events.map(({ args }) => [args.to, args.value]),
    [
      [account.address, SUPPLY],
      [payee, 7n],
    ],
  );
});

await check("decodes a revert", async () => {
  await assert.rejects(
    client.simulateContract({ address, abi, functionName: "transferFrom", args: [payee, account.address, 1n] }),
    revertedWith("Error", ["allowance too low"]),
  );
  await assert.rejects(
    client.writeContract({ address, abi, functionName: "transfer", args: [payee, SUPPLY] }),
    revertedWith("InsufficientBalance", [SUPPLY - 7n, SUPPLY]),
  );
});

await check("simulates calls", async () => {
  const { results } = await client.simulateCalls({
    account,
    calls: [
      { to: address, abi: erc20Abi, functionName: "transfer", args: [payee, 5n] },
      { to: address, abi: erc20Abi, functionName: "balanceOf", args: [payee] },
      { to: address, abi, functionName: "transfer", args: [payee, SUPPLY] },
    ],
  });
  assert.deepEqual([results[0].result, results[1].result], [true, 12n]);
  revertedWith("InsufficientBalance", [SUPPLY - 12n, SUPPLY])(results[2].error);
  assert.equal(await client.readContract({ address, abi, functionName: "balanceOf", args: [payee] }), 7n);
});

await check("traces a simulation's assets and transfers", async () => {
  const { assetChanges, results } = await client.simulateCalls({
    account,
    calls: [
      { to: payee, value: 3n },
      { to: address, abi: erc20Abi, functionName: "transfer", args: [payee, 5n] },
    ],
    traceAssetChanges: true,
    traceTransfers: true,
  });
  assert.deepEqual(
    assetChanges.map(({ token, value }) => [token.address, value.diff]),
    [
      [ethAddress, -3n],
      [address, -5n],
    ],
  );
  assert.deepEqual(
    results.map(({ logs }) => logs?.map((log) => [log.address, BigInt(log.data)])),
    [[[ethAddress, 3n]], [[address, 5n]]],
  );
});

await check("simulates blocks", async () => {
  const stranger = privateKeyToAddress(generatePrivateKey());
  const { number, hash, timestamp } = await client.getBlock();
  const pay = { account: stranger, to: payee, value: 1n, maxFeePerGas: parseGwei("1") };
  const blocks = await client.simulateBlocks({
    blockNumber: number,
    blocks: [
      { stateOverrides: [{ address: stranger, balance: parseEther("100") }], calls: [pay] },
      { blockOverrides: { time: timestamp + 1000n }, calls: [pay] },
    ],
    validation: true,
  });
  assert.deepEqual(
    blocks.map((block) => [block.parentHash, block.timestamp - timestamp, block.calls[0]?.status, block.gasUsed]),
    [
      [hash, 12n, "success", 21_000n],
      [blocks[0]?.hash, 1000n, "success", 21_000n],
    ],
  );
});

finish();
