// One visit to the dashboard. The miners are stopped, so that the test decides when each block comes.

import assert from "node:assert/strict";
import { after, afterEach, before, test } from "node:test";
import { openBrowser, startDevnet } from "./harness.js";

const { browser, page, faults } = await openBrowser();
/** @type {Awaited<ReturnType<typeof startDevnet>>} */
let devnet;

before(async () => {
  devnet = await startDevnet("--no-mining", "--max-delay", "400", "--commit-depth", "4", "--ageing-threshold", "6");
  await page.goto(devnet.url);
});
afterEach(() => assert.deepEqual(faults.splice(0), []));
after(() => Promise.all([browser.close(), devnet.stop()]));

const press = (/** @type {string} */ name) => page.getByRole("button", { name, exact: true }).click();
const rows = (/** @type {string} */ text) => page.locator("#transactions tbody tr", { hasText: text });

/**
 * Waits until something has at least this many matches.
 * @param {import("playwright-core").Locator} within
 * @param {string | RegExp} text
 */
const see = (within, text, times = 1) =>
  within
    .getByText(text)
    .nth(times - 1)
    .waitFor();

/** @param {string} query */
async function lookUp(query) {
  await page.locator("#query").fill(query);
  await page.keyboard.press("Enter");
}

/** @param {string} text */
const hashOf = async (text) => String(await rows(text).first().getAttribute("data-key"));

test("it leads with this network's promise, and shows its nodes", async () => {
  await see(page.locator("h1"), "A payment is promised in 2.4 s, and commits in about 10 s.");
  await see(page.locator("#nodes"), "✓ healthy", 4);
  await see(page.locator("#transactions"), "None yet");
});

test("a payment by keyboard is promised at every node before any block, then commits", async () => {
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await see(rows("account 9"), "✓ promised", 4);
  const status = await devnet.rpc(3, "nimble_getPromiseStatus", await hashOf("account 9"));
  assert.deepEqual([status.status, status.blockNumber], ["promised", null]);

  await rows("account 9").getByRole("button").focus();
  await devnet.rpc(0, "devnet_mine", 5);
  await see(rows("account 9"), "■ committed", 4);
  await see(page.locator("#latency"), "median of 1 transaction", 2);
  // The focus has lasted through those updates.
  await page.keyboard.press("Enter");
  await see(page.locator("#found"), "block 1", 4);
});

test("a payment in the test token shows its amount, and that it is promised and then delivered", async () => {
  await press("Pay in tokens");
  const row = rows("5 TEST from account 9 to the shop");
  await see(row, "token 0x0000…656e");
  await see(row, "payment promised", 4);
  await devnet.rpc(0, "devnet_mine", 5);
  await see(row, "payment delivered", 4);
});

test("an overdraft of tokens is a promised transaction, and no promised payment", async () => {
  const from = (await devnet.rpc(0, "eth_accounts"))[5];
  const words = [from.slice(2), (20_000n * 10n ** 18n).toString(16)].map((word) => word.padStart(64, "0"));
  const to = "0x000000000000000000000000000000746f6b656e";
  await devnet.rpc(0, "eth_sendTransaction", { from, to, data: `0xa9059cbb${words.join("")}`, gas: "0x20000" });
  const row = rows("20,000 TEST from account 5 to itself");
  await see(row, "✓ promised", 4);
  await see(row, "payment pending", 4);
  await devnet.rpc(0, "devnet_mine", 5);
  await see(row, "payment failed", 4);
});

test("an outside wallet's payment appears, and its payee can be looked up", async () => {
  const [from] = await devnet.rpc(2, "eth_accounts");
  const to = `0x${"ab".repeat(20)}`;
  const hash = await devnet.rpc(2, "eth_sendTransaction", { from, to, value: "0x14d1120d7b160000" });
  await see(rows("1.5 ETH from account 0"), "✓ promised", 4);
  assert.equal(await hashOf("account 0"), hash);
  await lookUp(` ${to.toUpperCase()} `);
  await see(page.locator("#found"), "1.5 ETH", 4);
});

test("a search that finds nothing says so, and its text stays text", async () => {
  await lookUp(`0x${"0".repeat(64)}`);
  await see(page.locator("#verdict"), "No node here knows");
  await lookUp("<img src=x>");
  await see(page.locator("#verdict"), "“<img src=x>”: expected a transaction hash");
  assert.equal(await page.locator("main img").count(), 0);
});

test("a double spend after the promise is refused, each time", async () => {
  for (const nonce of [0, 1]) {
    await press("After the promise");
    await see(page.locator("#outcome"), "forged a heavier branch");
    await see(page.locator("#tree"), /\(attacker\): outweighed the chain of nodes 0, 1, 2,/, nonce + 1);
    const payment = rows("account 8 to the shop").filter({ hasText: `nonce ${nonce}` });
    await see(payment, "✓ promised", 4);
    await devnet.rpc(0, "devnet_mine", 5);
    await see(payment, "■ committed", 4);
  }
});

test("two spends at once are contested, and one of each pair commits", async () => {
  await press("At the same time");
  await see(rows("account 7"), "⇄ contested", 4);
  await press("At the same time");
  await see(rows("account 7"), "nonce 1", 2);
  await devnet.rpc(0, "devnet_mine", 5);
  await see(rows("account 7"), "■ committed", 8);
});

test("a node that is cut off forks and promises nothing, until it is healed", async () => {
  await press("Partition");
  await see(page.locator("#nodes tr", { hasText: "no link to nodes 0, 1, 2" }), "✕ unhealthy");
  const [, from] = await devnet.rpc(3, "eth_accounts");
  await devnet.rpc(3, "eth_sendTransaction", { from, to: from, value: "0x1" });
  await see(rows("account 1"), "by health");
  await see(rows("account 1"), "not seen", 3);
  await devnet.rpc(3, "devnet_mine", 1);
  await devnet.rpc(0, "devnet_mine", 2);
  await see(page.locator("#tree"), "followed by node 3");

  await press("Heal");
  await see(page.locator("#nodes"), "✓ healthy", 4);
  await see(page.locator("#tree"), "Left behind.");
  await see(rows("account 1"), "✓ promised", 4);
});

test("each age is shown as the node reports it, in words", async () => {
  const state = await (await fetch(`${devnet.url}/api/state`)).json();
  const [tx] = state.transactions;
  const ages = Object.entries({ red: 1, yellow: 4 });
  tx.statuses = [...ages.map(([color, age]) => ({ ...tx.statuses[0], status: "ageing", color, age })), null, null];
  tx.statuses[2] = { ...tx.statuses[0], status: "broken", reason: "<b>lost</b>" };
  // A real transaction is yellow too briefly to be sure of seeing it.
  await page.route("**/api/state", (route) => route.fulfill({ json: state }));
  for (const text of ["○ red", "age 1/6", "◐ yellow", "age 4/6", "PROMISE BROKEN"]) await see(rows("account 1"), text);
  await page.unrouteAll({ behavior: "wait" });
});

test("a token's symbol stays text", async () => {
  const state = await (await fetch(`${devnet.url}/api/state`)).json();
  const [tx] = state.transactions;
  tx.payments = [{ from: tx.from, to: tx.from, token: tx.from, amount: "0x16e360", state: "pending", reason: null }];
  tx.denomination = { decimals: 6, symbol: "<img/src=x>" };
  await page.route("**/api/state", (route) => route.fulfill({ json: state }));
  await see(page.locator("#transactions"), "1.5 <img/src=x> from account 1");
  assert.equal(await page.locator("main img").count(), 0);
  await page.unrouteAll({ behavior: "wait" });
});

test("it fits a narrow window, and follows the system's dark scheme", async () => {
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await page.emulateMedia({ colorScheme: "dark" });
  assert.notEqual(await background(), light);
  await lookUp(await hashOf("account 1"));
  await see(page.locator("#found"), "✓ promised", 4);
  await page.setViewportSize({ width: 340, height: 700 });
  await page.waitForFunction(() => document.documentElement.scrollWidth <= innerWidth);
  await page.setViewportSize({ width: 1280, height: 900 });
});

test("it says when the devnet is gone, and carries on with the next one", async () => {
  await devnet.stop();
  await see(page.getByRole("alert"), "Connection lost");
  await press("Send a payment");
  await see(page.locator("#outcome"), "the devnet does not answer");

  devnet = await startDevnet("--no-mining", "--baseline", "--nodes", "2", "--dashboard.port", new URL(devnet.url).port);
  await see(page.locator("h1"), "Without promises");
  await page.getByRole("alert").waitFor({ state: "hidden" });
});

test("without promises, the same double spend works", async () => {
  await press("After one block");
  await see(rows("account 8"), "not mined", 2);
  await devnet.rpc(0, "devnet_mine", 1);
  await see(page.locator("#outcome"), "the shop loses its money");
  // The attacker may start just before its node has stored the honest block, and then forges one fewer.
  await see(rows("account 8 to itself"), /[23]\/12 deep/);
  assert.equal(await devnet.rpc(0, "eth_getTransactionReceipt", await hashOf("account 8 to the shop")), null);
});

test("a named port that is taken is an error, and the dashboard can be left out", async () => {
  const taken = ["--nodes", "1", "--dashboard.port", new URL(devnet.url).port];
  await assert.rejects(startDevnet(...taken), /cannot serve the dashboard on/);
  const plain = await startDevnet("--nodes", "1", "--no-dashboard");
  await plain.stop();
  assert.equal(plain.url, "");
});
