import { DEPOSIT, deployVault, latestBlock, YEAR } from "#fixture";
import { expect, helpers } from "#tools";

const { loadFixture, time } = helpers;

describe("time and mining:", () => {
  it("time.increase", async () => {
    await loadFixture(deployVault);
    const before = await latestBlock();
    expect(await time.increase(3600)).to.equal(before.timestamp + 3600);
    expect(await time.latestBlock()).to.equal(before.number + 1);
  });

  it("time.increaseTo, after which time goes on from there", async () => {
    const { unlockTime } = await loadFixture(deployVault);
    await time.increaseTo(unlockTime);
    expect(await time.latest()).to.equal(unlockTime);
    await helpers.mine();
    expect(await time.latest()).to.be.within(unlockTime, unlockTime + YEAR / 2);
  });

  it("time.setNextBlockTimestamp, which the gas estimate must heed", async () => {
    const { vault, unlockTime } = await loadFixture(deployVault);
    await time.setNextBlockTimestamp(unlockTime);
    await expect(vault.withdraw()).to.emit(vault, "Withdrawn").withArgs(DEPOSIT, unlockTime);
  });

  it("loadFixture takes the clock back", async () => {
    const { unlockTime } = await loadFixture(deployVault);
    await time.increaseTo(unlockTime);
    await loadFixture(deployVault);
    await helpers.mine();
    expect(await time.latest()).to.be.below(unlockTime - YEAR / 2);
  });

  it("mine, with a count and an interval", async () => {
    await loadFixture(deployVault);
    const before = await latestBlock();
    await helpers.mine(20, { interval: 1000 });
    const after = await latestBlock();
    expect(after.number).to.equal(before.number + 20);
    expect(after.timestamp - before.timestamp).to.be.at.least(19 * 1000);
  });

  it("mineUpTo", async () => {
    await loadFixture(deployVault);
    const target = (await time.latestBlock()) + 100;
    await helpers.mineUpTo(target);
    expect(await time.latestBlock()).to.equal(target);
  });
});
