// Runs examples/, which has the packed SDK installed, on a devnet that mines.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { after, describe, test } from "node:test";
import { promisify } from "node:util";
import { PATIENCE_MS, startDevnet } from "./devnet.js";

const { url, stop } = await startDevnet();
after(() => stop());

async function run(example: string, lastWords: RegExp): Promise<void> {
  const [command, flags] = example.endsWith(".py") ? ["python3", []] : [process.execPath, ["--import", "tsx"]];
  const options = { cwd: new URL("../../examples", import.meta.url), timeout: PATIENCE_MS };
  const { stdout } = await promisify(execFile)(command, [...flags, example, url(0), url(3)], options);
  assert.match(stdout, lastWords);
}

describe("payments", { concurrency: true }, () => {
  test("checkout.ts", () => run("checkout.ts", /goods released/));
  test("contract.ts", () => run("contract.ts", /committed in block/));
  test("promise.py", () => run("promise.py", /The shop can count on/));
});

// It partitions the network, so it runs alone.
test("reorg.ts", () => run("reorg.ts", /matches the chain/));
