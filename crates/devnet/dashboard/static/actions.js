// The buttons. The line under them tells how the latest click went.

import { act } from "./api.js";
import { byId, show } from "./dom.js";
import { causeOf } from "./format.js";

/** The one action that takes a while, and runs once at a time. */
const SLOW = "double-spend";

let clicks = 0;

/**
 * @param {string} text
 * @param {boolean} failed
 */
function tell(text, failed = false) {
  byId("outcome").classList.toggle("failure", failed);
  show(byId("outcome"), text);
}

/** @param {HTMLButtonElement} button */
async function press(button) {
  // Unlike `disabled`, this leaves the keyboard's focus where it is.
  if (button.ariaDisabled) return;
  const action = button.dataset.action ?? "";
  const click = ++clicks;
  if (action === SLOW) button.ariaDisabled = "true";
  tell(action === SLOW ? "The attacker pays the shop, and waits until the shop trusts the payment…" : "Working…");
  try {
    const { message } = await act(action);
    if (click === clicks) tell(message);
  } catch (error) {
    tell(`That did not work: ${causeOf(error)}.`, true);
  }
  button.ariaDisabled = null;
}

export function startActions() {
  for (const button of byId("actions").querySelectorAll("button"))
    button.addEventListener("click", () => press(button));
}
