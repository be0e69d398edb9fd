//! Selects the traces of a range of blocks.

use super::in_transaction;
use crate::{
    cheats::Quantity,
    error::{Error, Result},
    explorer::{BlockArg, Explorer, rewards},
    json::Json,
    limits::{MAX_FILTER_TERMS, MAX_FILTERED_TRACES, MAX_SEARCHED_BLOCKS},
    view::block_number,
};
use alloy_eips::BlockId;
use alloy_primitives::Address;
use alloy_rpc_types_trace::{
    filter::{TraceFilter, TraceFilterMatcher, TraceFilterMode},
    parity::{Action, LocalizedTransactionTrace, RewardAction, RewardType, TransactionTrace},
};
use nimble_chain::StoredBlock;
use reth_primitives_traits::SealedHeader;
use serde::Deserialize;
use std::ops::ControlFlow;

/// The argument of `trace_filter`. alloy's type for it takes no block tags.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct Filter {
    from_block: Option<BlockArg>,
    to_block: Option<BlockArg>,
    from_address: Option<Vec<Address>>,
    to_address: Option<Vec<Address>>,
    mode: Option<TraceFilterMode>,
    after: Option<Quantity<u64>>,
    count: Option<Quantity<u64>>,
}

impl Filter {
    pub(super) fn search(self, explorer: &mut Explorer) -> Result<Vec<Json>> {
        let height = |block: Option<BlockArg>, unless_given| match block.map_or(unless_given, |block| block.0) {
            BlockId::Number(tag) => Ok(block_number(&explorer.chain, tag)),
            BlockId::Hash(_) => Err(Error::params("fromBlock and toBlock are numbers or tags")),
        };
        let (first, last) = (height(self.from_block, BlockId::earliest())?, height(self.to_block, BlockId::latest())?);
        if first > last {
            return Err(Error::params("invalid block range params"));
        }
        if last > explorer.chain.head().header.number {
            return Err(Error::params("block range extends beyond current head block"));
        }
        if last - first >= MAX_SEARCHED_BLOCKS {
            return Err(Error::Limit { what: "too many blocks in the range", limit: MAX_SEARCHED_BLOCKS });
        }
        let (from, to) = (self.from_address.unwrap_or_default(), self.to_address.unwrap_or_default());
        Error::check_limit("too many addresses", from.len().max(to.len()), MAX_FILTER_TERMS)?;
        let mut selection = Selection {
            matcher: TraceFilter::default()
                .from_address(from)
                .to_address(to)
                .mode(self.mode.unwrap_or_default())
                .matcher(),
            to_skip: self.after.map_or(0, |after| after.0),
            count: self.count.map_or(u64::MAX, |count| count.0),
            limit: MAX_FILTERED_TRACES,
            found: Vec::new(),
        };
        for number in first..=last {
            if selection.is_full() {
                break;
            }
            let Some(header) = explorer.header(number)? else { break };
            if let Some(block) = explorer.body(&header)? {
                selection.add_transactions(explorer, &block)?;
            }
            selection.add_rewards(explorer, &header)?;
        }
        Ok(selection.found)
    }
}

/// The traces that are wanted, and those found so far.
pub(super) struct Selection {
    matcher: TraceFilterMatcher,
    to_skip: u64,
    count: u64,
    limit: usize,
    pub(super) found: Vec<Json>,
}

impl Selection {
    /// For one block, which cannot be asked for in parts.
    pub(super) fn all() -> Self {
        let matcher = TraceFilter::default().matcher();
        Self { matcher, to_skip: 0, count: u64::MAX, limit: usize::MAX, found: Vec::new() }
    }

    fn is_full(&self) -> bool {
        self.found.len() as u64 >= self.count
    }

    pub(super) fn add_transactions(&mut self, explorer: &mut Explorer, block: &StoredBlock) -> Result<()> {
        explorer.run_each(block, 0..block.transactions.len(), |explorer, index, frames| {
            for trace in frames.into_parity() {
                self.add(explorer, in_transaction(trace, block, index))?;
            }
            Ok(if self.is_full() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })
    }

    pub(super) fn add_rewards(&mut self, explorer: &mut Explorer, header: &SealedHeader) -> Result<()> {
        for (index, (author, value)) in rewards(&explorer.chain, header)?.into_iter().enumerate() {
            let reward_type = if index == 0 { RewardType::Block } else { RewardType::Uncle };
            let action = Action::Reward(RewardAction { author, reward_type, value });
            let trace = LocalizedTransactionTrace {
                trace: TransactionTrace { action, error: None, result: None, subtraces: 0, trace_address: Vec::new() },
                block_hash: Some(header.hash()),
                block_number: Some(header.number),
                transaction_hash: None,
                transaction_position: None,
            };
            self.add(explorer, trace)?;
        }
        Ok(())
    }

    fn add(&mut self, explorer: &mut Explorer, trace: LocalizedTransactionTrace) -> Result<()> {
        if self.is_full() || !self.matcher.matches(&trace.trace) {
            return Ok(());
        }
        if self.to_skip > 0 {
            self.to_skip -= 1;
            return Ok(());
        }
        self.found.push(explorer.keep(&trace)?);
        Error::check_limit("too many traces, give a count or ask for fewer blocks", self.found.len(), self.limit)
    }
}
