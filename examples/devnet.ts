// Two nodes of a devnet, node 0 first, from the command line. The defaults are those of `nimble devnet`.
export const [, , firstUrl = "http://127.0.0.1:8545", otherUrl = "http://127.0.0.1:8548"] = process.argv;

/** The devnet's accounts come from this phrase. */
export const mnemonic = "test test test test test test test test test test test junk";

/** The ERC-20 of which each of those accounts starts with 10,000. */
export const testToken = "0x000000000000000000000000000000746F6B656E";
