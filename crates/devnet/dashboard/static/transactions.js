// The newest transactions, at each node.

import { byId, html, show, table } from "./dom.js";
import { ether, nameOf, seconds, short } from "./format.js";
import { link } from "./lookup.js";
import { standing } from "./status.js";

/** @typedef {import("./api.js").State} State */

/** The pixels that the table needs for its first and last columns, and for each node. */
const TEXT_WIDTH = 400;
const NODE_WIDTH = 115;

/**
 * @param {import("./api.js").Transaction} tx
 * @param {State} state
 */
function row(tx, state) {
  const payee = tx.to === null ? "a new contract" : tx.to === tx.from ? "itself" : nameOf(tx.to, state);
  const rival = state.transactions.find(
    ({ hash, from, nonce }) => hash !== tx.hash && from === tx.from && nonce === tx.nonce,
  );
  const cells = state.nodes.map(({ index }, column) =>
    html("td", { "data-label": `Node ${index}` }, standing(tx.statuses[column], state.network)),
  );
  return html(
    "tr",
    { "data-key": tx.hash },
    html(
      "th",
      { scope: "row" },
      `${ether(tx.value)} from ${nameOf(tx.from, state)} to ${payee}`,
      html(
        "small",
        {},
        link(tx.hash, short(tx.hash)),
        ` · nonce ${tx.nonce}`,
        rival && ` · rival of ${rival.hash.slice(0, 6)}`,
      ),
    ),
    ...cells,
    html(
      "td",
      {},
      tx.promiseMs !== null && html("small", {}, `promised in ${seconds(tx.promiseMs)}`),
      tx.commitMs !== null && html("small", {}, `committed in ${seconds(tx.commitMs)}`),
    ),
  );
}

/** @param {State} state */
export function showTransactions(state) {
  const headings = ["Newest first", ...state.nodes.map(({ index }) => `Node ${index}`), "Took"];
  const rows = state.transactions.map((tx) => row(tx, state));
  const hint = `None yet. Send a payment, or point a wallet at http://${state.nodes[0].rpc}.`;
  const panel = byId("transactions");
  panel.classList.toggle("stacked", panel.clientWidth < TEXT_WIDTH + NODE_WIDTH * state.nodes.length);
  show(panel, rows.length > 0 ? table(headings, rows) : html("p", { class: "empty" }, hint));
}
