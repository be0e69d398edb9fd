// Follows the devnet's state, and hands each one to the panels.

import { startActions } from "./actions.js";
import { nextState } from "./api.js";
import { byId, show } from "./dom.js";
import { showIntro } from "./intro.js";
import { showLatency } from "./latency.js";
import { refreshLookup, startLookup } from "./lookup.js";
import { showNodes } from "./nodes.js";
import { showTransactions } from "./transactions.js";
import { showTree } from "./tree.js";

const PANELS = [showIntro, showTransactions, showTree, showNodes, showLatency, refreshLookup];

/** The pause before trying again, and between states while the tab is hidden. */
const REST_MS = 1000;

/** @param {boolean} live */
function showConnection(live) {
  document.body.classList.toggle("offline", !live);
  byId("lost").hidden = live;
  byId("connection").className = live ? "green" : "red";
  show(byId("connection"), live ? "● Live" : "○ Reconnecting…");
}

async function follow() {
  for (;;) {
    const state = await nextState().catch(() => null);
    showConnection(state !== null);
    if (state) PANELS.forEach((panel) => panel(state));
    if (!state || document.hidden) await new Promise((resolve) => setTimeout(resolve, REST_MS));
  }
}

startActions();
startLookup();
follow();
