// Promise and commit latency on one scale: a dot for each transaction, and a bar up to their median.

import { byId, html, show, svg } from "./dom.js";
import { count, seconds } from "./format.js";
import { SIGNS } from "./status.js";

const TICKS = 4;

/** @param {number[]} values */
function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * A round end for the axis, a little past the greatest value.
 * @param {number} greatest
 */
function axisEnd(greatest) {
  const tick = (Math.max(greatest, 100) * 1.02) / TICKS;
  const unit = 10 ** Math.floor(Math.log10(tick));
  return Math.ceil(tick / unit) * unit * TICKS;
}

/**
 * @param {"promised" | "committed"} tone
 * @param {string} name
 * @param {number[]} values
 * @param {number} end
 */
function series(tone, name, values, end) {
  const at = (/** @type {number} */ ms) => `${(100 * ms) / end}%`;
  const any = values.length > 0;
  return html(
    "div",
    { class: `series ${tone}` },
    html(
      "p",
      {},
      html("span", { class: "toned" }, `${SIGNS[tone]} ${name}`),
      html("strong", {}, any ? seconds(median(values)) : "–"),
      html("span", { class: "note" }, any ? `median of ${count(values.length, "transaction")}` : "none yet"),
    ),
    svg(
      "svg",
      { height: 16, "aria-hidden": "true" },
      svg("line", { x1: 0, x2: "100%", y1: 8, y2: 8 }),
      any && svg("rect", { width: at(median(values)), height: 16, rx: 3 }),
      ...values.map((ms) => svg("circle", { cx: at(ms), cy: 8, r: 4 })),
    ),
  );
}

/** @param {import("./api.js").State} state */
export function showLatency({ latency: { promises, commits }, network }) {
  const end = axisEnd(Math.max(network.blockTimeMs * (network.commitDepth + 1), ...promises, ...commits));
  const ticks = Array.from({ length: TICKS + 1 }, (_, tick) =>
    svg("text", { x: `${(100 * tick) / TICKS}%`, y: 14 }, seconds((end * tick) / TICKS)),
  );
  const ratio = median(commits) / median(promises);
  show(
    byId("latency"),
    series("promised", "Promise", promises, end),
    series("committed", "Commit", commits, end),
    svg("svg", { height: 18, "aria-hidden": "true" }, ...ticks),
    ratio > 1.1 && html("p", {}, `Waiting for the commit took ${ratio.toFixed(1)} times as long.`),
  );
}
