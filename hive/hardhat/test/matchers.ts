import { DEPOSIT, deployVault } from "#fixture";
import { ethers, expect, expectEtherChanges, helpers } from "#tools";

describe("chai matchers:", () => {
  it("emit", async () => {
    const { vault, owner } = await helpers.loadFixture(deployVault);
    await expect(vault.deposit({ value: 5 }))
      .to.emit(vault, "Deposited")
      .withArgs(owner.address, 5);
  });

  it("revertedWith", async () => {
    const { asOther } = await helpers.loadFixture(deployVault);
    await expect(asOther.withdraw()).to.be.revertedWith("not the owner");
  });

  it("revertedWithCustomError", async () => {
    const { vault, unlockTime } = await helpers.loadFixture(deployVault);
    await expect(vault.withdraw()).to.be.revertedWithCustomError(vault, "Locked").withArgs(unlockTime);
  });

  it("revertedWithPanic", async () => {
    const { vault } = await helpers.loadFixture(deployVault);
    await expect(vault.share(0)).to.be.revertedWithPanic(0x12);
  });

  it("changeEtherBalances", async () => {
    const { vault, owner, unlockTime } = await helpers.loadFixture(deployVault);
    await helpers.time.increaseTo(unlockTime);
    await expectEtherChanges(vault.withdraw(), [owner, vault], [DEPOSIT, -DEPOSIT]);
  });

  // The matcher reads the balance before the transaction at the previous block's number.
  it("changeEtherBalances right after setBalance", async () => {
    const { vault, owner } = await helpers.loadFixture(deployVault);
    await helpers.setBalance(owner.address, ethers.parseEther("7"));
    await expectEtherChanges(vault.deposit({ value: 5 }), [owner, vault], [-5n, 5n]);
  });
});
