import { buildModule } from "#tools";

export default buildModule("VaultModule", (m) => {
  const vault = m.contract("Vault", [2_000_000_000], { value: 1000n });
  const deposit = m.call(vault, "deposit", [], { value: 234n, from: m.getAccount(1) });
  m.call(vault, "handOver", [m.readEventArgument(deposit, "Deposited", "payer")]);
  return { vault };
});
