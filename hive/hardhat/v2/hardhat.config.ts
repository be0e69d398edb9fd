// Default settings but for the node's port, the compiler's source, and how long the tests wait and how they report.
import "@nomicfoundation/hardhat-chai-matchers";
import "@nomicfoundation/hardhat-ignition-ethers";
import { TASK_COMPILE_SOLIDITY_GET_SOLC_BUILD } from "hardhat/builtin-tasks/task-names";
import { type HardhatUserConfig, subtask } from "hardhat/config";

const { NODE_URL: url, SOLJSON: compilerPath, SOLC_VERSION: version = "" } = process.env;

subtask(TASK_COMPILE_SOLIDITY_GET_SOLC_BUILD, async () => ({
  compilerPath,
  isSolcJs: true,
  version,
  longVersion: version,
}));

export default {
  solidity: version,
  networks: { localhost: { url }, devnet: { url } },
  mocha: { timeout: 120_000, reporter: "json", reporterOptions: { output: "report.json" } },
} satisfies HardhatUserConfig;
