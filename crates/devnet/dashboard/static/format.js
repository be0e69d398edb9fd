// Numbers and names, as people read them.

/** @param {number} ms */
export const seconds = (ms) => `${Number((ms / 1000).toFixed(ms < 1000 ? 2 : ms < 20_000 ? 1 : 0))} s`;

/** @param {string} hex */
export const short = (hex) => `${hex.slice(0, 6)}…${hex.slice(-4)}`;

/**
 * @param {number} number
 * @param {string} noun
 */
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

/** @param {number[]} indices */
export const nodeList = (indices) => `${indices.length === 1 ? "node" : "nodes"} ${indices.join(", ")}`;

/**
 * Rounds down to six places, so that it never shows more than there is.
 * @param {string} quantity in the smallest unit, in hex
 * @param {number} decimals
 * @param {string} symbol
 * @param {string} smallest the name of that unit
 */
function amount(quantity, decimals, symbol, smallest) {
  const units = BigInt(quantity);
  const millionths = (units * 1_000_000n) / 10n ** BigInt(decimals);
  if (units > 0n && millionths === 0n) return `${units.toLocaleString("en")} ${smallest}`;
  const fraction = `.${String(millionths % 1_000_000n).padStart(6, "0")}`.replace(/\.?0*$/, "");
  return `${(millionths / 1_000_000n).toLocaleString("en")}${fraction} ${symbol}`;
}

/** @param {string} quantity wei, in hex */
export const ether = (quantity) => amount(quantity, 18, "ETH", "wei");

/**
 * @param {string} quantity in the token's smallest unit, in hex
 * @param {import("./api.js").Denomination | null} denomination
 */
export function tokens(quantity, denomination) {
  const symbol = denomination ? (denomination.symbol ?? "tokens") : "units";
  return amount(quantity, denomination?.decimals ?? 0, symbol, `units of ${symbol}`);
}

/**
 * @param {string} address
 * @param {import("./api.js").State} state
 */
export const nameOf = (address, state) => state.names[address] ?? short(address);

/** @param {unknown} error */
export const causeOf = (error) => (error instanceof Error ? error.message : String(error));
