//! Finds logs, in a range of blocks or along the way that the chain has moved.

mod found;
mod route;

pub(crate) use found::{Found, json_bytes};
pub(crate) use route::{Tip, new_heads};

use crate::{
    error::{Error, Result},
    limits::{LOG_SEARCH_TIMEOUT, MAX_FILTER_TERMS, MAX_LOGS},
    render,
    room::Share,
    view::{View, block_number},
};
use alloy_eips::BlockNumberOrTag;
use alloy_primitives::{Address, B256};
use alloy_rpc_types_eth::{Filter, FilterBlockOption, Log};
use nimble_chain::Chain;
use reth_primitives_traits::SealedHeader;
use route::Route;
use serde::Deserialize;
use serde_json::{Map, Value};
use std::{cell::Cell, sync::Arc, time::Instant};

/// The blocks scanned between looks at the clock.
const SCAN_STEP: u64 = 10_000;

/// A client's choice of logs.
#[derive(Clone, Default, Deserialize)]
#[serde(try_from = "Map<String, Value>")]
pub(crate) struct LogFilter {
    filter: Filter,
    /// In Geth even a wildcard needs the log to have a topic in its place.
    topic_count: usize,
}

impl TryFrom<Map<String, Value>> for LogFilter {
    type Error = Error;

    fn try_from(mut fields: Map<String, Value>) -> Result<Self> {
        let known = ["fromBlock", "toBlock", "blockHash", "address", "topics"];
        fields.retain(|name, value| known.contains(&name.as_str()) && !value.is_null());
        let topic_count = fields.get("topics").and_then(Value::as_array).map_or(0, Vec::len);
        let filter: Filter = serde_json::from_str(&Value::Object(fields).to_string()).map_err(Error::params)?;
        Error::check_limit("too many addresses", filter.address.len(), MAX_FILTER_TERMS)?;
        for topic in &filter.topics {
            Error::check_limit("too many alternatives for a topic", topic.len(), MAX_FILTER_TERMS)?;
        }
        Ok(Self { filter, topic_count })
    }
}

impl LogFilter {
    /// Refuses a range of numbers that runs backwards.
    fn check_range(&self) -> Result<()> {
        match (self.filter.get_from_block(), self.filter.get_to_block()) {
            (Some(first), Some(last)) if first > last => Err(Error::params("invalid block range params")),
            _ => Ok(()),
        }
    }

    /// Makes it fit for a filter or subscription. One that names the committed block at one end and leaves out the
    /// other wants committed logs, and not those up to the head.
    pub(crate) fn into_standing(mut self) -> Result<Self> {
        self.check_range()?;
        if let FilterBlockOption::Range { from_block, to_block } = &mut self.filter.block_option {
            *from_block = from_block.or(to_block.filter(is_committed));
            *to_block = to_block.or(from_block.filter(is_committed));
        }
        Ok(self)
    }

    /// The block up to which its changes go.
    pub(crate) fn tip(&self) -> Tip {
        if self.filter.block_option.get_to_block().is_some_and(is_committed) { Tip::Committed } else { Tip::Head }
    }

    /// Whether a block that joined or left the chain is one that the filter names.
    fn covers(&self, header: &SealedHeader) -> bool {
        match self.filter.block_option {
            FilterBlockOption::AtBlockHash(hash) => header.hash() == hash,
            FilterBlockOption::Range { from_block, to_block } => {
                let fixed = |tag: BlockNumberOrTag| if tag.is_earliest() { Some(0) } else { tag.as_number() };
                from_block.and_then(fixed).is_none_or(|first| header.number >= first)
                    && to_block.and_then(fixed).is_none_or(|last| header.number <= last)
            }
        }
    }

    /// The matching logs of the blocks that the filter names.
    pub(crate) fn search(&self, chain: &Arc<Chain>, share: Share) -> Result<Vec<Log>> {
        self.check_range()?;
        let mut found = Found::new(share);
        let (first, last) = match self.filter.block_option {
            FilterBlockOption::AtBlockHash(hash) => {
                chain.header(hash).ok_or_else(|| Error::failed("unknown block"))?;
                self.collect(chain, hash, &mut found)?;
                return Ok(found.logs);
            }
            FilterBlockOption::Range { from_block, to_block } => {
                let number = |tag: Option<BlockNumberOrTag>| block_number(chain, tag.unwrap_or_default());
                (number(from_block), number(to_block))
            }
        };
        if last > chain.head().header.number {
            return Err(Error::params("block range extends beyond current head block"));
        }
        let started = Instant::now();
        for start in (first..=last).step_by(SCAN_STEP as usize) {
            let range = start..=last.min(start + SCAN_STEP - 1);
            for (_, hash) in chain.scan_blooms(range, |bloom| self.filter.matches_bloom(*bloom))? {
                self.collect(chain, hash, &mut found)?;
                Error::check_limit("query returned too many logs, ask for fewer blocks", found.logs.len(), MAX_LOGS)?;
                check_time(started)?;
            }
            check_time(started)?;
        }
        Ok(found.logs)
    }

    /// The logs that left the chain and joined it since `cursor` was the filter's tip, in whole blocks until there are
    /// `enough` bytes. Moves `cursor` past them.
    pub(crate) fn changes(
        &self,
        chain: &Arc<Chain>,
        cursor: &mut B256,
        found: Found,
        enough: usize,
    ) -> Result<Vec<Log>> {
        self.changes_from(chain, cursor, found, enough, Instant::now())
    }

    /// A poll that runs out of time or room leaves the rest to the next. It passes at least one block, or fails.
    fn changes_from(
        &self,
        chain: &Arc<Chain>,
        cursor: &mut B256,
        mut found: Found,
        enough: usize,
        started: Instant,
    ) -> Result<Vec<Log>> {
        let route = Route::to(self.tip(), chain, *cursor)?;
        // The cursor goes back before it goes on, so it can stop after any step.
        let back = route.left.iter().rev().map(|header| (header, true, header.parent_hash));
        let on = route.joined.iter().map(|header| (header, false, header.hash()));
        let mut reached = None;
        for (header, removed, next) in back.chain(on) {
            let count = found.logs.len();
            if reached.is_some() && (count >= MAX_LOGS || found.bytes() >= enough || check_time(started).is_err()) {
                break;
            }
            if self.covers(header) && self.filter.matches_bloom(header.logs_bloom) {
                match self.collect(chain, header.hash(), &mut found) {
                    Ok(()) => found.logs[count..].iter_mut().for_each(|log| log.removed = removed),
                    Err(Error::Limit { .. }) if reached.is_some() => {
                        found.truncate(count);
                        break;
                    }
                    Err(error) => return Err(error),
                }
            }
            reached = Some(next);
        }
        *cursor = reached.unwrap_or(route.fork);
        let removed = found.logs.partition_point(|log| log.removed);
        found.logs[..removed].sort_by_key(|log| log.block_number);
        Ok(found.logs)
    }

    fn collect(&self, chain: &Arc<Chain>, hash: B256, found: &mut Found) -> Result<()> {
        let (failed, mut outcome, mut header) = (Cell::new(false), Ok(()), None);
        let wanted = |address: &Address, topics: &[B256]| {
            // Later topics tend to rule out more.
            let mut terms = self.filter.topics.iter().zip(topics).rev();
            topics.len() >= self.topic_count
                && terms.all(|(term, topic)| term.matches(topic))
                && self.filter.address.matches(address)
                && !failed.get()
        };
        let keep = |log| {
            outcome = match header.get_or_insert_with(|| View::stored(chain, hash).header()) {
                Ok(header) => found.push(render::log(hash, header, log)),
                Err(error) => Err(error.clone()),
            };
            failed.set(outcome.is_err());
        };
        chain.visit_logs(hash, |bloom| self.filter.matches_bloom(*bloom), wanted, keep)?;
        outcome
    }
}

fn is_committed(tag: &BlockNumberOrTag) -> bool {
    tag.is_finalized() || tag.is_safe()
}

fn check_time(started: Instant) -> Result<()> {
    if started.elapsed() > LOG_SEARCH_TIMEOUT {
        let what = "the search took too many seconds, ask for fewer blocks";
        return Err(Error::Limit { what, limit: LOG_SEARCH_TIMEOUT.as_secs() });
    }
    Ok(())
}

#[cfg(test)]
mod tests;
