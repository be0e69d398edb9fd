//! What `trace_` and `ots_` share. There is no index by address, so they walk the chain and run transactions again.

use crate::{
    context::Context,
    error::{Error, Result},
    evm::frames::{Frames, Replay},
    json::{Json, to_json},
    limits::{MAX_SEARCHED_BLOCKS, MAX_TRACE_BYTES, TRACE_TIMEOUT},
    view::View,
};
use alloy_consensus::{EMPTY_OMMER_ROOT_HASH, EMPTY_ROOT_HASH};
use alloy_eips::BlockId;
use alloy_evm::block::calc::{block_reward, ommer_reward};
use alloy_primitives::{Address, B256, U256};
use nimble_chain::{Chain, StoredBlock};
use reth_primitives_traits::SealedHeader;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::{
    ops::{ControlFlow, Range},
    sync::Arc,
    time::{Duration, Instant},
};

/// A block as Erigon takes it, which may be a JSON number.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Value")]
pub(crate) struct BlockArg(pub(crate) BlockId);

impl TryFrom<Value> for BlockArg {
    type Error = serde_json::Error;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        if value.is_number() { u64::deserialize(value).map(BlockId::from) } else { BlockId::deserialize(value) }
            .map(Self)
    }
}

/// One request's work, which it holds to the limits of blocks, time and bytes.
pub(crate) struct Explorer {
    pub(crate) chain: Arc<Chain>,
    deadline: Instant,
    blocks: u64,
    bytes: usize,
}

/// Answers on a thread for slow jobs.
pub(crate) async fn explore<R: Serialize>(
    context: Arc<Context>,
    job: impl FnOnce(&mut Explorer) -> Result<R> + Send + 'static,
) -> Result<Json> {
    let chain = context.chain.clone();
    context.executors.run(move || to_json(&job(&mut Explorer::new(chain))?)).await
}

impl Explorer {
    fn new(chain: Arc<Chain>) -> Self {
        Self { chain, deadline: Instant::now() + TRACE_TIMEOUT, blocks: 0, bytes: 0 }
    }

    pub(crate) fn time_left(&self) -> Result<Duration> {
        let late = Error::Limit { what: "the request took too many seconds", limit: TRACE_TIMEOUT.as_secs() };
        self.deadline.checked_duration_since(Instant::now()).ok_or(late)
    }

    /// The header at a height that a search passes. A reorg may have left none there.
    pub(crate) fn header(&mut self, number: u64) -> Result<Option<SealedHeader>> {
        self.blocks += 1;
        Error::check_limit("the search passed too many blocks", self.blocks as usize, MAX_SEARCHED_BLOCKS as usize)?;
        self.time_left()?;
        let read = |hash| Ok(SealedHeader::new(View::stored(&self.chain, hash).header()?, hash));
        self.chain.canonical_hash(number).map(read).transpose()
    }

    /// A header's block, unless it has no transactions. So an empty block costs only its header.
    pub(crate) fn body(&self, header: &SealedHeader) -> Result<Option<Arc<StoredBlock>>> {
        let has_any = header.transactions_root != EMPTY_ROOT_HASH;
        has_any.then(|| View::stored(&self.chain, header.hash()).block()).transpose()
    }

    /// The next block with transactions at these heights.
    pub(crate) fn next_block(&mut self, heights: &mut impl Iterator<Item = u64>) -> Result<Option<Arc<StoredBlock>>> {
        for number in heights {
            if let Some(header) = self.header(number)?
                && let Some(block) = self.body(&header)?
            {
                return Ok(Some(block));
            }
        }
        Ok(None)
    }

    /// A mined transaction's block, and its place there.
    pub(crate) fn locate(&self, hash: B256) -> Result<Option<(Arc<StoredBlock>, usize)>> {
        let Some(place) = self.chain.transaction_location(hash) else { return Ok(None) };
        Ok(Some((View::stored(&self.chain, place.block_hash).block()?, place.index)))
    }

    /// Runs one transaction of a block.
    pub(crate) fn run(&self, block: &StoredBlock, index: usize) -> Result<(Frames, Replay)> {
        let tx = block.transactions.get(index).ok_or_else(|| Error::failed("transaction not found"))?;
        let mut replay = Replay::new(&self.chain, block, index)?;
        Ok((replay.run(tx, self.time_left()?)?, replay))
    }

    /// Runs some of a block's transactions, until `visit` has seen enough.
    pub(crate) fn run_each(
        &mut self,
        block: &StoredBlock,
        range: Range<usize>,
        mut visit: impl FnMut(&mut Self, usize, Frames) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        if range.is_empty() {
            return Ok(());
        }
        let mut replay = Replay::new(&self.chain, block, range.start)?;
        for (index, tx) in block.transactions.iter().enumerate().take(range.end).skip(range.start) {
            // The meter has Geth's words for a timeout, which do not name the limit.
            let frames = replay.run(tx, self.time_left()?).map_err(|error| self.time_left().err().unwrap_or(error))?;
            if visit(self, index, frames)?.is_break() {
                break;
            }
        }
        Ok(())
    }

    /// Serializes a part of the answer, and counts its bytes.
    pub(crate) fn keep(&mut self, part: &impl Serialize) -> Result<Json> {
        let json = to_json(part)?;
        self.bytes += json.get().len();
        Error::check_limit("the answer has too many bytes", self.bytes, MAX_TRACE_BYTES)?;
        Ok(json)
    }
}

/// Who got new ether for a block, and how much: its miner first, then those of its ommers.
pub(crate) fn rewards(chain: &Arc<Chain>, header: &SealedHeader) -> Result<Vec<(Address, U256)>> {
    let Some(base) = chain.spec().block_reward(header).filter(|_| header.number > 0) else { return Ok(Vec::new()) };
    let has_ommers = header.ommers_hash != EMPTY_OMMER_ROOT_HASH;
    let block = has_ommers.then(|| View::stored(chain, header.hash()).block()).transpose()?;
    let ommers = block.as_ref().map_or(&[][..], |block| &block.ommers);
    let mut rewards = vec![(header.beneficiary, U256::from(block_reward(base, ommers.len())))];
    for ommer in ommers {
        rewards.push((ommer.beneficiary, U256::from(ommer_reward(base, header.number, ommer.number))));
    }
    Ok(rewards)
}

#[cfg(test)]
mod tests {
    use super::*;
    use nimble_chain::ChainSpec;

    #[test]
    fn each_limit_ends_a_request_and_is_named() {
        let dir = tempfile::tempdir().unwrap();
        let genesis = r#"{"gasLimit": 9000, "alloc": {}, "config": {"chainId": 7, "poisson": {"blockTimeMs": 1}}}"#;
        Chain::init(dir.path(), &ChainSpec::from_json(genesis).unwrap()).unwrap();
        let chain = Chain::open(dir.path(), Default::default()).unwrap();
        let fresh = || Explorer::new(chain.clone());

        let mut far = Explorer { blocks: MAX_SEARCHED_BLOCKS - 1, ..fresh() };
        assert!(far.header(0).unwrap().is_some());
        assert_eq!(far.header(0).unwrap_err().to_string(), "the search passed too many blocks: the limit is 1000000");

        let mut late = Explorer { deadline: Instant::now() - Duration::from_millis(1), ..fresh() };
        assert_eq!(late.header(0).unwrap_err().to_string(), "the request took too many seconds: the limit is 30");

        let mut full = Explorer { bytes: MAX_TRACE_BYTES - 1, ..fresh() };
        assert!(full.keep(&1).is_ok());
        assert!(full.keep(&1).unwrap_err().to_string().starts_with("the answer has too many bytes"));
    }
}
