// A till that releases goods on a promised payment, with viem. The customer and the shop use different nodes.
import assert from "node:assert/strict";
import { nimbleActions, PaymentError } from "nimblechain/viem";
import {
  type Address,
  createPublicClient,
  createWalletClient,
  erc20Abi,
  type Hash,
  http,
  parseEther,
  parseUnits,
  zeroHash,
} from "viem";
import { generatePrivateKey, mnemonicToAccount, privateKeyToAddress } from "viem/accounts";
import { foundry } from "viem/chains";
import { firstUrl, mnemonic, otherUrl, testToken } from "./devnet.js";

const till = createPublicClient({ transport: http(otherUrl) }).extend(nimbleActions);

interface Order {
  to: Address;
  amount: bigint;
  token?: Address;
}

// Each order has its own address, so no payment can be shown for two orders. A real shop keeps the key.
const newPayee = (): Address => privateKeyToAddress(generatePrivateKey());
const coffee: Order = { to: newPayee(), amount: parseEther("0.01") };
const cake: Order = { to: newPayee(), amount: parseUnits("5", 18), token: testToken };

async function checkOut(order: Order, hash: Hash, timeout = 60_000): Promise<string> {
  try {
    await till.waitForPayment({ ...order, hash, timeout });
    return "goods released";
  } catch (error) {
    if (error instanceof PaymentError) return `refused: ${error.code}`;
    throw error;
  }
}

const account = mnemonicToAccount(mnemonic, { addressIndex: 1 });
const customer = createWalletClient({ account, chain: foundry, transport: http(firstUrl) });

function pay({ to, amount, token }: Order): Promise<Hash> {
  if (!token) return customer.sendTransaction({ to, value: amount });
  return customer.writeContract({ address: token, abi: erc20Abi, functionName: "transfer", args: [to, amount] });
}

const outcomes = await Promise.all([
  checkOut(coffee, zeroHash, 500), // never sent
  checkOut(coffee, await pay({ ...coffee, to: account.address })), // to someone else
  checkOut(cake, await pay({ ...cake, amount: cake.amount / 2n })), // too little
  checkOut(coffee, await pay({ ...coffee, token: testToken })), // in the wrong money
  checkOut(coffee, await pay(coffee)),
  checkOut(cake, await pay(cake)),
]);
const [late, wrong, released] = ["refused: timeout", "refused: mismatch", "goods released"];
assert.deepEqual(outcomes, [late, wrong, wrong, wrong, released, released]);
console.log(outcomes.join("\n"));
