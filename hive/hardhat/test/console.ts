import { deployVault } from "#fixture";
import { expect, helpers } from "#tools";

// The runner looks for the text in the devnet's output.
it("a transaction that calls console.log succeeds", async () => {
  const { vault } = await helpers.loadFixture(deployVault);
  await expect(vault.report()).to.emit(vault, "Deposited");
});
