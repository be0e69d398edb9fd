//! What a client asks to simulate, and the numbers and times of its blocks.

use super::code;
use crate::{
    error::{Error, Result},
    limits::{MAX_SIMULATED_BLOCKS, MAX_SIMULATED_CALLS, MAX_SIMULATED_CALLS_PER_BLOCK},
};
use alloy_consensus::Header;
use alloy_primitives::U256;
use alloy_rpc_types_eth::{BlockOverrides, TransactionRequest, state::StateOverride};
use serde::Deserialize;

/// The seconds from a block to the next unless told. Geth uses Ethereum's slot on every chain.
const TIME_STEP: u64 = 12;

/// The first argument of `eth_simulateV1`. Any field may be null.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Request {
    block_state_calls: Option<Vec<WantedBlock>>,
    pub(super) trace_transfers: Option<bool>,
    pub(super) validation: Option<bool>,
    pub(super) return_full_transactions: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct WantedBlock {
    pub(super) block_overrides: Option<BlockOverrides>,
    pub(super) state_overrides: Option<StateOverride>,
    pub(super) calls: Option<Vec<TransactionRequest>>,
}

impl Request {
    /// Refuses a request with no block, or with too many blocks or calls.
    pub(crate) fn check_size(&self) -> Result<()> {
        let blocks = self.block_state_calls.as_deref().unwrap_or_default();
        if blocks.is_empty() {
            return Err(Error::params("empty input"));
        }
        if blocks.len() > MAX_SIMULATED_BLOCKS {
            return Err(too_many_blocks());
        }
        let counts = blocks.iter().map(|block| block.calls.as_ref().map_or(0, Vec::len));
        let (most, total) = (counts.clone().max().unwrap_or_default(), counts.sum());
        for (what, count, limit) in
            [("calls in block", most, MAX_SIMULATED_CALLS_PER_BLOCK), ("calls", total, MAX_SIMULATED_CALLS)]
        {
            if count > limit {
                return Err(Error::coded(code::LIMIT, format_args!("too many {what}: {count} > {limit}")));
            }
        }
        Ok(())
    }

    /// The blocks that follow `base`, each with its time. Empty ones stand where the request skips numbers.
    pub(super) fn schedule(self, base: &Header) -> Result<Vec<(u64, WantedBlock)>> {
        let (mut blocks, mut time) = (Vec::new(), base.timestamp);
        for block in self.block_state_calls.unwrap_or_default() {
            let (number, wanted_time) = block.block_overrides.as_ref().map_or((None, None), |it| (it.number, it.time));
            let last = U256::from(base.number) + U256::from(blocks.len());
            let number = number.unwrap_or(last + U256::ONE);
            if number <= last {
                let text = format!("block numbers must be in order: {number} <= {last}");
                return Err(Error::coded(code::NUMBER_ORDER, text));
            }
            let count: usize = (number - U256::from(base.number)).saturating_to();
            if count > MAX_SIMULATED_BLOCKS {
                return Err(too_many_blocks());
            }
            while blocks.len() + 1 < count {
                time = next_time(time, None)?;
                blocks.push((time, WantedBlock::default()));
            }
            time = next_time(time, wanted_time)?;
            blocks.push((time, block));
        }
        Ok(blocks)
    }
}

fn next_time(last: u64, wanted: Option<u64>) -> Result<u64> {
    let time = wanted.unwrap_or(last.saturating_add(TIME_STEP));
    if time <= last {
        return Err(Error::coded(
            code::TIME_ORDER,
            format_args!("block timestamps must be in order: {time} <= {last}"),
        ));
    }
    Ok(time)
}

fn too_many_blocks() -> Error {
    Error::coded(code::LIMIT, "too many blocks")
}
