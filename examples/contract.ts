// A contract call that is paid for with promised money and waits for commit, with ethers.
import assert from "node:assert/strict";
import { Contract, ContractFactory, HDNodeWallet, JsonRpcProvider, parseEther, Wallet } from "ethers";
import { dependsOn, nimbleActions } from "nimblechain/ethers";
import { firstUrl, mnemonic } from "./devnet.js";
import { abi, bytecode } from "./guestbook.js";

// Without its cache, ethers reads a new nonce for each transaction.
const provider = new JsonRpcProvider(firstUrl, undefined, { cacheTimeout: -1, pollingInterval: 250 });
const nimble = nimbleActions(provider);
const host = HDNodeWallet.fromPhrase(mnemonic, "", "m/44'/60'/0'/0/2").connect(provider);
const deployed = await new ContractFactory(JSON.stringify(abi), bytecode, host).deploy();
await deployed.waitForDeployment();

// The guest has no money but this, and spends it as soon as it is promised.
const guest = Wallet.createRandom(provider);
const funding = await host.sendTransaction({ to: guest.address, value: parseEther("1") });
console.log(`The funding is ${(await nimble.waitForPromise({ hash: funding.hash })).status}`);
assert.equal(await nimble.getPromisedBalance({ address: guest.address }), parseEther("1"));

const guestbook = new Contract(deployed.target, deployed.interface, guest);
const call = await guestbook.getFunction("sign").send("Hello", { accessList: dependsOn([funding.hash]) });

// A call's result depends on what is mined before it, so only its commit decides that.
const { dependencies } = await nimble.waitForCommit({ hash: call.hash });
const receipt = await provider.getTransactionReceipt(call.hash);
assert.deepEqual(dependencies, [funding.hash]);
assert.equal(receipt?.status, 1);
assert.equal(await guestbook.getFunction("entries")(guest.address, { blockTag: "finalized" }), "Hello");
console.log(`The call committed in block ${receipt.blockNumber}`);
