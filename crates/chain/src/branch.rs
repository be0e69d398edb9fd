//! A block's own ancestry, whether or not that is the local chain.

use crate::StorageError;
use alloy_consensus::Header;
use alloy_primitives::{B256, map::B256Set};
use nimble_storage::{BlockSummary, ExecutedBlock, Snapshot, Unsaved};
use reth_primitives_traits::SealedHeader;

/// Consecutive valid blocks that wait for one commit.
#[derive(Debug, Default)]
pub(crate) struct Staged {
    pub(crate) blocks: Vec<ExecutedBlock>,
    pub(crate) state: Unsaved,
    /// Their transactions' hashes, on a chain where later ones may depend on them.
    pub(crate) transactions: B256Set,
}

/// The chain that ends in one block: staged blocks, then stored side blocks, then a part of the local chain.
#[derive(Debug)]
pub(crate) struct Branch<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) staged: &'a Staged,
    /// The height of the highest stored block.
    top: u64,
    /// The hashes from that block down, as far as anyone has asked.
    walked: Vec<B256>,
}

impl<'a> Branch<'a> {
    /// The branch that ends in `tip`, which is the last staged block if there are any.
    pub(crate) fn new(snapshot: &'a Snapshot, staged: &'a Staged, tip: B256, number: u64) -> Self {
        let stored = staged.blocks.first().map_or(tip, |first| first.block.header.parent_hash);
        Self { snapshot, staged, top: number - staged.blocks.len() as u64, walked: vec![stored] }
    }

    /// The highest stored block.
    pub(crate) fn stored_tip(&self) -> B256 {
        self.walked[0]
    }

    fn staged_at(&self, number: u64) -> Option<&'a ExecutedBlock> {
        self.staged.blocks.get(usize::try_from(number.checked_sub(self.top + 1)?).ok()?)
    }

    fn summary(&self, hash: B256) -> Result<BlockSummary, StorageError> {
        // A reader may outlast the side branch that it is on.
        let lost = || self.snapshot.check_state(self.stored_tip()).err();
        self.snapshot.summary(hash)?.ok_or_else(|| lost().unwrap_or(StorageError::Damaged("block reference")))
    }

    /// The hash of the branch's block at a height.
    pub(crate) fn hash_at(&mut self, number: u64) -> Result<Option<B256>, StorageError> {
        let Some(depth) = self.top.checked_sub(number) else {
            return Ok(self.staged_at(number).map(|staged| staged.block.hash));
        };
        while depth >= self.walked.len() as u64 {
            let last = self.walked.len() - 1;
            if self.snapshot.canonical_hash(self.top - last as u64)? == Some(self.walked[last]) {
                return self.snapshot.canonical_hash(number);
            }
            self.walked.push(self.summary(self.walked[last])?.parent);
        }
        Ok(Some(self.walked[depth as usize]))
    }

    /// Whether a transaction is in one of the branch's blocks.
    pub(crate) fn holds(&mut self, transaction: B256) -> Result<bool, StorageError> {
        if self.staged.transactions.contains(&transaction) {
            return Ok(true);
        }
        for (block, _) in self.snapshot.find_transaction(transaction)? {
            if self.hash_at(self.summary(block)?.number)? == Some(block) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The branch's block at a height, as far as the ommer rules need it.
    pub(crate) fn ancestor(&mut self, number: u64) -> Result<Ancestor, StorageError> {
        if let Some(ExecutedBlock { block, .. }) = self.staged_at(number) {
            let (header, ommers) = (SealedHeader::new(block.header.clone(), block.hash), block.ommers.clone());
            return Ok(Ancestor { header, ommers, total_difficulty: block.total_difficulty });
        }
        let hash = self.hash_at(number)?.ok_or(StorageError::Damaged("block reference"))?;
        let summary = self.summary(hash)?;
        let (header, ommers) = (self.snapshot.header(&summary)?, self.snapshot.ommers(&summary)?);
        Ok(Ancestor { header: SealedHeader::new(header, hash), ommers, total_difficulty: summary.total_difficulty })
    }
}

/// A block without its transactions.
#[derive(Debug)]
pub(crate) struct Ancestor {
    pub(crate) header: SealedHeader,
    pub(crate) ommers: Vec<Header>,
    pub(crate) total_difficulty: alloy_primitives::U256,
}
