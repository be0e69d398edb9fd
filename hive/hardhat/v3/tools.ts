// What the tests use, as Hardhat 3 offers it.
import { expect } from "chai";
import type { Addressable } from "ethers";
import { network } from "hardhat";

const { networkHelpers, provider, ...connection } = await network.getOrCreate();

export { buildModule } from "@nomicfoundation/hardhat-ignition/modules";
export { expect };
export const { ethers, ignition } = connection;

export const helpers = Object.assign(networkHelpers, {
  /** Hardhat 3 has no such helper, so its users ask the node. */
  async reset(): Promise<void> {
    await networkHelpers.clearSnapshots();
    await provider.request({ method: "hardhat_reset" });
  },
});

export async function expectEtherChanges(sent: Promise<unknown>, of: Addressable[], by: bigint[]): Promise<void> {
  await expect(sent).to.changeEtherBalances(ethers, of, by);
}
