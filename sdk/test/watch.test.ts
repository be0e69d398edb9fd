// Watches and waits across cut connections and a killed node, on each library and transport.
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { JsonRpcProvider, WebSocketProvider } from "ethers";
import { createClient, http, webSocket } from "viem";
import * as forEthers from "../src/ethers.js";
import { nimbleActions, type PromiseEvent } from "../src/viem.js";
import { COMMIT_DEPTH, newAddress, startDevnet, until } from "./devnet.js";

const datadir = await mkdtemp(join(tmpdir(), "nimble-sdk-"));
const start = (...flags: string[]) => startDevnet("--no-mining", "--nodes", "2", "--datadir", datadir, ...flags);
let devnet = await start();

// Clients reach node 0 through this relay, which keeps one port across restarts and can cut them off.
const sockets = new Set<Socket>();
let isCut = false;
const relay = createServer((client) => {
  if (isCut) return client.destroy();
  const node = connect(Number(new URL(devnet.url(0)).port), "127.0.0.1");
  for (const socket of [client, node]) socket.on("error", () => [client.destroy(), node.destroy()]);
  sockets.add(client);
  return client.pipe(node).pipe(client);
});
await once(relay.listen(0, "127.0.0.1"), "listening");
const address = `127.0.0.1:${(relay.address() as AddressInfo).port}`;

function cut(): void {
  isCut = true;
  for (const socket of sockets) socket.destroy();
}

const viemSocket = createClient({ transport: webSocket(`ws://${address}`, { reconnect: false, timeout: 3000 }) });
const clients = [
  nimbleActions(createClient({ transport: http(`http://${address}`) })),
  nimbleActions(viemSocket),
  forEthers.nimbleActions(new JsonRpcProvider(`http://${address}`, 31337, { staticNetwork: true })),
  forEthers.nimbleActions(() => new WebSocketProvider(`ws://${address}`, 31337, { staticNetwork: true })),
];
const direct = () => nimbleActions(createClient({ transport: http(devnet.url(0)) }));

after(async () => {
  cut();
  relay.close();
  await devnet.stop();
  await rm(datadir, { recursive: true });
});

async function promisedPayment(to: `0x${string}`): Promise<string> {
  return (await direct().waitForPromise({ hash: await devnet.pay(0, 0, to) })).hash;
}

test("a watch has no gap or repeat, and a wait goes on, across a cut and a kill", async (t) => {
  const [shop, stop] = [newAddress(), new AbortController()];
  t.after(() => {
    stop.abort();
  });
  const early = await promisedPayment(shop);
  const watchers = await Promise.all(
    clients.map(async (client) => {
      const watcher = { seen: [] as PromiseEvent[], retries: 0 };
      const events = await client.watchPromises({ to: shop, signal: stop.signal, onRetry: () => watcher.retries++ });
      const done = (async () => {
        for await (const event of events) watcher.seen.push(event);
      })();
      return Object.assign(watcher, { done });
    }),
  );
  const commits = Promise.all(clients.map((client) => client.waitForCommit({ hash: early, signal: stop.signal })));
  const allSee = (count: number) => until(`all see ${count}`, () => watchers.every(({ seen }) => seen.length >= count));

  await devnet.pay(0, 1, newAddress());
  const first = await promisedPayment(shop);
  await allSee(1);

  cut();
  const missed = await promisedPayment(shop);
  await until("all notice the cut", () => watchers.every(({ retries }) => retries > 0));
  isCut = false;
  await allSee(2);

  await devnet.stop("SIGKILL");
  cut();
  devnet = await start();
  isCut = false;
  const late = await promisedPayment(shop);
  await devnet.call(0, "devnet_mine", COMMIT_DEPTH + 1);
  await allSee(7);
  assert.ok((await commits).every(({ hash }) => hash === early));
  stop.abort();

  const expected = [
    ...[first, missed, late].map((hash) => ["promised", hash]),
    ...[early, first, missed, late].map((hash) => ["committed", hash]),
  ];
  for (const { seen, done } of watchers) {
    await done;
    assert.deepEqual(
      seen.map(({ kind, hash }) => [kind, hash]),
      expected,
    );
  }

  // A new process goes on from a saved cursor.
  const [saved, next] = watchers[0]?.seen ?? [];
  const resumed = await direct().watchPromises({ to: shop, after: saved?.cursor });
  assert.deepEqual((await resumed.next()).value, next);
});

test("a watch throws when the node has recovered from a lost journal", async () => {
  await promisedPayment(newAddress());
  const to = newAddress();
  const watches = await Promise.all(clients.flatMap((it) => [it.watchPromises(), it.watchPayments({ to })]));
  cut();
  await devnet.stop();
  await rm(join(datadir, "node0", "journal"), { recursive: true });
  devnet = await start("--nimble.recover");
  isCut = false;
  await Promise.all(watches.map((watch) => assert.rejects(watch.next(), /a journal that this node has lost/)));
});

test("a watch throws when the node has lost its log", async () => {
  await promisedPayment(newAddress());
  const watches = await Promise.all(clients.map((client) => client.watchPromises()));
  cut();
  await devnet.stop();
  devnet = await startDevnet("--no-mining", "--nodes", "2");
  isCut = false;
  await Promise.all(watches.map((events) => assert.rejects(events.next(), /past the end/)));
});

test("a node that is out of reach from the start is an error", async () => {
  cut();
  const hash = await devnet.pay(0, 0, newAddress());
  await Promise.all(
    clients.flatMap((client) => [
      assert.rejects(client.watchPromises()),
      assert.rejects(client.waitForPromise({ hash }), (error: Error) => error.name !== "PromiseError"),
    ]),
  );
});
