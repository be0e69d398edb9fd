// Default settings but for the node's port, the compiler's source, and how long the tests wait and how they report.
import ethers from "@nomicfoundation/hardhat-ethers";
import matchers from "@nomicfoundation/hardhat-ethers-chai-matchers";
import ignition from "@nomicfoundation/hardhat-ignition-ethers";
import mocha from "@nomicfoundation/hardhat-mocha";
import helpers from "@nomicfoundation/hardhat-network-helpers";
import { defineConfig } from "hardhat/config";

const { NODE_URL: url = "", SOLJSON: path, SOLC_VERSION: version = "" } = process.env;

export default defineConfig({
  plugins: [ethers, matchers, ignition, mocha, helpers],
  solidity: { profiles: { default: { version, path }, production: { version, path } } },
  networks: { localhost: { type: "http", url } },
  test: { mocha: { timeout: 120_000, reporter: "json", reporterOptions: { output: "report.json" } } },
});
