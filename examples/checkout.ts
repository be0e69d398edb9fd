// A till that releases goods on a promise, with viem. The customer and the shop use different nodes.
import assert from "node:assert/strict";
import { nimbleActions, PromiseError } from "nimblechain/viem";
import { type Address, createPublicClient, createWalletClient, type Hash, http, parseEther, zeroHash } from "viem";
import { generatePrivateKey, mnemonicToAccount, privateKeyToAddress } from "viem/accounts";
import { foundry } from "viem/chains";
import { firstUrl, mnemonic, otherUrl } from "./devnet.js";

const till = createPublicClient({ transport: http(otherUrl) }).extend(nimbleActions);

// Each order has its own address, so no payment can be shown for two orders. A real shop keeps the key.
const order = { payee: privateKeyToAddress(generatePrivateKey()), price: parseEther("0.01") };

async function checkOut(hash: Hash, timeout = 60_000): Promise<string> {
  try {
    const payment = await till.waitForPromise({ hash, timeout });
    // A promise says that the transaction will commit, and not that it pays you.
    if (payment.to !== order.payee) return "refused: wrong payee";
    if (payment.value < order.price) return "refused: too little";
    return "goods released";
  } catch (error) {
    if (error instanceof PromiseError) return `refused: ${error.code}`;
    throw error;
  }
}

const account = mnemonicToAccount(mnemonic, { addressIndex: 1 });
const customer = createWalletClient({ account, chain: foundry, transport: http(firstUrl) });
const pay = (to: Address, value: bigint) => customer.sendTransaction({ to, value });

const outcomes = await Promise.all([
  checkOut(zeroHash, 500), // a payment that was never sent
  checkOut(await pay(account.address, order.price)),
  checkOut(await pay(order.payee, order.price / 2n)),
  checkOut(await pay(order.payee, order.price)),
]);
assert.deepEqual(outcomes, ["refused: timeout", "refused: wrong payee", "refused: too little", "goods released"]);
console.log(outcomes.join("\n"));
