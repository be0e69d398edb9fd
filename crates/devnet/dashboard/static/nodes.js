// Each node's health, peers and head.

import { byId, html, show, table } from "./dom.js";
import { nodeList } from "./format.js";

/**
 * @param {import("./api.js").ChainNode} node
 * @param {import("./api.js").Network} network
 */
function row({ index, rpc, health, peers, outsiders, cut, height }, network) {
  const [tone, word] = !network.rules
    ? ["quiet", "– no promises"]
    : health.healthy
      ? ["green", "✓ healthy"]
      : ["red", "✕ unhealthy"];
  const reasons = network.rules ? health.reasons : [];
  const linked = [...peers, ...(outsiders > 0 ? [`${outsiders} outside`] : [])].join(", ") || "none";
  return html(
    "tr",
    {},
    html("th", { scope: "row" }, `Node ${index} `, html("span", { class: "mono note" }, rpc)),
    html(
      "td",
      {},
      html("span", { class: `toned ${tone}` }, word),
      ...reasons.map((reason) => html("small", {}, reason)),
    ),
    html("td", {}, linked, cut.length > 0 && html("small", {}, `no link to ${nodeList(cut)}`)),
    html("td", {}, health.worstRoundTripMs === null ? "–" : `${health.worstRoundTripMs} ms`),
    html("td", {}, String(height)),
  );
}

/** @param {import("./api.js").State} state */
export function showNodes({ nodes, network }) {
  show(
    byId("nodes"),
    table(
      ["Node", "Health", "Peers", "Ping", "Head"],
      nodes.map((node) => row(node, network)),
    ),
    nodes.length < network.nodes &&
      html("p", { class: "note" }, `This page shows ${nodes.length} of ${network.nodes} nodes.`),
  );
}
