// Runs examples/, which has the packed SDK installed, on a devnet that mines and on one with cheats.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { after, describe, test } from "node:test";
import { promisify } from "node:util";
import { launch, PATIENCE_MS, startDevnet } from "./devnet.js";

const mining = await startDevnet();
after(() => mining.stop());

async function run(example: string, lastWords: RegExp, { url } = mining): Promise<void> {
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

test("partition.ts", async (t) => {
  const dev = await launch("--dev", "--nodes", "4");
  t.after(() => dev.stop());
  await run("partition.ts", /Bob leads at every node/, dev);
});
