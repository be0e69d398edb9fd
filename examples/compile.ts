// Compiles a contract of this folder with npm's solc.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import solc from "solc";
import type { Abi, Hex } from "viem";

interface Output {
  contracts: { source: Record<string, { abi: Abi; evm: { bytecode: { object: string } } }> };
}

export function compile(name: string): { abi: Abi; bytecode: Hex } {
  const input = {
    language: "Solidity",
    sources: { source: { content: readFileSync(new URL(`${name}.sol`, import.meta.url), "utf8") } },
    settings: { outputSelection: { "*": { [name]: ["abi", "evm.bytecode.object"] } } },
  };
  const output = (solc.compile as (input: string) => string)(JSON.stringify(input));
  const contract = (JSON.parse(output) as Output).contracts.source[name];
  assert.ok(contract, output);
  return { abi: contract.abi, bytecode: `0x${contract.evm.bytecode.object}` };
}
