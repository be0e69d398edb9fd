import { ethers, expect, ignition } from "#tools";
import VaultModule from "#vault-module";

it("Ignition deploys a module in a test", async () => {
  const { vault } = await ignition.deploy(VaultModule, { deploymentId: "in-a-test" });
  const [, payer] = await ethers.getSigners();
  expect(await vault.owner()).to.equal(payer.address);
  expect(await ethers.provider.getBalance(vault)).to.equal(1234n);
});
