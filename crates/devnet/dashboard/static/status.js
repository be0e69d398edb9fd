// One node's word on one transaction. Everything here is read from its status, and nothing from a clock.

import { html, svg } from "./dom.js";

/**
 * @typedef {import("./api.js").Status} Status
 * @typedef {import("./api.js").Network} Network
 */

/** Each tone has a shape too, so that colour is never the only sign. */
export const SIGNS = {
  red: "○",
  yellow: "◐",
  green: "●",
  promised: "✓",
  committed: "■",
  contested: "⇄",
  broken: "!",
  quiet: "–",
};

/**
 * @param {Status | null} status
 * @param {Network} network
 * @returns {[tone: keyof SIGNS, word: string, detail: string, progress: number]}
 */
function describe(status, { rules, commitDepth }) {
  if (!status) return ["quiet", "not seen", "", 0];
  const { age, color, blockNumber, confirmations } = status;
  const aged = rules && age !== null ? age / rules.ageingThreshold : 0;
  const block = blockNumber === null ? "" : `block ${Number(blockNumber)}`;
  const depth = block ? `${confirmations}/${commitDepth} deep` : "not mined";
  // A reason starts with its topic, as in "health: …". The look-up shows all of it.
  const topic = status.reason?.match(/^([a-z ]+):/)?.[1] ?? "";
  switch (status.status) {
    case "ageing":
      return [color ?? "red", color ?? "ageing", topic || `age ${age}/${rules?.ageingThreshold}`, aged];
    case "waiting":
      if (!rules) return ["quiet", "pending", depth, confirmations / commitDepth];
      return [color ?? "quiet", `${color}, held`, `by ${topic}`, aged];
    case "promised":
      return ["promised", "promised", depth, 1];
    case "committed":
      return ["committed", "committed", block, 1];
    case "contested":
      return ["contested", "contested", block ? depth : age === null ? "second" : "frozen", aged];
    case "broken":
      return ["broken", "PROMISE BROKEN", "", 0];
    default:
      return ["quiet", status.status, topic, 0];
  }
}

/**
 * @param {Status | null} status
 * @param {Network} network
 */
export function standing(status, network) {
  const [tone, word, detail, progress] = describe(status, network);
  const sign = html("span", { "aria-hidden": "true" }, SIGNS[tone]);
  return html(
    "div",
    { class: `standing ${tone}`, title: status?.reason ?? "" },
    html("p", {}, html("b", {}, sign, ` ${word}`), " ", html("small", {}, detail)),
    svg("svg", { "aria-hidden": "true" }, svg("rect", { width: `${Math.min(progress || 0, 1) * 100}%`, height: 4 })),
  );
}

/**
 * Whether its money will arrive, which the transaction's promise does not say.
 * @param {import("./api.js").Payment | null} payment
 */
export function money(payment) {
  if (!payment) return null;
  return html("small", { class: "payment", title: payment.reason ?? "" }, `payment ${payment.state}`);
}
