// Compiles the standard JSON on standard input with the solc package that the argument names, and finds its imports.
import { existsSync, readFileSync } from "node:fs";
import { text } from "node:stream/consumers";

/** @param {string} path */
function find(path) {
  const file = [path, `node_modules/${path}`].find((candidate) => existsSync(candidate));
  return file ? { contents: readFileSync(file, "utf8") } : { error: "not found" };
}

const { default: solc } = await import(process.argv[2] ?? "solc");
console.log(solc.compile(await text(process.stdin), { import: find }));
