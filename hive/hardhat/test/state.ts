import assert from "node:assert/strict";
import { DEPOSIT, deployVault, newAddress } from "#fixture";
import { ethers, expect, helpers } from "#tools";

const { provider } = ethers;
const { loadFixture } = helpers;
const OWNER_SLOT = 1;

describe("state:", () => {
  it("setBalance, which mines no block", async () => {
    await loadFixture(deployVault);
    const [account, height] = [newAddress(), await provider.getBlockNumber()];
    await helpers.setBalance(account, 42);
    expect(await provider.getBalance(account)).to.equal(42);
    expect(await provider.getBlockNumber()).to.equal(height);
  });

  it("setCode", async () => {
    const { address } = await loadFixture(deployVault);
    const copy = await ethers.getContractAt("Vault", newAddress());
    await helpers.setCode(await copy.getAddress(), await provider.getCode(address));
    await expect(copy.deposit({ value: 6 })).to.emit(copy, "Deposited");
    expect(await copy.share(2)).to.equal(3);
  });

  it("setNonce", async () => {
    const { vault, owner } = await loadFixture(deployVault);
    await helpers.setNonce(owner.address, 500);
    const sent = await vault.deposit();
    expect([sent.nonce, await provider.getTransactionCount(owner)]).to.deep.equal([500, 501]);
  });

  it("setStorageAt and getStorageAt", async () => {
    const { asOther, address, other } = await loadFixture(deployVault);
    await helpers.setStorageAt(address, 0, 0);
    await helpers.setStorageAt(address, OWNER_SLOT, other.address);
    expect(BigInt(await helpers.getStorageAt(address, OWNER_SLOT))).to.equal(BigInt(other.address));
    await expect(asOther.withdraw()).to.emit(asOther, "Withdrawn");
  });

  it("impersonateAccount and stopImpersonatingAccount", async () => {
    const { vault, address } = await loadFixture(deployVault);
    const stranger = newAddress();
    await helpers.setBalance(stranger, ethers.parseEther("1"));
    await helpers.impersonateAccount(stranger);
    const asStranger = await ethers.getContractAt("Vault", address, await ethers.getSigner(stranger));
    await expect(asStranger.deposit({ value: 1 }))
      .to.emit(vault, "Deposited")
      .withArgs(stranger, 1);
    await helpers.stopImpersonatingAccount(stranger);
    await assert.rejects(asStranger.deposit({ value: 1 }));
    expect(await provider.getBalance(address)).to.equal(DEPOSIT + 1n);
  });

  it("impersonating a contract", async () => {
    const { vault, address } = await loadFixture(deployVault);
    const contract = await (await ethers.deployContract("Vault", [0])).getAddress();
    await helpers.setBalance(contract, ethers.parseEther("1"));
    const asContract = await ethers.getContractAt("Vault", address, await ethers.getImpersonatedSigner(contract));
    for (const value of [1, 2]) {
      await expect(asContract.deposit({ value })).to.emit(vault, "Deposited").withArgs(contract, value);
    }
    expect(await provider.getCode(contract)).to.equal(await provider.getCode(address));
  });
});
