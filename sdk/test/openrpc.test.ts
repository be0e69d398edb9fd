// The OpenRPC document, against its meta-schema and against a live node.
import assert from "node:assert/strict";
import { on, once } from "node:events";
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { after, test } from "node:test";
import { Ajv } from "ajv";
import { zeroHash } from "viem";
import { WebSocket } from "ws";
import { COMMIT_DEPTH, newAddress, PATIENCE_MS, startDevnet, TOKEN } from "./devnet.js";

interface Descriptor {
  schema: object;
  required?: boolean;
}

interface Document {
  methods: { name: string; params: (Descriptor | { $ref: string })[]; result: Descriptor }[];
  components: { contentDescriptors: Record<string, Descriptor>; schemas: Record<string, { properties?: object }> };
}

const devnet = await startDevnet("--no-mining", "--nodes", "2");
after(() => devnet.stop());
const document = await devnet.call<Document>(0, "rpc_discover");
const { components } = document;
const ajv = new Ajv({ strict: false, validateSchema: false, validateFormats: false, inlineRefs: false });

function conforms(schema: object, value: unknown): void {
  assert.ok(ajv.validate({ ...schema, components }, value), `${ajv.errorsText()} in ${JSON.stringify(value)}`);
}

test("the document is valid OpenRPC", () => {
  const require = createRequire(import.meta.url);
  const { openrpcDocument } = require("@open-rpc/meta-schema") as { openrpcDocument: object };
  const { jsonSchema } = require("@json-schema-tools/meta-schema") as { jsonSchema: object };
  // OpenRPC names this schema both with and without a closing slash.
  const unify = (schema: object) => JSON.parse(JSON.stringify(schema).replaceAll('.tools"', '.tools/"')) as object;
  const isValid = ajv.addSchema(jsonSchema).compile(unify(openrpcDocument));
  assert.ok(isValid(document), ajv.errorsText(isValid.errors));
  assert.ok(!isValid({ ...document, methods: [{ name: "no_params" }] }));
});

test("the file has exactly the methods that the node serves", async () => {
  // The node makes its answer's list from its own table of methods.
  const file = await readFile(new URL("../../crates/rpc/openrpc.json", import.meta.url), "utf8");
  assert.deepEqual(document, JSON.parse(file));
});

test("real calls of every method fit their schemas", async (t) => {
  const socket = new WebSocket(devnet.url(0).replace("http", "ws"));
  t.after(() => {
    socket.close();
  });
  const messages = on(socket, "message") as AsyncIterator<unknown[], never>;
  await once(socket, "open");
  const uncalled = new Set(document.methods.map(({ name }) => name));
  const pushed: unknown[] = [];

  async function call(method: string, ...params: unknown[]): Promise<unknown> {
    const entry = document.methods.find(({ name }) => name === method) ?? assert.fail(`${method} is not described`);
    assert.ok(params.length <= entry.params.length);
    entry.params.forEach((param, index) => {
      const descriptor = "$ref" in param ? components.contentDescriptors[param.$ref.replace(/.*\//, "")] : param;
      assert.ok(descriptor);
      if (descriptor.required || index < params.length) conforms(descriptor.schema, params[index]);
    });
    socket.send(JSON.stringify({ jsonrpc: "2.0", id: 1, method, params }));
    for (;;) {
      const [text] = (await messages.next()).value;
      const message = JSON.parse(String(text)) as {
        result?: unknown;
        error?: unknown;
        params?: { result: unknown };
      };
      if (message.params) {
        pushed.push(message.params.result);
        continue;
      }
      assert.equal(message.error, undefined);
      conforms(entry.result.schema, message.result);
      uncalled.delete(method);
      return message.result;
    }
  }

  /** The schemas allow new fields, for old clients' sake, so an undescribed one needs its own check. */
  function hasOnlyTheFieldsOf(name: string, value: unknown, leftOut: string[] = []): void {
    assert.deepEqual(
      [...Object.keys(value as object), ...leftOut].sort(),
      Object.keys(components.schemas[name]?.properties ?? {}).sort(),
    );
  }

  const shop = newAddress();
  const subscription = await call("nimble_subscribe", "promises", { after: 0, to: shop });
  const hash = await devnet.pay(0, 0, shop);
  await call("nimble_getPromiseStatus", hash);
  await call("nimble_getPromiseStatus", await devnet.pay(0, 1, shop, 9));
  assert.equal(await call("nimble_getPromiseStatus", zeroHash), null);
  hasOnlyTheFieldsOf("Status", await call("nimble_waitForPromise", hash, PATIENCE_MS));
  hasOnlyTheFieldsOf("Balances", await call("nimble_getBalance", shop));
  const config = (await call("nimble_config")) as { deadlineBlocks: number };
  hasOnlyTheFieldsOf("Config", config, ["activationBlock", "rrsLadder"]);
  assert.equal(config.deadlineBlocks, 2 * COMMIT_DEPTH);
  hasOnlyTheFieldsOf("Health", await call("nimble_health"));
  assert.deepEqual(await call("nimble_getDependencies", shop), [hash]);
  hasOnlyTheFieldsOf("Payment", await call("nimble_getPayment", hash));
  assert.equal(await call("nimble_getPayment", zeroHash), null);
  const tokens = await devnet.payTokens(0, 0, shop);
  await call("nimble_waitForPayment", tokens, PATIENCE_MS);
  hasOnlyTheFieldsOf("PaymentPage", await call("nimble_getPayments", { to: shop, after: 0, timeoutMs: 0 }));
  hasOnlyTheFieldsOf("Token", await call("nimble_getToken", TOKEN));
  await call("nimble_getToken", shop);
  hasOnlyTheFieldsOf("Balances", await call("nimble_getTokenBalance", TOKEN, shop));
  assert.deepEqual(await call("nimble_getTokenDependencies", TOKEN, shop), [tokens]);
  await call("devnet_mine");
  await call("devnet_mine", "0x1");
  await call("devnet_mine", COMMIT_DEPTH);
  await call("nimble_waitForCommit", hash);
  hasOnlyTheFieldsOf("EventPage", await call("nimble_getEvents", { kinds: ["promised", "committed"], limit: 5 }));
  await call("devnet_partition", [[0], [1]]);
  await call("nimble_health");
  await call("devnet_heal");
  await call("nimble_unsubscribe", subscription);

  assert.ok(pushed.length > 0);
  for (const event of pushed) conforms({ $ref: "#/components/schemas/Event" }, event);
  assert.deepEqual([...uncalled], []);
});
