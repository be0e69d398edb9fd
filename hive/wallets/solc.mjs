// Answers `--version`, and otherwise compiles the standard JSON on standard input.
import { text } from "node:stream/consumers";
import solc from "solc";

if (process.argv.includes("--version")) {
  console.log(`solc\nVersion: ${solc.version()}`);
} else {
  console.log(solc.compile(await text(process.stdin)));
}
