// ethers 6 with its default settings.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import {
  Contract,
  ContractFactory,
  EventLog,
  isCallException,
  JsonRpcProvider,
  parseEther,
  Wallet,
  WebSocketProvider,
} from "ethers";
import { check, finish, SUPPLY, setup, until } from "./harness.ts";

const provider = new JsonRpcProvider(setup.urls[0]);
const owner = Wallet.fromPhrase(setup.mnemonic, provider);
const payee = Wallet.createRandom().address;
const abi = JSON.stringify(setup.abi);
let token: Contract;

/** ethers reuses any answer for 250 ms, nonces too, and a block may come sooner than that. */
const outliveCache = (): Promise<void> => sleep(300);

await check("pays", async () => {
  const payment = await owner.sendTransaction({ to: payee, value: parseEther("1") });
  assert.equal((await payment.wait())?.status, 1);
  assert.equal(await provider.getBalance(payee), parseEther("1"));
});

await check("deploys an ERC-20", async () => {
  await outliveCache();
  const deployed = await new ContractFactory(abi, setup.bytecode, owner).deploy(SUPPLY);
  await deployed.waitForDeployment();
  token = new Contract(await deployed.getAddress(), abi, owner);
  assert.equal(await token.getFunction("balanceOf")(owner.address), SUPPLY);
});

await check("reads its events, by query and by subscription", async () => {
  const pushed: bigint[] = [];
  const socket = new WebSocketProvider(setup.urls[1].replace("http", "ws"));
  await new Contract(token.target, abi, socket).on("Transfer", (_from, _to, value) => pushed.push(value));
  await outliveCache();
  await (await token.getFunction("transfer")(payee, 7n)).wait();

  const events = await token.queryFilter("Transfer");
  const transfers = events.map((event) => event instanceof EventLog && [event.args.to, event.args.value]);
  assert.deepEqual(transfers, [
    [owner.address, SUPPLY],
    [payee, 7n],
  ]);
  await until(async () => pushed.includes(7n));
});

await check("decodes a revert", async () => {
  await assert.rejects(token.getFunction("transferFrom")(payee, owner.address, 1n), { reason: "allowance too low" });
  await assert.rejects(token.getFunction("transfer").staticCall(payee, SUPPLY), (error) => {
    assert.ok(isCallException(error));
    assert.equal(error.revert?.name, "InsufficientBalance");
    assert.deepEqual([...error.revert.args], [SUPPLY - 7n, SUPPLY]);
    return true;
  });
});

await check("has the node sign a message and typed data, as its own wallet does", async () => {
  const signer = await provider.getSigner(owner.address);
  assert.equal(await signer.signMessage("héllo"), await owner.signMessage("héllo"));
  const domain = { name: "Shop", version: "1", chainId: 31337, verifyingContract: payee };
  const types = {
    Order: [
      { name: "buyer", type: "address" },
      { name: "items", type: "Item[]" },
    ],
    Item: [
      { name: "name", type: "string" },
      { name: "price", type: "uint256" },
      { name: "change", type: "int64" },
      { name: "code", type: "bytes4[2]" },
    ],
  };
  const item = { name: "tea", price: 2n ** 200n, change: -5, code: ["0x01020304", "0x00000000"] };
  const order = { buyer: owner.address, items: [item, item] };
  assert.equal(await signer.signTypedData(domain, types, order), await owner.signTypedData(domain, types, order));
});

finish();
