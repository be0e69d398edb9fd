//! nimble/1. docs/network.md gives the format.

use super::{Fields, RawList, eth::take_transaction, list};
use crate::{fault::Fault, limits::MAX_HASHES};
use alloy_consensus::TxEnvelope;
use alloy_primitives::B256;
use alloy_rlp::Encodable;
use nimble_api::{NimbleSection, RrsLadder};

pub(crate) const NAME: &str = "nimble";
pub(crate) const VERSION: u64 = 1;

pub(crate) const STATUS: u8 = 0x21;
pub(crate) const CONFLICT: u8 = 0x22;
pub(crate) const PING: u8 = 0x23;
pub(crate) const PONG: u8 = 0x24;

/// The number of a Pong that answers nothing and carries ages. A node that knows no ages ignores it.
const AGES: u64 = u64::MAX;

/// The status fields in wire order, under their names in the genesis file.
fn status_fields(section: &NimbleSection) -> [(&'static str, u64); 5] {
    let NimbleSection { max_delay_ms, commit_depth, ageing_threshold, pool_capacity, max_promise_gas } = *section;
    [
        ("nimble.maxDelayMs", max_delay_ms),
        ("nimble.commitDepth", commit_depth),
        ("nimble.ageingThreshold", ageing_threshold.into()),
        ("nimble.poolCapacity", pool_capacity),
        ("nimble.maxPromiseGas", max_promise_gas),
    ]
}

pub(crate) fn encode_status(section: &NimbleSection, activation_block: u64, ladder: Option<&RrsLadder>) -> Vec<u8> {
    let rungs = ladder.filter(|ladder| !ladder.is_default()).map(|ladder| ladder.rungs().to_vec());
    let mut values = status_fields(section).map(|(_, value)| value).to_vec();
    values.extend((activation_block > 0 || rungs.is_some()).then_some(activation_block));
    let mut items: Vec<&dyn Encodable> = values.iter().map(|value| value as _).collect();
    items.extend(rungs.as_ref().map(|rungs| rungs as &dyn Encodable));
    list(&items)
}

/// Names the first field of a peer's status that is not as ours.
pub(crate) fn check_status(
    section: &NimbleSection,
    activation_block: u64,
    ladder: Option<&RrsLadder>,
    payload: &[u8],
) -> Result<(), Fault> {
    let mut theirs = Fields::open(payload)?;
    status_fields(section).into_iter().try_for_each(|(name, ours)| Fault::check_same(name, ours, theirs.take()?))?;
    let their_block = if theirs.is_empty() { 0 } else { theirs.take()? };
    Fault::check_same("nimble.activationBlock", activation_block, their_block)?;
    // A release from before ladders has the default one and does not read ours, so it is we who must refuse.
    let default = RrsLadder::default_for(section.ageing_threshold, section.commit_depth);
    let their_rungs: Vec<u64> = if theirs.is_empty() { default.rungs().to_vec() } else { theirs.take()? };
    let our_rungs = ladder.unwrap_or(&default).rungs();
    Fault::check_same("nimble.rrsLadder", format!("{our_rungs:?}"), format!("{their_rungs:?}"))
}

pub(crate) fn encode_conflict(first: &TxEnvelope, second: &TxEnvelope) -> Vec<u8> {
    list(&[first, second])
}

/// Nothing, if either is too long for the pool.
pub(crate) fn decode_conflict(payload: &[u8]) -> Result<Option<(TxEnvelope, TxEnvelope)>, Fault> {
    let mut fields = Fields::open(payload)?;
    Ok(take_transaction(&mut fields)?.zip(take_transaction(&mut fields)?))
}

pub(crate) fn encode_heartbeat(number: u64) -> Vec<u8> {
    list(&[&number])
}

pub(crate) fn decode_heartbeat(payload: &[u8]) -> Result<u64, Fault> {
    Fields::open(payload)?.take()
}

pub(crate) fn encode_ages(ages: &[(B256, u32)]) -> Vec<u8> {
    let items: Vec<u8> = ages.iter().take(MAX_HASHES).flat_map(|(hash, age)| list(&[hash, age])).collect();
    list(&[&AGES, &RawList(&items)])
}

/// The ages in a Pong, unless it is a plain one.
pub(crate) fn decode_ages(payload: &[u8]) -> Result<Option<Vec<(B256, u32)>>, Fault> {
    let mut fields = Fields::open(payload)?;
    if fields.take::<u64>()? != AGES || fields.is_empty() {
        return Ok(None);
    }
    let mut items = fields.nested()?;
    let count = items.count()?;
    Fault::check_size("ages", count, MAX_HASHES)?;
    let pair = |_| items.nested().and_then(|mut pair| Ok((pair.take()?, pair.take()?)));
    (0..count).map(pair).collect::<Result<_, _>>().map(Some)
}
