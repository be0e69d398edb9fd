# Builds a genesis file's `config` from the HIVE_* variables.
# hive has no variables for the `nimble` and `poisson` sections, so those are kept from the input.

def setting($name): env["HIVE_" + $name] | select(. != null and . != "");

# Turns {key: variable} into {key: number}, leaving out the variables that are not set.
def numbers_from_env: with_entries(.value = (setting(.value) | tonumber));

def schedule: {
  chainId: "CHAIN_ID",
  homesteadBlock: "FORK_HOMESTEAD",
  daoForkBlock: "FORK_DAO_BLOCK",
  eip150Block: "FORK_TANGERINE",
  eip155Block: "FORK_SPURIOUS",
  eip158Block: "FORK_SPURIOUS",
  byzantiumBlock: "FORK_BYZANTIUM",
  constantinopleBlock: "FORK_CONSTANTINOPLE",
  petersburgBlock: "FORK_PETERSBURG",
  istanbulBlock: "FORK_ISTANBUL",
  muirGlacierBlock: "FORK_MUIR_GLACIER",
  berlinBlock: "FORK_BERLIN",
  londonBlock: "FORK_LONDON",
  arrowGlacierBlock: "FORK_ARROW_GLACIER",
  grayGlacierBlock: "FORK_GRAY_GLACIER",
  mergeNetsplitBlock: "MERGE_BLOCK_ID",
  terminalTotalDifficulty: "TERMINAL_TOTAL_DIFFICULTY",
  shanghaiTime: "SHANGHAI_TIMESTAMP",
  cancunTime: "CANCUN_TIMESTAMP",
  pragueTime: "PRAGUE_TIMESTAMP",
  osakaTime: "OSAKA_TIMESTAMP"
} + ([range(1; 6) | {"bpo\(.)Time": "BPO\(.)_TIMESTAMP"}] | add) | numbers_from_env;

def blob_schedule: [
  ("cancun", "prague", "osaka", "bpo\(range(1; 6))") as $fork
  | "\($fork | ascii_upcase)_BLOB" as $prefix
  | {target: "\($prefix)_TARGET", max: "\($prefix)_MAX", baseFeeUpdateFraction: "\($prefix)_BASE_FEE_UPDATE_FRACTION"}
  | numbers_from_env
  | select(length > 0)
  | {($fork): .}
] | add;

.config as $given
| .config = (
    {chainId: 1} + schedule + {
      daoForkSupport: (if env.HIVE_FORK_DAO_BLOCK then env.HIVE_FORK_DAO_VOTE != "0" else null end),
      depositContractAddress: (setting("DEPOSIT_CONTRACT_ADDRESS") // $given.depositContractAddress),
      blobSchedule: (blob_schedule // $given.blobSchedule),
      ethash: (if $given.poisson then null else {} end),
      poisson: $given.poisson,
      nimble: $given.nimble
    }
    | with_entries(select(.value != null))
  )
