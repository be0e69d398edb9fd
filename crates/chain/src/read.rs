//! Looks up blocks, receipts and states, and replays stored blocks.

use crate::{
    AccountChange, AccountSummary, Chain, ChainError, InsertError, State, StorageError, StoredBlock,
    branch::{Branch, Staged},
    execute::Executor,
    overlay::Overlay,
};
use alloy_consensus::{Header, ReceiptEnvelope};
use alloy_primitives::{Address, B256, Bloom, U256};
use nimble_storage::{BlockSummary, FoundLog, Snapshot, Unsaved};
use std::{ops::RangeInclusive, sync::Arc};

/// Where a transaction is in the local chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransactionLocation {
    /// Its block's hash.
    pub block_hash: B256,
    /// Its block's height.
    pub block_number: u64,
    /// Its position in the block.
    pub index: usize,
}

impl Chain {
    /// Callers can do nothing about a failed read but treat the thing as unknown, so the operator is told here.
    fn reported<T>(&self, result: Result<Option<T>, StorageError>) -> Option<T> {
        let error = match result {
            Ok(found) => return found,
            Err(error) => self.damage().note(error),
        };
        if !error.is_damage() {
            tracing::error!(%error, "cannot read the chain");
        }
        None
    }

    fn with_block<T>(
        &self,
        hash: B256,
        read: impl FnOnce(&Snapshot, &BlockSummary) -> Result<T, StorageError>,
    ) -> Result<Option<T>, StorageError> {
        let snapshot = self.store.snapshot()?;
        snapshot.summary(hash)?.map(|summary| read(&snapshot, &summary)).transpose()
    }

    pub(crate) fn load_block(&self, hash: B256) -> Result<Option<Arc<StoredBlock>>, StorageError> {
        let head = self.head();
        if let Some(block) = (head.hash == hash).then_some(head).or_else(|| self.blocks.get(&hash)) {
            return Ok(Some(block));
        }
        let block = self.with_block(hash, Snapshot::block)?.map(Arc::new);
        Ok(block.inspect(|block| self.cache_block(block)))
    }

    pub(crate) fn cache_block(&self, block: &Arc<StoredBlock>) {
        self.blocks.insert(block.hash, block.clone(), block.size);
    }

    pub(crate) fn cache_receipts(&self, hash: B256, receipts: &Arc<Vec<ReceiptEnvelope>>) {
        let logs = receipts.iter().flat_map(ReceiptEnvelope::logs);
        let logs: usize = logs.map(|log| size_of_val(log) + size_of_val(log.topics()) + log.data.data.len()).sum();
        self.receipts.insert(hash, receipts.clone(), size_of_val(&receipts[..]) + logs);
    }

    /// The header of a block on any branch.
    pub fn header(&self, hash: B256) -> Option<Header> {
        let cached = self.blocks.get(&hash).map(|block| block.header.clone());
        cached.or_else(|| self.reported(self.with_block(hash, Snapshot::header)))
    }

    /// A block on any branch.
    pub fn block(&self, hash: B256) -> Option<Arc<StoredBlock>> {
        self.reported(self.load_block(hash))
    }

    /// The total difficulty of a block on any branch.
    pub fn total_difficulty(&self, hash: B256) -> Option<U256> {
        self.reported(self.with_block(hash, |_, summary| Ok(summary.total_difficulty)))
    }

    /// The hash of the local chain's block at a height.
    pub fn canonical_hash(&self, number: u64) -> Option<B256> {
        self.reported(self.store.snapshot().and_then(|snapshot| snapshot.canonical_hash(number)))
    }

    /// The receipts of a block on any branch.
    pub fn receipts(&self, hash: B256) -> Option<Arc<Vec<ReceiptEnvelope>>> {
        self.receipts.get(&hash).or_else(|| {
            let receipts = Arc::new(self.reported(self.with_block(hash, Snapshot::receipts))?);
            self.cache_receipts(hash, &receipts);
            Some(receipts)
        })
    }

    /// Where a transaction is, if it is in the local chain.
    pub fn transaction_location(&self, hash: B256) -> Option<TransactionLocation> {
        self.reported(self.store.snapshot().and_then(|snapshot| {
            let mut last = None::<TransactionLocation>;
            for (block_hash, index) in snapshot.find_transaction(hash)? {
                if let Some(BlockSummary { number, .. }) = snapshot.summary(block_hash)?
                    && snapshot.canonical_hash(number)? == Some(block_hash)
                    // A cheat that lowers a nonce lets a transaction be mined twice.
                    && last.is_none_or(|last| last.block_number < number)
                {
                    last = Some(TransactionLocation { block_hash, block_number: number, index });
                }
            }
            Ok(last)
        }))
    }

    /// Whether a transaction is in a block, on any branch, or in one of that block's ancestors.
    pub fn includes(&self, block_hash: B256, transaction: B256) -> bool {
        let holds = |snapshot: &Snapshot, block: &BlockSummary| {
            Branch::new(snapshot, &Staged::default(), block_hash, block.number).holds(transaction)
        };
        self.reported(self.with_block(block_hash, holds)).unwrap_or(false)
    }

    /// The state after a block on any branch, unless it has been pruned.
    pub fn state(&self, block_hash: B256) -> Option<State> {
        self.reported(self.with_block(block_hash, |_, block| {
            let (tip, unsaved) = ((block_hash, block.number), Arc::new(Unsaved::over(block_hash)));
            Ok(self.keeps(block).then(|| State {
                store: self.store.clone(),
                root: block.state,
                unsaved,
                tip,
                last_contract: Default::default(),
            }))
        }))?
    }

    /// An account after a block on any branch. `None` means that the block is unknown or pruned, not the account.
    pub fn account_summary(&self, block_hash: B256, address: Address) -> Option<AccountSummary> {
        self.reported(self.with_block(block_hash, |snapshot, block| {
            let read = || Ok(snapshot.state(&[]).account(block.state, address)?.unwrap_or_default().into());
            self.keeps(block).then(read).transpose()
        }))?
    }

    /// The addresses of a genesis in which some contract has storage.
    #[doc(hidden)]
    pub fn genesis_addresses(&self) -> Result<Vec<Address>, ChainError> {
        Ok(self.store.snapshot()?.genesis_addresses()?)
    }

    /// The hashes of all stored blocks higher than `number`, on any branch, parents first.
    pub fn blocks_above(&self, number: u64) -> Result<Vec<B256>, ChainError> {
        Ok(self.store.snapshot()?.blocks_at(number.saturating_add(1)..=u64::MAX)?)
    }

    /// The heights and hashes of the local chain's blocks that have logs and whose bloom matches, oldest first.
    pub fn scan_blooms(
        &self,
        range: RangeInclusive<u64>,
        matches: impl FnMut(&Bloom) -> bool,
    ) -> Result<Vec<(u64, B256)>, ChainError> {
        Ok(self.store.snapshot()?.scan_blooms(range, matches)?)
    }

    /// The logs whose address and topics are `wanted`, of a block on any branch. `may_hold` must accept every bloom
    /// that has such a log in it.
    pub fn find_logs(
        &self,
        hash: B256,
        may_hold: impl FnMut(&Bloom) -> bool,
        wanted: impl FnMut(&Address, &[B256]) -> bool,
    ) -> Result<Vec<FoundLog>, ChainError> {
        self.with_block(hash, |snapshot, block| snapshot.find_logs(block, may_hold, wanted))?
            .ok_or(ChainError::UnknownBlock(hash))
    }

    /// The same, one log at a time.
    #[doc(hidden)]
    pub fn visit_logs(
        &self,
        hash: B256,
        may_hold: impl FnMut(&Bloom) -> bool,
        wanted: impl FnMut(&Address, &[B256]) -> bool,
        found: impl FnMut(FoundLog),
    ) -> Result<(), ChainError> {
        self.with_block(hash, |snapshot, block| snapshot.visit_logs(block, may_hold, wanted, found))?
            .ok_or(ChainError::UnknownBlock(hash))
    }

    /// The changes that inserting a block reported, found by executing it again. Block 0 has none.
    pub fn account_changes(&self, hash: B256) -> Result<Vec<AccountChange>, ChainError> {
        let block = self.load_block(hash)?.ok_or(ChainError::UnknownBlock(hash))?;
        if block.header.number == 0 {
            return Ok(Vec::new());
        }
        self.replay(&block, usize::MAX, |mut executor| {
            executor.end_block(&block.ommers, block.withdrawals.as_ref())?;
            Ok(executor.into_overlay().account_changes())
        })
    }

    /// The state that a block's transaction starts from: after its system calls and the earlier transactions.
    pub fn state_before(&self, block: &StoredBlock, index: usize) -> Result<State, ChainError> {
        let changes = self.replay(block, index, |executor| Ok(executor.into_overlay().finish()?))?;
        let tip = (block.header.parent_hash, block.header.number.saturating_sub(1));
        Ok(State {
            store: self.store.clone(),
            root: changes.root,
            unsaved: Arc::new(changes.unsaved),
            tip,
            last_contract: Default::default(),
        })
    }

    pub(crate) fn replay<T>(
        &self,
        block: &StoredBlock,
        transactions: usize,
        then: impl FnOnce(Executor<'_>) -> Result<T, InsertError>,
    ) -> Result<T, ChainError> {
        let (snapshot, staged, hash) = (self.store.snapshot()?, Staged::default(), block.header.parent_hash);
        let parent = snapshot.summary(hash)?.ok_or(ChainError::UnknownBlock(hash))?;
        if !self.keeps(&parent) {
            snapshot.check_state(hash)?;
        }
        let state = Overlay::new(&self.store, Branch::new(&snapshot, &staged, hash, parent.number), parent.state);
        let mut executor = Executor::start(self.spec(), &block.header, &block.ommers, state)?;
        // A pending block may hold more than its gas limit.
        executor.gas_left = u64::MAX;
        block.transactions.iter().take(transactions).try_for_each(|tx| executor.execute(tx))?;
        Ok(then(executor)?)
    }
}
