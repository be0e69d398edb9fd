// The block tree: heights from left to right, and a lane for each branch.

import { byId, html, show, svg } from "./dom.js";
import { count, nameOf, nodeList } from "./format.js";

/**
 * @typedef {import("./api.js").Block} Block
 * @typedef {import("./api.js").State} State
 * @typedef {{blocks: Block[], lane: number}} Branch
 */

const BOX_HEIGHT = 36;
const LANE_HEIGHT = 58;
const GAP = 12;
const MAX_LANES = 5;
const MAX_TOLD = 3;

/**
 * Splits the tree into runs of blocks. The chain that most nodes follow comes first, and takes the top lane.
 * @param {Block[]} blocks
 * @returns {Branch[]}
 */
function branchesOf(blocks) {
  const left = new Map(blocks.map((block) => [block.hash, block]));
  const parents = new Set(blocks.filter((block) => block.chainOf.length > 0).map((block) => block.parent));
  const followers = (/** @type {Block} */ block) => (parents.has(block.hash) ? 0 : block.chainOf.length);
  const tips = blocks.toSorted((a, b) => followers(b) - followers(a) || b.number - a.number);
  /** @type {Branch[]} */
  const branches = [];
  for (const tip of tips) {
    const run = [];
    for (let block = left.get(tip.hash); block; block = left.get(block.parent)) {
      run.unshift(block);
      left.delete(block.hash);
    }
    if (run.length === 0) continue;
    const first = run[0].number;
    const overlaps = (/** @type {Branch} */ { blocks }) =>
      blocks[0].number <= tip.number + 1 && first <= blocks[blocks.length - 1].number + 1;
    let lane = Math.min(branches.length, 1);
    while (branches.some((other) => other.lane === lane && overlaps(other))) lane += 1;
    branches.push({ blocks: run, lane });
  }
  return branches;
}

/**
 * @param {Block} block
 * @param {Block[]} branch
 * @param {State} state
 */
function kindOf({ chainOf, refusedBy, number }, branch, { nodes }) {
  if (refusedBy.length > 0) return "refused";
  // The block that holds the rival is often too low to outweigh a head by itself.
  if (chainOf.length === 0) return branch.some((other) => other.refusedBy.length > 0) ? "refused" : "stale";
  return nodes.every((node) => chainOf.includes(node.index) && node.committed >= number) ? "committed" : "live";
}

/**
 * @param {{block: Block, kind: string, x: number, y: number}} box
 * @param {number} width
 * @param {State} state
 */
function drawBlock({ block, kind, x, y }, width, state) {
  const heads = state.nodes.filter((node) => node.head === block.hash).map((node) => node.index);
  const miner = block.number === 0 ? "genesis" : `by ${nameOf(block.miner, state)}`;
  const holders =
    heads.length === state.nodes.length
      ? `all ${heads.length < state.network.nodes ? "shown" : "nodes"}`
      : nodeList(heads);
  // The caption grows away from the nearer edge.
  const caption =
    x < 2 * width
      ? svg("text", { class: "heads", y: BOX_HEIGHT + 14 }, `▴ ${holders}`)
      : svg("text", { class: "heads leftward", x: width, y: BOX_HEIGHT + 14 }, `${holders} ▴`);
  return svg(
    "g",
    { class: `block ${kind}`, transform: `translate(${x} ${y})`, "data-key": block.hash },
    svg("title", {}, `Block ${block.number}, ${miner}, ${count(block.transactions, "transaction")}\n${block.hash}`),
    svg("rect", { width, height: BOX_HEIGHT, rx: 6 }),
    svg(
      "text",
      { class: "number", x: width / 2, y: block.transactions ? 16 : 22 },
      `${kind === "refused" ? "✕ " : ""}${block.number}`,
    ),
    block.transactions > 0 && svg("text", { x: width / 2, y: 29 }, `${block.transactions} tx`),
    heads.length > 0 && caption,
  );
}

/**
 * A side branch in words, which are also what a screen reader gets of the picture.
 * @param {Branch} branch
 * @param {State} state
 */
function tell({ blocks }, state) {
  const [first, tip] = [blocks[0], blocks[blocks.length - 1]];
  const span = first === tip ? `Block ${tip.number}` : `Blocks ${first.number} to ${tip.number}`;
  const miners = [...new Set(blocks.map((block) => nameOf(block.miner, state)))].join(", ");
  const refusers = [...new Set(blocks.flatMap((block) => block.refusedBy))].sort((a, b) => a - b);
  const [name, fate] =
    refusers.length > 0
      ? ["Refused.", `outweighed the chain of ${nodeList(refusers)}, but would undo an aged transaction`]
      : tip.chainOf.length > 0
        ? ["Fork.", `followed by ${nodeList(tip.chainOf)}`]
        : ["Left behind.", "in no node's chain"];
  return html(
    "li",
    { class: refusers.length > 0 ? "refused" : "" },
    html("b", {}, name),
    ` ${span} (${miners}): ${fate}.`,
  );
}

/** @param {State} state */
export function showTree(state) {
  const panel = byId("tree");
  const top = Math.max(0, ...state.blocks.map((block) => block.number));
  const room = panel.clientWidth + GAP - 2;
  const columns = Math.max(2, Math.floor(room / Math.max(62, GAP + 22 + 7 * String(top).length)));
  const floor = Math.max(top - columns + 1, state.blocks[0]?.number ?? 0);
  const step = room / columns;
  const width = step - GAP;

  const branches = branchesOf(state.blocks);
  const drawn = branches.filter(({ lane }) => lane < MAX_LANES);
  const placed = drawn.flatMap(({ blocks, lane }) =>
    blocks.map((block) => ({
      block,
      kind: kindOf(block, blocks, state),
      x: 1 + (block.number - floor) * step,
      y: 2 + lane * LANE_HEIGHT,
    })),
  );
  const visible = placed.filter(({ block }) => block.number >= floor);
  const edges = visible.map(({ block, x, y }) => {
    const parent = placed.find((other) => other.block.hash === block.parent);
    const middle = BOX_HEIGHT / 2;
    return parent ? `M${x - GAP} ${parent.y + middle}h${GAP / 2}V${y + middle}H${x}` : "";
  });
  const height = Math.max(0, ...visible.map(({ y }) => y)) + LANE_HEIGHT - 2;
  const label = `The block tree, up to height ${top}, with ${count(Math.max(branches.length - 1, 0), "fork")}`;
  const picture = svg(
    "svg",
    { height, role: "img", "aria-label": label },
    svg("path", { class: "edge", d: edges.join("") }),
    ...visible.map((box) => drawBlock(box, width, state)),
  );
  show(panel, picture, html("ul", {}, ...branches.slice(1, 1 + MAX_TOLD).map((branch) => tell(branch, state))));
}
