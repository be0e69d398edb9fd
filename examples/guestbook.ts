// Guestbook.sol, compiled.
import { readFileSync } from "node:fs";
import solc from "solc";
import type { Abi, Hex } from "viem";

interface Output {
  contracts: { source: { Guestbook: { abi: Abi; evm: { bytecode: { object: string } } } } };
}

const input = {
  language: "Solidity",
  sources: { source: { content: readFileSync(new URL("Guestbook.sol", import.meta.url), "utf8") } },
  settings: { outputSelection: { "*": { Guestbook: ["abi", "evm.bytecode.object"] } } },
};
const compile = solc.compile as (input: string) => string;
const { Guestbook } = (JSON.parse(compile(JSON.stringify(input))) as Output).contracts.source;

export const abi = Guestbook.abi;
export const bytecode: Hex = `0x${Guestbook.evm.bytecode.object}`;
