//! Cheats, which change the chain and the pool together, and so take their turn between blocks.

use super::{BlockError, Cheat, Importer, turn::store_unsealed};
use crate::{
    Contents, Snapshot,
    engine::{Command, PoolCheat},
    miner::Miner,
};
use alloy_primitives::B256;
use crossbeam_channel::Sender;
use nimble_chain::{Chain, ChainError, Edit, Inserted, StagedEdits, StoredBlock};
use nimble_protocol::{Header, Saved};
use std::sync::Arc;

impl Importer {
    /// Callers that have given up need no reply.
    pub(super) fn cheat(&mut self, miner: &Miner, cheat: Cheat) {
        match cheat {
            Cheat::Stage(edits, reply) => _ = reply.send(self.stage(&edits)),
            Cheat::Mine(contents, reply) => _ = reply.send(self.mine(miner, contents)),
            Cheat::Nothing(reply) => _ = reply.send(Ok(())),
            Cheat::Reconsider(hash, reply) => _ = reply.send(self.reconsider(hash)),
            Cheat::Drop(dropped, reply) => _ = reply.send(self.ask_pool(|reply| PoolCheat::Drop(dropped, reply))),
            Cheat::Revert(snapshot, reply) => _ = reply.send(self.revert(snapshot)),
            Cheat::RollBack(number, reply) => _ = reply.send(self.roll_back(number)),
        }
    }

    fn ask_pool<T>(&self, cheat: impl FnOnce(Sender<T>) -> PoolCheat) -> Result<T, BlockError> {
        Ok(self.mailbox.call(|reply| Command::Cheat(cheat(reply)))?)
    }

    /// Adds edits, and tells the pool of all that is staged. Returns the cursor of the last event.
    pub(super) fn restage(&self, edits: &[Edit]) -> Result<u64, BlockError> {
        let chain = &self.chain;
        let changes = chain.stage(edits).and_then(|()| chain.staged_changes()).map_err(BlockError::Cheat)?;
        let changes = changes.iter().map(nimble_ledger::account_change).collect();
        let next = chain.next_block();
        let gas_limit = next.gas_limit.unwrap_or(chain.head().header.gas_limit);
        let gas_limit = (gas_limit != chain.spec().genesis_header().gas_limit).then_some(gas_limit);
        let base_fee = next.base_fee.map(u128::from);
        let (committed, cursor) = self.ask_pool(|reply| PoolCheat::Stage { changes, base_fee, gas_limit, reply })?;
        chain.set_committed(committed.number);
        Ok(cursor)
    }

    fn stage(&self, edits: &[Edit]) -> Result<(), BlockError> {
        self.restage(edits).map(drop)
    }

    fn mine(&mut self, miner: &Miner, contents: Contents) -> Result<Option<B256>, BlockError> {
        let block = match &contents {
            Contents::Only(transactions) => miner.build_of(transactions)?,
            Contents::Pool | Contents::PoolUnlessEmpty => miner.build_without_work()?,
        };
        let unwanted = matches!(contents, Contents::PoolUnlessEmpty) && block.transactions.is_empty();
        (!unwanted).then(|| store_unsealed(self, &block)).transpose()
    }

    fn reconsider(&mut self, hash: B256) -> Result<(), BlockError> {
        let heavier = |block: &Arc<StoredBlock>| block.total_difficulty > self.chain.head().total_difficulty;
        let Some(block) = self.chain.block(hash).filter(heavier) else { return Ok(()) };
        let changes = self.chain.account_changes(hash).map_err(BlockError::Cheat)?;
        self.adopt(&[Inserted { block, changes, known: false }], None)
    }

    fn revert(&self, snapshot: Option<Snapshot>) -> Result<u64, BlockError> {
        let genesis = self.chain.spec().genesis_hash();
        let (staged, pool) = match snapshot {
            Some(Snapshot { staged, pool, .. }) => (staged, Arc::unwrap_or_clone(pool)),
            None => (StagedEdits::none(genesis), Saved::empty(self.header(genesis)?)),
        };
        self.ask_pool(|reply| PoolCheat::GoBack(Box::new(pool), reply))?;
        self.chain.go_back(staged).map_err(BlockError::Cheat)?;
        self.restage(&[])
    }

    fn roll_back(&self, number: u64) -> Result<u64, BlockError> {
        if let Some(hash) = self.chain.canonical_hash(number) {
            let (head, staged) = (self.header(hash)?, self.chain.staged_over(hash).map_err(BlockError::Cheat)?);
            self.ask_pool(|reply| PoolCheat::RollBack(head, reply))?;
            self.chain.go_back(staged).map_err(BlockError::Cheat)?;
        }
        self.restage(&[])
    }

    fn header(&self, hash: B256) -> Result<Header, BlockError> {
        let block = self.chain.block(hash).ok_or(BlockError::Cheat(ChainError::UnknownBlock(hash)))?;
        Ok(nimble_ledger::header(&self.chain, hash, &block.header, block.total_difficulty))
    }
}

/// Whether `tip` outweighs the head, and a block on the way from the one to the other lowers a nonce. The pool can
/// follow that only by committing the whole chain.
pub(super) fn frees_a_nonce(chain: &Chain, tip: &Arc<StoredBlock>) -> bool {
    let mut ends = [chain.head(), tip.clone()];
    if !chain.spec().has_cheats() || tip.total_difficulty <= ends[0].total_difficulty {
        return false;
    }
    while ends[0].hash != ends[1].hash {
        let higher = &mut ends[usize::from(ends[1].header.number >= ends[0].header.number)];
        if chain.lowers_a_nonce(higher) {
            return true;
        }
        let Some(parent) = chain.block(higher.header.parent_hash) else { break };
        *higher = parent;
    }
    false
}
