// What the tests use, as Hardhat 2 offers it.
import { expect } from "chai";
import type { Addressable } from "ethers";

export { buildModule } from "@nomicfoundation/hardhat-ignition/modules";
export * as helpers from "@nomicfoundation/hardhat-network-helpers";
export { ethers, ignition } from "hardhat";
export { expect };

export async function expectEtherChanges(sent: Promise<unknown>, of: Addressable[], by: bigint[]): Promise<void> {
  await expect(sent).to.changeEtherBalances(of, by);
}
