// A real devnet on free ports, and plain ways to drive it.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { type Address, encodeFunctionData, erc20Abi, type Hex, parseEther, parseGwei, toHex } from "viem";
import { generatePrivateKey, mnemonicToAccount, privateKeyToAddress } from "viem/accounts";

/** Far above real use: speed is not under test. */
export const PATIENCE_MS = 120_000;
export const COMMIT_DEPTH = 12;
export const MNEMONIC = `${"test ".repeat(11)}junk`;
export const TOKEN = "0x000000000000000000000000000000746F6B656E";

export interface Devnet {
  /** The HTTP URL of a node. */
  url: (node: number) => string;
  call: <T>(node: number, method: string, ...params: unknown[]) => Promise<T>;
  /** Sends 1 ether from one of the devnet's accounts, by default at its next nonce. */
  pay: (node: number, payer: number, to: Address, nonce?: number) => Promise<Hex>;
  /** Sends test tokens, by default one. It has gas enough, and is sent even if it would revert. */
  payTokens: (node: number, payer: number, to: Address, amount?: bigint) => Promise<Hex>;
  stop: (signal?: NodeJS.Signals) => Promise<void>;
}

/** A devnet with fast blocks and promises. */
export function startDevnet(...flags: string[]): Promise<Devnet> {
  return launch("--block-time", "0.3", "--max-delay", "50", ...flags);
}

export async function launch(...flags: string[]): Promise<Devnet> {
  const nimble = process.env.NIMBLE;
  assert.ok(nimble, "set NIMBLE to the path of the nimble binary");
  const quiet = "devnet --http.port 0 --port 0 --verbosity 0".split(" ");
  const child = spawn(nimble, [...quiet, ...flags], { stdio: ["ignore", "pipe", "inherit"] });
  process.once("exit", () => child.kill());
  const exited = once(child, "exit");
  const urls: string[] = [];
  await new Promise<void>((resolve, reject) => {
    createInterface(child.stdout).on("line", (line) => {
      urls.push(...(/^\s+node \d+\s+(http:\S+)/.exec(line)?.slice(1) ?? []));
      if (line.startsWith("Ready")) resolve();
    });
    exited.then(() => {
      reject(new Error("the devnet ended before it was ready"));
    }, reject);
  });

  const url = (node: number) => urls[node] ?? assert.fail(`there is no node ${node}`);
  async function call<T>(node: number, method: string, ...params: unknown[]): Promise<T> {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
    const response = await fetch(url(node), { method: "POST", headers: { "content-type": "application/json" }, body });
    const { result, error } = (await response.json()) as { result: T; error?: { message: string } };
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  }
  const fees = { maxFeePerGas: toHex(parseGwei("100")), maxPriorityFeePerGas: toHex(parseGwei("1")) };
  return {
    url,
    call,
    pay: (node, payer, to, nonce) =>
      call(node, "eth_sendTransaction", {
        from: account(payer).address,
        to,
        value: toHex(parseEther("1")),
        nonce: nonce === undefined ? undefined : toHex(nonce),
        ...fees,
      }),
    payTokens: (node, payer, to, amount = parseEther("1")) =>
      call(node, "eth_sendTransaction", {
        from: account(payer).address,
        to: TOKEN,
        data: encodeFunctionData({ abi: erc20Abi, functionName: "transfer", args: [to, amount] }),
        gas: toHex(100_000),
        ...fees,
      }),
    async stop(signal = "SIGINT") {
      child.kill(signal);
      await exited;
    },
  };
}

export function account(addressIndex: number) {
  return mnemonicToAccount(MNEMONIC, { addressIndex });
}

export function newAddress(): Address {
  return privateKeyToAddress(generatePrivateKey());
}

export async function until(what: string, probe: () => boolean | Promise<boolean>): Promise<void> {
  const deadline = performance.now() + PATIENCE_MS;
  while (!(await probe())) {
    assert.ok(performance.now() < deadline, `gave up waiting until ${what}`);
    await sleep(50);
  }
}
