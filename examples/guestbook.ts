// Guestbook.sol, compiled.
import { compile } from "./compile.js";

export const { abi, bytecode } = compile("Guestbook");
