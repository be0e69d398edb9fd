// The search box. What it finds stays live, until the next search.

import { lookUp } from "./api.js";
import { byId, html, show, table } from "./dom.js";
import { causeOf, count, ether, nameOf, short } from "./format.js";
import { standing } from "./status.js";

/**
 * @typedef {import("./api.js").State} State
 * @typedef {import("./dom.js").Child} Child
 * @typedef {[verdict: string, ...details: Child[]]} Answer
 */

const REFRESH_MS = 500;

/** The search that is shown, and when it may be asked again. */
let search = { query: "", due: Infinity };

/**
 * A button that looks something up.
 * @param {string} query
 * @param {string} text
 */
export const link = (query, text = query) =>
  html("button", { type: "button", class: "link mono", "data-query": query }, text);

/** @param {[string, ...Child[]][]} entries */
const facts = (entries) =>
  html("dl", {}, ...entries.flatMap(([name, ...value]) => [html("dt", {}, name), html("dd", {}, ...value)]));

/**
 * @param {State} state
 * @param {string[]} headings
 * @param {(column: number) => Child[]} cells
 */
function byNode(state, headings, cells) {
  const rows = state.nodes.map(({ index }, column) =>
    html("tr", {}, html("th", { scope: "row" }, `Node ${index}`), ...cells(column).map((cell) => html("td", {}, cell))),
  );
  return table(["Node", ...headings], rows);
}

/**
 * @param {import("./api.js").FoundTransaction} found
 * @param {State} state
 * @returns {Answer}
 */
function transaction({ hash, statuses }, state) {
  const tx = statuses.find((status) => status !== null);
  if (!tx) return [`No node here knows transaction ${short(hash)}.`];
  const party = (/** @type {string} */ address) => [
    link(address),
    address in state.names && ` (${state.names[address]})`,
  ];
  const links = (/** @type {string[]} */ hashes) =>
    hashes.length > 0 ? [...new Set(hashes)].flatMap((other) => [link(other, short(other)), " "]) : ["none"];
  const remark = (/** @type {import("./api.js").Status | null} */ status) => {
    if (!status) return "";
    const promised = status.promisedAt !== null && `promised at ${new Date(status.promisedAt).toLocaleTimeString()}`;
    const guarded =
      status.rrs > 0 && status.status !== "committed" && `a rival needs ${count(status.rrs, "block")} on top`;
    return [status.reason, promised, guarded].filter(Boolean).join("; ");
  };
  return [
    `Transaction ${short(hash)}: ${ether(tx.value)}, nonce ${Number(tx.nonce)}.`,
    facts([
      ["Hash", html("span", { class: "mono" }, hash)],
      ["From", ...party(tx.from)],
      ["To", ...(tx.to === null ? ["a new contract"] : party(tx.to))],
      ["Depends on", ...links(tx.dependencies)],
      ["Rivals", ...links(statuses.flatMap((status) => status?.conflicts ?? []))],
    ]),
    byNode(state, ["Status", "Details"], (column) => [
      standing(statuses[column], state.network),
      remark(statuses[column]),
    ]),
  ];
}

/**
 * @param {import("./api.js").FoundAccount} found
 * @param {State} state
 * @returns {Answer}
 */
function account({ address, nonce, balances }, state) {
  return [
    `Balances of ${nameOf(address, state)}. The promised one can be relied on, and spent, already.`,
    facts([
      ["Address", html("span", { class: "mono" }, address)],
      ["Next nonce", String(nonce)],
    ]),
    byNode(state, ["Promised", "Committed", "At the head"], (column) => {
      const balance = balances[column];
      return balance ? [balance.promised, balance.committed, balance.latest].map(ether) : [];
    }),
  ];
}

/**
 * Asks again, if it is time.
 * @param {State} state
 */
export async function refreshLookup(state) {
  const asked = search;
  if (performance.now() < asked.due) return;
  asked.due = Infinity;
  /** @type {Answer} */
  let answer;
  try {
    const found = await lookUp(asked.query);
    answer = found.kind === "account" ? account(found, state) : transaction(found, state);
  } catch (error) {
    answer = [`Nothing found for “${asked.query}”: ${causeOf(error)}.`];
  }
  asked.due = performance.now() + REFRESH_MS;
  if (asked !== search) return;
  const [verdict, ...details] = answer;
  const isNews = byId("verdict").textContent === "";
  show(byId("verdict"), verdict);
  show(byId("found"), ...details);
  if (isNews) byId("lookup").parentElement?.scrollIntoView({ block: "nearest" });
}

export function startLookup() {
  const input = /** @type {HTMLInputElement} */ (byId("query"));
  const begin = () => {
    search = { query: input.value, due: 0 };
    show(byId("verdict"));
  };
  byId("lookup").addEventListener("submit", (event) => {
    event.preventDefault();
    begin();
  });
  document.addEventListener("click", ({ target }) => {
    if (!(target instanceof HTMLElement) || !target.dataset.query) return;
    input.value = target.dataset.query;
    input.focus();
    begin();
  });
}
