//! Giving up old states and dead side branches. `docs/storage.md` says what is kept.

use crate::{Chain, StorageError};
use alloy_primitives::{Address, B256};
use nimble_storage::{BlockSummary, Collector};
use std::sync::atomic::Ordering;

#[doc(hidden)]
impl Chain {
    /// The first block after the genesis that has its state, or zero if none was ever pruned.
    pub fn floor(&self) -> u64 {
        self.floor.load(Ordering::SeqCst)
    }

    /// Asked after the block's snapshot was taken, it also holds for that snapshot: the collector follows this floor.
    pub(crate) fn keeps(&self, block: &BlockSummary) -> bool {
        block.is_kept(self.floor())
    }

    /// The room that all states take on disk.
    pub fn state_bytes(&self) -> Result<u64, StorageError> {
        self.store.snapshot()?.state_bytes()
    }

    /// Fails if a block's state has been pruned.
    pub fn check_state(&self, block: B256) -> Result<(), StorageError> {
        self.store.snapshot()?.check_state(block)
    }

    /// Whether a block is stored, and on a branch that is still taken.
    pub fn can_extend(&self, block: B256) -> bool {
        self.store
            .snapshot()
            .and_then(|snapshot| snapshot.fork_height(block))
            .is_ok_and(|fork| fork >= Some(self.floor()))
    }

    /// Gives up the states below a height, durably, but none that is needed to go from the block `needed` to the head.
    pub fn raise_floor(&self, height: u64, needed: B256) -> Result<(), StorageError> {
        // Whoever holds one of these has checked a branch against the old floor.
        let _turns = (self.inserting.lock(), self.moving_head.lock());
        let floor = height.min(self.store.snapshot()?.fork_height(needed)?.unwrap_or(0));
        if floor > self.floor() {
            self.store.write(|writer| writer.raise_floor(floor))?;
            self.floor.store(floor, Ordering::SeqCst);
        }
        Ok(())
    }

    /// Frees a little of what has been given up. Returns whether there was anything to do.
    pub fn collect(&self, collector: &mut Collector) -> Result<bool, StorageError> {
        let deleted = collector.step(&self.store, self.floor())?;
        for hash in deleted.iter().flatten() {
            self.blocks.remove(hash);
            self.receipts.remove(hash);
        }
        Ok(deleted.is_some())
    }

    /// Says that the floor is going to rise.
    pub fn expect_pruning(&self) {
        self.prunes.store(true, Ordering::Relaxed);
    }

    /// Records the first block of a token that passed its checks there, if that block's state is going to be pruned.
    pub fn note_token(&self, token: (Address, B256), first: B256) -> Result<(), StorageError> {
        if !self.prunes.load(Ordering::Relaxed) || self.noted_token(token)? == Some(first) {
            return Ok(());
        }
        self.store.write(|writer| writer.put_token(token, first))
    }

    /// What was recorded for a token's address and code hash.
    pub fn noted_token(&self, token: (Address, B256)) -> Result<Option<B256>, StorageError> {
        self.store.snapshot()?.token(token)
    }
}
