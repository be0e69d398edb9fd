import assert from "node:assert/strict";
import { DEPOSIT, deployVault, latestBlock } from "#fixture";
import { ethers, expect, helpers } from "#tools";

const { provider } = ethers;
const { loadFixture, takeSnapshot } = helpers;

describe("snapshots:", () => {
  it("loadFixture undoes a transaction, which can then be sent again", async () => {
    const { vault, address } = await loadFixture(deployVault);
    const first = await vault.deposit({ value: 1 });
    await loadFixture(deployVault);
    expect(await provider.getTransactionReceipt(first.hash)).to.equal(null);
    expect(await vault.queryFilter("Deposited")).to.have.length(0);
    expect((await vault.deposit({ value: 1 })).nonce).to.equal(first.nonce);
    expect(await provider.getBalance(address)).to.equal(DEPOSIT + 1n);
  });

  it("takeSnapshot nests, keeps state edits, and reaches below committed blocks", async () => {
    const { vault, address } = await loadFixture(deployVault);
    const [outer, { hash }] = [await takeSnapshot(), await latestBlock()];
    await helpers.setBalance(address, 7);
    const inner = await takeSnapshot();
    await vault.deposit({ value: 1 });
    await helpers.mine(40);
    await inner.restore();
    expect(await provider.getBalance(address)).to.equal(7);
    await outer.restore();
    expect([await provider.getBalance(address), (await latestBlock()).hash]).to.deep.equal([DEPOSIT, hash]);
    await assert.rejects(inner.restore(), /snapshot/);
  });

  it("reset", async () => {
    const { address, owner } = await loadFixture(deployVault);
    await helpers.reset();
    expect(await provider.getBlockNumber()).to.equal(0);
    expect([await provider.getCode(address), await provider.getTransactionCount(owner)]).to.deep.equal(["0x", 0]);
    const { vault } = await loadFixture(deployVault);
    expect(await vault.share(1)).to.equal(DEPOSIT);
  });
});
