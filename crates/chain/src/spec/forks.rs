//! The list of forks, and the rules for scheduling them.

use super::SpecError;
use alloy_consensus::Header;
use alloy_eip2124::ForkFilterKey;
use alloy_genesis::ChainConfig;

/// A fork's field in the genesis file.
pub(super) struct Fork {
    pub(super) name: &'static str,
    /// Whether later forks may be scheduled without it.
    optional: bool,
    get: fn(&ChainConfig) -> Option<u64>,
    pub(super) slot: fn(&mut ChainConfig) -> &mut Option<u64>,
}

macro_rules! fork {
    ($name:literal, $field:ident) => {
        Fork { name: $name, optional: false, get: |config| config.$field, slot: |config| &mut config.$field }
    };
    ($name:literal, $field:ident, optional) => {
        Fork { optional: true, ..fork!($name, $field) }
    };
}

pub(super) const FORKS: &[Fork] = &[
    fork!("homesteadBlock", homestead_block),
    fork!("daoForkBlock", dao_fork_block, optional),
    fork!("eip150Block", eip150_block),
    fork!("eip155Block", eip155_block),
    fork!("eip158Block", eip158_block),
    fork!("byzantiumBlock", byzantium_block),
    fork!("constantinopleBlock", constantinople_block),
    fork!("petersburgBlock", petersburg_block),
    fork!("istanbulBlock", istanbul_block),
    fork!("muirGlacierBlock", muir_glacier_block, optional),
    fork!("berlinBlock", berlin_block),
    fork!("londonBlock", london_block),
    fork!("arrowGlacierBlock", arrow_glacier_block, optional),
    fork!("grayGlacierBlock", gray_glacier_block, optional),
    fork!("mergeNetsplitBlock", merge_netsplit_block, optional),
    fork!("shanghaiTime", shanghai_time),
    fork!("cancunTime", cancun_time),
    fork!("pragueTime", prague_time),
    fork!("osakaTime", osaka_time),
    fork!("bpo1Time", bpo1_time, optional),
    fork!("bpo2Time", bpo2_time, optional),
    fork!("bpo3Time", bpo3_time, optional),
    fork!("bpo4Time", bpo4_time, optional),
    fork!("bpo5Time", bpo5_time, optional),
];

impl Fork {
    fn by_time(&self) -> bool {
        self.name.ends_with("Time")
    }
}

/// When each scheduled fork starts.
pub(super) fn activations(config: &ChainConfig) -> impl Iterator<Item = ForkFilterKey> {
    FORKS.iter().filter_map(|fork| {
        (fork.get)(config).map(if fork.by_time() { ForkFilterKey::Time } else { ForkFilterKey::Block })
    })
}

/// As in Geth, a fork needs those before it, and may not start before them.
pub(super) fn check_order(config: &ChainConfig) -> Result<(), SpecError> {
    let mut missing = None;
    let mut last: Option<(&Fork, u64)> = None;
    for fork in FORKS {
        let Some(start) = (fork.get)(config) else {
            missing = missing.or((!fork.optional).then_some(fork.name));
            continue;
        };
        let problem = match (missing, last) {
            (Some(missing), _) => format!("{missing} is not set"),
            (_, Some((last, at))) if last.by_time() == fork.by_time() && at > start => {
                format!("{} is later, at {at}", last.name)
            }
            _ => {
                last = Some((fork, start));
                continue;
            }
        };
        let problem = format!("unsupported fork ordering: it is {start}, but {problem}");
        return Err(SpecError::field(format!("config.{}", fork.name), problem));
    }
    Ok(())
}

/// The first fork that `new` reschedules although one of the two schedules has it behind the head.
pub(super) fn first_conflict(old: &ChainConfig, new: &ChainConfig, head: &Header) -> Option<&'static str> {
    let conflicts = |fork: &&Fork| {
        let reached = if fork.by_time() { head.timestamp } else { head.number };
        let starts = [(fork.get)(old), (fork.get)(new)];
        starts[0] != starts[1] && starts.into_iter().flatten().any(|start| start <= reached)
    };
    FORKS.iter().find(conflicts).map(|fork| fork.name)
}
