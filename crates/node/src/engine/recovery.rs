//! Bringing the protocol back to where the node stopped.

use super::ChainLedger;
use crate::{NodeError, clock::Clock};
use alloy_primitives::{B256, map::HashSet};
use nimble_chain::{Chain, ChainError};
use nimble_protocol::{Header, Ledger, Params, Protocol, Record, Time};
use nimble_storage::Checkpoint;
use std::time::Duration;

/// With an empty pool, a journal that is further behind than this, as after an import, skips the blocks between.
const MAX_IDLE_REPLAY: u64 = 1024;

/// Restores the pool at the journal's committed block, and replays the stored blocks above it. The chain is never
/// behind the journal, and whatever the replay commits is logged now, since the journal did not get to it.
pub(crate) fn recover(
    ledger: &ChainLedger,
    clock: Clock,
    min_peers: usize,
    recovery_peers: usize,
) -> Result<Protocol, NodeError> {
    let log = &ledger.log;
    let mut protocol = restore(ledger, clock, min_peers, log.checkpoint()?, log.records(&ledger.chain)?)?;
    if log.is_recovering()? {
        let peers = recovery_peers.max(min_peers).max(1);
        let reason = format!(
            "recovering: the journal was lost, so the node neither promises nor mines until {peers} of its peers have \
             answered heartbeats for a window"
        );
        tracing::warn!("{reason}");
        protocol.start_recovery(clock.now(), peers, reason);
    }
    Ok(protocol)
}

/// A protocol that only follows the chain, until that has the journal's committed block.
pub(crate) fn stand_in(ledger: &ChainLedger, clock: Clock, awaited: B256) -> Result<Protocol, NodeError> {
    let mut protocol = restore(ledger, clock, 0, None, Vec::new())?;
    let reason = format!("recovering: the node neither promises nor mines until it has fetched block {awaited} again");
    tracing::warn!("{reason}");
    protocol.start_recovery(clock.now(), usize::MAX, reason);
    Ok(protocol)
}

fn restore(
    ledger: &ChainLedger,
    clock: Clock,
    min_peers: usize,
    checkpoint: Option<Checkpoint>,
    records: Vec<Record>,
) -> Result<Protocol, NodeError> {
    let chain = &ledger.chain;
    let logged = checkpoint.map(|at| ledger.header(at.committed).ok_or(NodeError::ForeignJournal(at.committed)));
    let worth_replay = |number: u64| !records.is_empty() || number + MAX_IDLE_REPLAY >= chain.committed_number();
    let local = |number: u64| {
        let hash = chain.canonical_hash(number).unwrap_or_default();
        ledger.header(hash).ok_or(ChainError::UnknownBlock(hash))
    };
    let reverted = |header: &Header| chain.spec().has_cheats() && !is_local(chain, header.hash);
    let mut committed = match logged.transpose()?.filter(|header| worth_replay(header.number) && !reverted(header)) {
        Some(header) => header,
        None => local(chain.committed_number())?,
    };
    if chain.spec().has_cheats() {
        let block = |number: &u64| chain.block(chain.canonical_hash(*number)?);
        let mut above = (committed.number + 1..=chain.head().header.number).rev();
        let lowering = above.find(|number| block(number).is_some_and(|block| chain.lowers_a_nonce(&block)));
        committed = lowering.map_or(Ok(committed), local)?;
    }

    chain.check_state(committed.hash)?;

    let params = Params { min_peers, ..Params::new(chain.spec().nimble()) };
    // Ages are written at least once in D, so the node may have run that much longer than it recorded.
    let unrecorded = params.nimble.map_or(Duration::ZERO, |section| section.max_delay());
    let mut protocol = Protocol::new(params, Box::new(ledger.clone()), committed, clock.now());
    protocol.restore(clock.now(), records, Time(checkpoint.unwrap_or_default().clock) + unrecorded);

    for hash in replay_order(chain, committed.number)? {
        protocol.handle_block(clock.now(), ledger.block(hash).ok_or(ChainError::UnknownBlock(hash))?);
    }
    chain.set_head(protocol.head().hash)?;
    chain.set_committed(protocol.committed().number);
    Ok(protocol)
}

/// The stored blocks above a height. The old local chain goes first, so that it still wins its ties, and the heaviest
/// branch next, so that no abandoned one seems for a moment to undo a commit.
fn replay_order(chain: &Chain, above: u64) -> Result<Vec<B256>, ChainError> {
    let mut hashes = chain.blocks_above(above)?;
    // The others may have been taken back by a cheat, and must not win again.
    hashes.retain(|hash| !chain.spec().has_cheats() || is_local(chain, *hash));
    let tip = hashes.iter().rev().max_by_key(|hash| chain.total_difficulty(**hash)).copied();
    let parent =
        |hash: &B256| chain.header(*hash).filter(|header| header.number > above).map(|header| header.parent_hash);
    let heaviest: HashSet<B256> = std::iter::successors(tip, parent).collect();
    hashes.sort_by_cached_key(|hash| (!is_local(chain, *hash), !heaviest.contains(hash)));
    Ok(hashes)
}

fn is_local(chain: &Chain, hash: B256) -> bool {
    chain.header(hash).is_some_and(|header| chain.canonical_hash(header.number) == Some(hash))
}
