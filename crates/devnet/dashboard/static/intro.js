// What a promise is, with this network's own numbers.

import { byId, html, show } from "./dom.js";
import { count, seconds } from "./format.js";
import { SIGNS } from "./status.js";

/** @param {import("./api.js").State} state */
export function showIntro({ network: { chainId, nodes, blockTimeMs, commitDepth, rules } }) {
  const commit = seconds(blockTimeMs * (commitDepth + 1));
  const facts = [count(nodes, "node"), `chain ${chainId}`, `a block about every ${seconds(blockTimeMs)}`];
  if (rules) facts.push(`messages within ${rules.maxDelayMs} ms`);
  show(byId("facts"), facts.join(" · "));
  show(byId("late"), rules ? "After the promise" : "After one block");
  if (!rules) {
    show(byId("headline"), `Without promises, a payment is safe after about ${commit}.`);
    show(byId("lead"), "This devnet runs with --baseline: any heavier branch can undo a payment. Try a double spend.");
    show(byId("steps"));
    return;
  }

  const age = (/** @type {number} */ units) => seconds(units * rules.maxDelayMs);
  const green = age(rules.ageingThreshold);
  show(byId("headline"), `A payment is promised in ${green}, and commits in about ${commit}.`);
  show(
    byId("lead"),
    html("strong", {}, "A promise means that it will commit, even if the payer tries to spend the money twice."),
    " That holds while messages arrive in time and most miners are honest.",
  );
  /** @type {[keyof SIGNS, string, string, string][]} */
  const steps = [
    ["red", "Red", "on arrival", "The node listens for a rival: the same money, spent another way."],
    [
      "yellow",
      "Yellow",
      `at ${age(rules.ageingThreshold - 2)}`,
      "No rival came. The node now refuses blocks that hold one.",
    ],
    [
      "promised",
      "Green: promised",
      `at ${green}`,
      "Every node is at least yellow by now, so the shop can hand over the goods.",
    ],
    [
      "committed",
      "Committed",
      `at about ${commit}`,
      `It has ${count(commitDepth, "block")} on top. Without promises, the shop waits for this.`,
    ],
  ];
  const items = steps.map(([tone, name, when, meaning]) =>
    html("li", { class: tone }, html("b", {}, `${SIGNS[tone]} ${name}`), ` ${when}`, html("p", {}, meaning)),
  );
  show(byId("steps"), ...items);
}
