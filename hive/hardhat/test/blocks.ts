import { DEPOSIT, deployVault, latestBlock, newAddress } from "#fixture";
import { ethers, expect, helpers } from "#tools";

const { provider } = ethers;
const { loadFixture } = helpers;

describe("the next block:", () => {
  it("setNextBlockBaseFeePerGas", async () => {
    const { vault } = await loadFixture(deployVault);
    const baseFee = ethers.parseUnits("50", "gwei");
    await helpers.setNextBlockBaseFeePerGas(baseFee);
    await vault.deposit();
    const block = await latestBlock();
    expect([block.baseFeePerGas, block.transactions.length]).to.deep.equal([baseFee, 1]);
  });

  it("a base fee of zero lets an empty account send", async () => {
    const { vault, address } = await loadFixture(deployVault);
    const pauper = await ethers.getImpersonatedSigner(newAddress());
    const asPauper = await ethers.getContractAt("Vault", address, pauper);
    await helpers.setNextBlockBaseFeePerGas(0);
    await expect(asPauper.deposit({ gasPrice: 0 }))
      .to.emit(vault, "Deposited")
      .withArgs(pauper.address, 0);
  });

  it("setBlockGasLimit", async () => {
    await loadFixture(deployVault);
    const { gasLimit } = await latestBlock();
    await helpers.setBlockGasLimit(2n * gasLimit);
    await helpers.mine(2);
    const raised = await latestBlock();
    await helpers.setBlockGasLimit(gasLimit);
    expect(raised.gasLimit).to.equal(2n * gasLimit);
  });

  it("setCoinbase", async () => {
    const { vault } = await loadFixture(deployVault);
    const coinbase = newAddress();
    await helpers.setCoinbase(coinbase);
    await vault.deposit({ maxPriorityFeePerGas: 3, maxFeePerGas: ethers.parseUnits("100", "gwei") });
    const block = await latestBlock();
    expect(block.miner).to.equal(coinbase);
    expect(await provider.getBalance(coinbase)).to.be.at.least(3n * block.gasUsed);
  });

  it("dropTransaction", async () => {
    const { vault, asOther, address } = await loadFixture(deployVault);
    await provider.send("evm_setAutomine", [false]);
    try {
      const dropped = await vault.deposit({ value: 1 });
      const kept = await asOther.deposit({ value: 20 });
      expect(await helpers.dropTransaction(dropped.hash)).to.be.ok;
      await helpers.mine();
      expect((await latestBlock()).transactions).to.deep.equal([kept.hash]);
      expect(await provider.getTransaction(dropped.hash)).to.equal(null);
    } finally {
      await provider.send("evm_setAutomine", [true]);
    }
    await vault.deposit({ value: 300 });
    expect(await provider.getBalance(address)).to.equal(DEPOSIT + 320n);
  });
});
