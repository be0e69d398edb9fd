//! Checks everything that a chain has stored, by checksum and by hash.

use crate::{Chain, ChainError, ChainOptions, StorageError, StoredBlock, layout::CHAIN};
use alloy_consensus::TxReceipt;
use alloy_primitives::{B256, Bloom, U256, map::B256Map};
use either::Either;
use nimble_storage::{BlockSummary, Snapshot, check_pages};
use reth_primitives_traits::proofs::calculate_receipt_root;
use std::path::Path;

/// How far a check or a repair has come.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Progress {
    /// Bytes of stored values.
    Values { done: u64 },
    /// Heights.
    Blocks { done: u64, total: u64 },
}

fn require(holds: bool, what: &'static str) -> Result<(), StorageError> {
    if holds { Ok(()) } else { Err(StorageError::Damaged(what)) }
}

impl Chain {
    /// Returns the number of blocks, on all branches. Seals are not checked again, and nothing is executed.
    #[doc(hidden)]
    pub fn verify(dir: &Path, mut progress: impl FnMut(Progress)) -> Result<u64, ChainError> {
        check_pages(&dir.join(CHAIN))?;
        let chain = Self::open(dir, ChainOptions::default())?;
        let (snapshot, mut done) = (chain.store.snapshot()?, 0);
        snapshot.check_values(|bytes| {
            done += bytes;
            progress(Progress::Values { done });
        })?;
        Ok(chain.verify_blocks(&snapshot, progress).map_err(|error| chain.damage().note(error))?)
    }

    fn verify_blocks(&self, snapshot: &Snapshot, mut progress: impl FnMut(Progress)) -> Result<u64, StorageError> {
        let head = self.head().header.number;
        let total = snapshot.greatest_height(head)?;
        // For each block of the height before, the packs that have been checked.
        let (mut parents, mut count) = (B256Map::<u64>::default(), 0);
        for height in 0..=total {
            let (local, hashes) = (snapshot.canonical_hash(height)?, snapshot.blocks_at(height..=height)?);
            require(local.is_some_and(|local| hashes.contains(&local)) == (height <= head), "index by height")?;
            let mut checked = B256Map::default();
            for hash in hashes {
                let summary = snapshot.summary(hash)?.ok_or(StorageError::Damaged("index by height"))?;
                let block = snapshot.block(&summary)?;
                require(block.hash == hash && summary.number == height, "block summary")?;
                self.verify_block(snapshot, &summary, &block)?;
                if local == Some(hash) {
                    snapshot.check_local(&summary, &block.header.logs_bloom)?;
                }
                let of_parent = parents.get(&summary.parent).copied().unwrap_or(0);
                if snapshot.has_state(&summary)? {
                    checked.insert(hash, snapshot.state(&[]).check_state(summary.state, of_parent)?);
                }
                count += 1;
            }
            parents = checked;
            progress(Progress::Blocks { done: height, total });
        }
        Ok(count)
    }

    fn verify_block(
        &self,
        snapshot: &Snapshot,
        summary: &BlockSummary,
        block: &StoredBlock,
    ) -> Result<(), StorageError> {
        let header = &block.header;
        require(header.hash_slow() == block.hash, "block hash")?;
        let is_summary = (header.number, header.parent_hash, header.state_root);
        require(is_summary == (summary.number, summary.parent, summary.state.hash), "block summary")?;
        if header.number == 0 {
            return require(block.hash == self.spec().genesis_hash(), "genesis");
        }
        // Whole copies, so that the stored senders are not believed.
        let whole = block.to_block().map_transactions(Either::Right);
        let again = self.recover(whole, block.hash).map_err(|_| StorageError::Damaged("block body"))?;
        require(again.transactions == block.transactions && again.size == block.size, "block body")?;
        let parent = snapshot.summary(header.parent_hash)?.map(|parent| parent.total_difficulty);
        let total = parent.map(|parent: U256| parent.saturating_add(header.difficulty));
        require(total == Some(summary.total_difficulty), "total difficulty")?;
        verify_receipts(snapshot, summary, block)
    }
}

fn verify_receipts(snapshot: &Snapshot, summary: &BlockSummary, block: &StoredBlock) -> Result<(), StorageError> {
    let receipts = snapshot.receipts(summary)?;
    require(calculate_receipt_root(&receipts) == block.header.receipts_root, "receipts")?;
    let hashes: Vec<B256> = block.transactions.iter().map(|tx| *tx.tx_hash()).collect();
    for (index, hash) in hashes.iter().enumerate() {
        require(snapshot.find_transaction(*hash)?.contains(&(block.hash, index)), "index of transactions")?;
    }

    let mut indexed = Bloom::ZERO;
    let note_group = |bloom: &Bloom| {
        indexed.accrue_bloom(bloom);
        true
    };
    let found = snapshot.find_logs(summary, note_group, |_, _| true)?;
    let logs = receipts.iter().enumerate().flat_map(|(at, receipt)| receipt.logs().iter().map(move |log| (at, log)));
    let is_same = found.iter().map(|found| (found.index, (found.transaction_index, &found.log))).eq(logs.enumerate());
    let bloom = receipts.iter().fold(Bloom::ZERO, |all, receipt| all | receipt.bloom());
    require(is_same && (indexed == bloom || indexed == Bloom::ZERO), "index of logs")
}
