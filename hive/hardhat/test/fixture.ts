import { ethers, helpers } from "#tools";

export const DEPOSIT = 1_000_000n;
export const YEAR = 365 * 24 * 60 * 60;

export async function deployVault() {
  const [owner, other] = await ethers.getSigners();
  const unlockTime = (await helpers.time.latest()) + YEAR;
  const vault = await ethers.deployContract("Vault", [unlockTime], { value: DEPOSIT });
  const address = await vault.getAddress();
  return { vault, address, asOther: await ethers.getContractAt("Vault", address, other), unlockTime, owner, other };
}

export async function latestBlock() {
  const block = await ethers.provider.getBlock("latest");
  if (!block) throw new Error("there is no latest block");
  return block;
}

export function newAddress(): string {
  return ethers.Wallet.createRandom().address;
}
