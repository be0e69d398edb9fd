//! The fields of a genesis file, their defaults and their bounds.

use super::{
    SpecError, forks,
    json::{Field, Object},
};
use alloy_eips::{eip7825::MAX_TX_GAS_LIMIT_OSAKA, eip7840::BlobParams};
use alloy_genesis::{ChainConfig, EthashConfig, Genesis, GenesisAccount};
use alloy_primitives::{Address, B256, U256};
use nimble_api::{NimbleSection, RrsLadder, Seal};
use reth_primitives_traits::constants::{MAXIMUM_GAS_LIMIT_BLOCK, MINIMUM_GAS_LIMIT};
use std::{collections::BTreeMap, ops::RangeInclusive};

pub(super) const DEFAULT_COMMIT_DEPTH: u64 = 12;
const DEFAULT_POOL_CAPACITY: u64 = 1 << 18;
/// What Geth makes of a gas limit of zero.
const DEFAULT_GAS_LIMIT: u64 = 4_712_388;
const MAX_COMMIT_DEPTH: u64 = 10_000;
/// As seconds this is in the year 5138, and as milliseconds in 1973.
const LEAST_MILLISECONDS: u64 = 100_000_000_000;
const HOUR_MS: u64 = 3_600_000;
/// Beyond this the blob fee's exponential takes too long to work out.
const MAX_GENESIS_BLOB_GAS: u64 = 1 << 28;
const FOREIGN_SEALS: [&str; 6] = ["clique", "parlia", "aura", "bor", "ibft2", "qbft"];
const LATER_FORKS: [&str; 3] = ["amsterdamTime", "bogotaTime", "verkleTime"];
/// The keys of `config` that are not forks.
const OTHER_KEYS: [&str; 11] = [
    "chainId",
    "daoForkSupport",
    "eip150Hash",
    "terminalTotalDifficulty",
    "terminalTotalDifficultyPassed",
    "depositContractAddress",
    "blobSchedule",
    "ethash",
    "poisson",
    "nimble",
    "nimbleCheats",
];
const MAX_COMPARED_CHARS: usize = 64;

/// A genesis file's meaning.
pub(super) struct GenesisFile {
    pub(super) genesis: Genesis,
    pub(super) gas_used: u64,
    pub(super) seal: Seal,
    pub(super) nimble: Option<NimbleSection>,
    pub(super) ladder: Option<RrsLadder>,
    pub(super) activation_block: u64,
    pub(super) cheats: bool,
    /// The file less its allocation, which the database holds as state.
    pub(super) without_alloc: String,
}

/// Reads a genesis file, or with `stored` the copy in a database.
pub(super) fn parse(text: &str, stored: bool) -> Result<GenesisFile, SpecError> {
    let mut top = Object::parse(text.trim_start_matches('\u{feff}'))?;
    let alloc = top.object("alloc")?;
    let without_alloc = top.to_json();
    let mut section = top.object("config")?.ok_or_else(|| top.error("config", "is missing"))?;
    if let Some(field) = ["nimble", "poisson", "ethash", "nimbleCheats"].iter().find_map(|name| top.take(name)) {
        return Err(field.error("belongs inside `config`"));
    }

    let gas_limit = match top.required("gasLimit")? {
        0 => DEFAULT_GAS_LIMIT,
        limit => within(&top, "gasLimit", limit, MINIMUM_GAS_LIMIT..=MAXIMUM_GAS_LIMIT_BLOCK)?,
    };
    let mut config = config(&mut section)?;
    let seal = seal(&mut section, &mut config)?;
    let (nimble, ladder, activation_block) = match section.object("nimble")? {
        Some(object) => nimble(object, gas_limit).map(|(rules, ladder, first)| (Some(rules), ladder, first))?,
        None => (None, None, 0),
    };
    let cheats = section.optional("nimbleCheats")?.unwrap_or_default();
    if cheats && seal == Seal::Ethash {
        return Err(section.error("nimbleCheats", "needs the `poisson` seal"));
    }
    if cheats && activation_block > 0 {
        return Err(section.error("nimbleCheats", "cannot be combined with an `activationBlock`"));
    }
    // Ignored, they would have the section hold from the genesis, or with another ladder.
    if nimble.is_some()
        && !stored
        && let Some(field) = section.take("activationBlock").or_else(|| section.take("rrsLadder"))
    {
        return Err(field.error("belongs inside `nimble`"));
    }
    for field in section.into_fields() {
        check_unknown(&field, stored)?;
    }
    let difficulty = match seal {
        Seal::Ethash => top.required("difficulty")?,
        Seal::Poisson { .. } => U256::from(top.optional::<u64>("difficulty")?.unwrap_or(1)),
    };
    bounded(&mut top, "number", Some(0), 0..=0)?;
    let genesis = Genesis {
        config,
        gas_limit,
        difficulty,
        nonce: top.optional("nonce")?.unwrap_or_default(),
        timestamp: bounded(&mut top, "timestamp", Some(0), 0..=i64::MAX as u64)?,
        extra_data: top.optional("extraData")?.unwrap_or_default(),
        mix_hash: top.optional("mixHash")?.unwrap_or_default(),
        coinbase: top.optional("coinbase")?.unwrap_or_default(),
        parent_hash: top.optional("parentHash")?,
        base_fee_per_gas: top.optional::<u64>("baseFeePerGas")?.map(u128::from),
        excess_blob_gas: Some(bounded(&mut top, "excessBlobGas", Some(0), 0..=MAX_GENESIS_BLOB_GAS)?),
        blob_gas_used: Some(bounded(&mut top, "blobGasUsed", Some(0), 0..=MAX_GENESIS_BLOB_GAS)?),
        alloc: match alloc {
            Some(alloc) => accounts(alloc)?,
            None if stored => BTreeMap::new(),
            None => return Err(top.error("alloc", "is missing")),
        },
        ..Default::default()
    };
    let is_early = genesis.base_fee_per_gas.is_some() && !genesis.config.is_london_active_at_block(0);
    if is_early && seal == Seal::Ethash && !stored {
        let problem =
            "is ignored before London, but Geth hashes it into block 0; remove it to share a network with Geth";
        tracing::warn!("{}", top.error("baseFeePerGas", problem));
    }
    // Also for a stored one, since its node mines nothing that a peer would take.
    if genesis.timestamp >= LEAST_MILLISECONDS {
        let (time, seconds) = (genesis.timestamp, genesis.timestamp / 1000);
        tracing::warn!(
            "the genesis `timestamp`, {time}, seems to be in milliseconds. It is read as seconds, so every block \
             would be dated far in the future; init a new data directory with {seconds}"
        );
    }
    let gas_used = bounded(&mut top, "gasUsed", Some(0), 0..=gas_limit)?;
    Ok(GenesisFile { genesis, gas_used, seal, nimble, ladder, activation_block, cheats, without_alloc })
}

fn within(object: &Object<'_>, name: &str, value: u64, range: RangeInclusive<u64>) -> Result<u64, SpecError> {
    if range.contains(&value) {
        return Ok(value);
    }
    let (least, most) = range.into_inner();
    let allowed = if least == most { least.to_string() } else { format!("from {least} to {most}") };
    Err(object.error(name, format!("must be {allowed}, not {value}")))
}

/// A number that is required unless it has a default.
fn bounded(
    object: &mut Object<'_>,
    name: &str,
    default: Option<u64>,
    range: RangeInclusive<u64>,
) -> Result<u64, SpecError> {
    let value = object.optional(name)?.or(default).ok_or_else(|| object.error(name, "is missing"))?;
    within(object, name, value, range)
}

fn config(section: &mut Object<'_>) -> Result<ChainConfig, SpecError> {
    let mut config = ChainConfig {
        chain_id: section.required("chainId")?,
        dao_fork_support: section.optional("daoForkSupport")?.unwrap_or_default(),
        terminal_total_difficulty: section.optional("terminalTotalDifficulty")?,
        terminal_total_difficulty_passed: section.optional("terminalTotalDifficultyPassed")?.unwrap_or_default(),
        deposit_contract_address: section.optional("depositContractAddress")?,
        ..Default::default()
    };
    section.take("eip150Hash");
    for fork in forks::FORKS {
        *(fork.slot)(&mut config) = section.optional(fork.name)?;
    }
    forks::check_order(&config)?;
    for field in section.object("blobSchedule")?.into_iter().flat_map(Object::into_fields) {
        let mut entry = field.object()?;
        let max_blob_count = bounded(&mut entry, "max", None, 0..=1 << 16)?;
        let params = BlobParams {
            max_blob_count,
            max_blobs_per_tx: max_blob_count,
            target_blob_count: bounded(&mut entry, "target", None, 0..=max_blob_count)?,
            update_fraction: bounded(&mut entry, "baseFeeUpdateFraction", None, 1..=u64::MAX)?.into(),
            ..BlobParams::cancun()
        };
        config.blob_schedule.insert(field.name.to_ascii_lowercase(), params);
    }
    Ok(config)
}

fn seal(section: &mut Object<'_>, config: &mut ChainConfig) -> Result<Seal, SpecError> {
    if let Some(field) = FOREIGN_SEALS.iter().find_map(|name| section.take(name)) {
        return Err(field.error("is not supported; the seal must be `ethash` or `poisson`"));
    }
    let ethash = section.object("ethash")?;
    let Some(mut poisson) = section.object("poisson")? else {
        // Geth 1.11 runs Ethash when no seal is named.
        config.ethash = Some(EthashConfig {});
        return Ok(Seal::Ethash);
    };
    if ethash.is_some() {
        return Err(section.error("poisson", "cannot be used with `ethash`; keep one seal"));
    }
    if config.terminal_total_difficulty.is_some() {
        return Err(section.error("terminalTotalDifficulty", "marks a merged chain, which `poisson` cannot mine"));
    }
    poisson.only(&["blockTimeMs"])?;
    Ok(Seal::Poisson { block_time_ms: bounded(&mut poisson, "blockTimeMs", None, 1..=24 * HOUR_MS)? })
}

/// The section, its ladder, and the block from which it holds.
fn nimble(mut section: Object<'_>, gas_limit: u64) -> Result<(NimbleSection, Option<RrsLadder>, u64), SpecError> {
    section.only(&[
        "maxDelayMs",
        "commitDepth",
        "ageingThreshold",
        "rrsLadder",
        "poolCapacity",
        "maxPromiseGas",
        "activationBlock",
    ])?;
    let max_delay_ms = bounded(&mut section, "maxDelayMs", None, 1..=HOUR_MS)?;
    let commit_depth = bounded(&mut section, "commitDepth", Some(DEFAULT_COMMIT_DEPTH), 1..=MAX_COMMIT_DEPTH)?;
    let most = 2 * (commit_depth + 1);
    let ladder = |field: Field<'_>| RrsLadder::new(&field.list()?, commit_depth).map_err(|why| field.error(why));
    let ladder = section.take("rrsLadder").map(ladder).transpose()?;
    let implied = ladder.as_ref().map(|ladder| u64::from(ladder.ageing_threshold()));
    let threshold = section.optional("ageingThreshold")?.or(implied).unwrap_or(most);
    if let Some(implied) = implied.filter(|implied| *implied != threshold) {
        let problem = format!("must be left out, or be twice the rungs of `rrsLadder` = {implied}, not {threshold}");
        return Err(section.error("ageingThreshold", problem));
    }
    if !(4..=most).contains(&threshold) || threshold % 2 == 1 {
        let problem = format!("must be even and from 4 to 2 * (commitDepth + 1) = {most}, not {threshold}");
        return Err(section.error("ageingThreshold", problem));
    }
    let pool_capacity = bounded(&mut section, "poolCapacity", Some(DEFAULT_POOL_CAPACITY), 1..=u32::MAX.into())?;
    let max_promise_gas = section.optional("maxPromiseGas")?.unwrap_or(gas_limit.min(MAX_TX_GAS_LIMIT_OSAKA));
    let activation_block = section.optional("activationBlock")?.unwrap_or_default();
    // A running chain may have far outgrown the gas limit of its genesis.
    let outgrown = activation_block > 0 && gas_limit < MAX_TX_GAS_LIMIT_OSAKA;
    let (bound, most_gas) = if outgrown { ("2^24", MAX_TX_GAS_LIMIT_OSAKA) } else { ("gasLimit", gas_limit) };
    if !(21_000..=most_gas).contains(&max_promise_gas) {
        let problem = format!("must be at least 21000 and at most {bound} = {most_gas}, not {max_promise_gas}");
        return Err(section.error("maxPromiseGas", problem));
    }
    let ageing_threshold = threshold as u32;
    let rules = NimbleSection { max_delay_ms, commit_depth, ageing_threshold, pool_capacity, max_promise_gas };
    Ok((rules, ladder, activation_block))
}

/// Geth ignores what it does not know. We do too, unless that would quietly run a different network.
fn check_unknown(field: &Field<'_>, quiet: bool) -> Result<(), SpecError> {
    if LATER_FORKS.iter().any(|name| name.eq_ignore_ascii_case(&field.name)) {
        return Err(field.error("is not supported; the last fork is Osaka"));
    }
    for (key, section) in [("maxDelayMs", "nimble"), ("blockTimeMs", "poisson")] {
        if field.name.eq_ignore_ascii_case(key) {
            return Err(field.error(format!("belongs inside `{section}`")));
        }
        if field.object().is_ok_and(|mut object| object.take(key).is_some()) {
            return Err(field.error(format!("is unknown; did you mean `{section}`?")));
        }
    }
    if !quiet {
        let hint = nearest_key(&field.name).map(|key| format!("; did you mean `{key}`?")).unwrap_or_default();
        tracing::warn!("{}", field.error(format!("is unknown and ignored{hint}")));
    }
    Ok(())
}

/// The key of `config` that is most like a name, if any is near.
fn nearest_key(name: &str) -> Option<&'static str> {
    let name = name.chars().take(MAX_COMPARED_CHARS).collect::<String>().to_ascii_lowercase();
    let keys = forks::FORKS.iter().map(|fork| fork.name).chain(OTHER_KEYS);
    let scored = keys.map(|key| (strsim::jaro_winkler(&name, &key.to_ascii_lowercase()), key));
    scored.filter(|(score, _)| *score > 0.8).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, key)| key)
}

fn accounts(alloc: Object<'_>) -> Result<BTreeMap<Address, GenesisAccount>, SpecError> {
    let mut accounts = BTreeMap::new();
    for field in alloc.into_fields() {
        let mut entry = field.object()?;
        let mut storage = BTreeMap::new();
        for slot in entry.object("storage")?.into_iter().flat_map(Object::into_fields) {
            if storage.insert(slot.key::<B256>()?, slot.scalar::<B256>()?).is_some() {
                return Err(slot.error("appears twice"));
            }
        }
        storage.retain(|_, value| !value.is_zero());
        let account = GenesisAccount::default()
            .with_balance(entry.required("balance")?)
            .with_nonce(entry.optional("nonce")?)
            .with_code(entry.optional("code")?)
            .with_storage((!storage.is_empty()).then_some(storage));
        if accounts.insert(field.key()?, account).is_some() {
            return Err(field.error("appears twice"));
        }
    }
    Ok(accounts)
}
