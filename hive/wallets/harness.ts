// The link to the Python runner: the setup comes on standard input, and each case leaves as a line of JSON.
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import type { Abi, Hex } from "viem";

interface Setup {
  urls: [string, string, string, string];
  mnemonic: string;
  abi: Abi;
  bytecode: Hex;
}

export const setup = (await json(process.stdin)) as Setup;
export const SUPPLY = 1000n;

/** Far above real use: speed is not under test here. */
const PATIENCE_MS = 240_000;

/** Runs one case, which fails if it throws or takes too long. */
export async function check(name: string, body: () => Promise<void>): Promise<void> {
  const timeout = sleep(PATIENCE_MS, undefined, { ref: false }).then(() => {
    throw new Error(`not done after ${PATIENCE_MS / 1000} s`);
  });
  const problem = await Promise.race([body(), timeout]).then(() => undefined, String);
  console.log(JSON.stringify({ case: name, problem }));
}

/** Polls until `probe` gives something, and returns that. The case's own timeout bounds the wait. */
export async function until<T>(probe: () => Promise<T | false | undefined>): Promise<T> {
  for (;;) {
    const value = await probe();
    if (value) return value;
    await sleep(300);
  }
}

/** Ends the script, whatever a case that timed out is still polling for. */
export function finish(): void {
  process.stdout.write("", () => process.exit());
}
