// The newest transactions, at each node.

import { byId, html, show, table } from "./dom.js";
import { ether, nameOf, seconds, short, tokens } from "./format.js";
import { link } from "./lookup.js";
import { money, standing } from "./status.js";

/** @typedef {import("./api.js").State} State */

/** The pixels that the table needs for its first and last columns, and for each node. */
const TEXT_WIDTH = 400;
const NODE_WIDTH = 115;

/**
 * What it pays, and in which token. A node that has seen it delivered knows what really arrived.
 * @param {import("./api.js").Transaction} tx
 * @param {State} state
 */
function headline(tx, state) {
  const inTokens = tx.payments.filter((payment) => payment?.token);
  const payment = inTokens.find((payment) => payment?.state === "delivered") ?? inTokens[0];
  const { from, to } = payment ?? tx;
  const payee = to === null ? "a new contract" : to === from ? "itself" : nameOf(to, state);
  const amount = payment ? tokens(payment.amount, tx.denomination) : ether(tx.value);
  return { text: `${amount} from ${nameOf(from, state)} to ${payee}`, token: payment?.token };
}

/**
 * @param {import("./api.js").Transaction} tx
 * @param {State} state
 */
function row(tx, state) {
  const { text, token } = headline(tx, state);
  // A call that asks to move no money has not failed to.
  const pays = Boolean(token) || BigInt(tx.value) > 0n;
  const rival = state.transactions.find(
    ({ hash, from, nonce }) => hash !== tx.hash && from === tx.from && nonce === tx.nonce,
  );
  const cells = state.nodes.map(({ index }, column) =>
    html(
      "td",
      { "data-label": `Node ${index}` },
      standing(tx.statuses[column], state.network),
      pays && money(tx.payments[column]),
    ),
  );
  return html(
    "tr",
    { "data-key": tx.hash },
    html(
      "th",
      { scope: "row" },
      text,
      html(
        "small",
        {},
        link(tx.hash, short(tx.hash)),
        ` · nonce ${tx.nonce}`,
        token && ` · token ${short(token)}`,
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
  byId("pay-token").hidden = !state.network.testToken;
  const panel = byId("transactions");
  panel.classList.toggle("stacked", panel.clientWidth < TEXT_WIDTH + NODE_WIDTH * state.nodes.length);
  show(panel, rows.length > 0 ? table(headings, rows) : html("p", { class: "empty" }, hint));
}
