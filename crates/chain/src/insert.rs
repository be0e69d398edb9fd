//! Takes blocks in: prepares them in parallel, executes them in order, and stores them in one commit.

use crate::{
    AccountChange, Block, BlockError, Chain, InsertError, PooledBlock, StorageError, StoredBlock,
    branch::{Branch, Staged},
    chain::unix_time,
    execute::Executor,
    overlay::Overlay,
    validate::{Family, check_body, check_outcome},
};
use alloy_consensus::{
    BlockBody, Header, TxEnvelope,
    crypto::SECP256K1N_HALF,
    transaction::{Recovered, SignerRecoverable},
};
use alloy_primitives::{B256, U256};
use either::Either;
use nimble_storage::{ExecutedBlock, Unsaved};
use rayon::prelude::*;
use std::sync::Arc;

/// How far ahead of our clock a mined block may be dated, as in Geth.
const MAX_FUTURE_SECONDS: u64 = 15;
/// Fewer signatures than this are not worth handing to another thread.
const PARALLEL_SIGNATURES: usize = 32;

/// A block that is now stored.
#[derive(Clone, Debug)]
pub struct Inserted {
    /// The block.
    pub block: Arc<StoredBlock>,
    /// The accounts whose nonce, balance or code it changed, by address. Empty if the block was known.
    pub changes: Vec<AccountChange>,
    /// Whether it was stored already.
    pub known: bool,
}

/// A block after the work that does not need its parent.
pub(crate) enum Prepared {
    Known(B256),
    New(Box<StoredBlock>),
    Invalid(BlockError),
}

impl Chain {
    /// Validates a block, executes it on its parent, on any branch, and stores it durably. The head stays.
    pub fn insert(&self, block: Block) -> Result<Inserted, InsertError> {
        let (mut inserted, error) = self.insert_batch(vec![block]);
        inserted.pop().ok_or_else(|| error.unwrap_or(StorageError::Damaged("batch").into()))
    }

    /// Inserts blocks in order, up to the first that fails. Consecutive blocks share one commit.
    pub fn insert_batch(&self, blocks: Vec<Block>) -> (Vec<Inserted>, Option<InsertError>) {
        self.insert_pooled(blocks.into_iter().map(|block| block.map_transactions(Either::Right)).collect())
    }

    /// The same for blocks with transactions from the pool, whose senders are believed and whose memory is shared.
    #[doc(hidden)]
    pub fn insert_pooled(&self, blocks: Vec<PooledBlock>) -> (Vec<Inserted>, Option<InsertError>) {
        // An orphan or an early block must not cost its signatures, as its sender is not dropped for it.
        if let Some(PooledBlock { header, .. }) = blocks.first() {
            if header.number > 0
                && matches!(self.store.snapshot().and_then(|snapshot| snapshot.summary(header.parent_hash)), Ok(None))
            {
                return (Vec::new(), Some(InsertError::UnknownParent(header.parent_hash)));
            }
            if let Err(early) = self.check_date(header)
                && self.total_difficulty(header.hash_slow()).is_none()
            {
                return (Vec::new(), Some(early));
            }
        }
        self.insert_prepared(blocks.into_par_iter().map(|block| self.prepare_one(block)).collect())
    }

    fn check_date(&self, header: &Header) -> Result<(), InsertError> {
        let (timestamp, now) = (header.timestamp, unix_time());
        let early = timestamp > now + MAX_FUTURE_SECONDS && !self.spec().is_proof_of_stake(header);
        if early && !self.spec().has_cheats() { Err(InsertError::Future { timestamp, now }) } else { Ok(()) }
    }

    pub(crate) fn prepare(&self, blocks: Vec<Block>) -> Vec<Prepared> {
        blocks.into_par_iter().map(|block| self.prepare_one(block.map_transactions(Either::Right))).collect()
    }

    fn prepare_one(&self, block: PooledBlock) -> Prepared {
        let hash = block.header.hash_slow();
        if self.total_difficulty(hash).is_some() {
            return Prepared::Known(hash);
        }
        self.recover(block, hash).map_or_else(Prepared::Invalid, |block| Prepared::New(Box::new(block)))
    }

    /// Recovers a block's senders and checks its body. The total difficulty is left at zero.
    pub(crate) fn recover(&self, block: PooledBlock, hash: B256) -> Result<StoredBlock, BlockError> {
        let PooledBlock { header, body: BlockBody { transactions, ommers, withdrawals } } = block;
        let signed = transactions.iter().map(|tx| tx.as_ref().either(|pooled| pooled.inner(), |plain| plain)).collect();
        let body: BlockBody<&TxEnvelope> = BlockBody { transactions: signed, ommers, withdrawals };
        let size = alloy_consensus::Block::rlp_length_for(&header, &body);
        // Checked while the block is whole, but a bad signature is reported first.
        let body_check = check_body(self.spec(), &header, &body, size);
        let BlockBody { ommers, withdrawals, .. } = body;
        // Homestead outlawed signatures with a high s.
        let homestead = self.spec().config().is_homestead_active_at_block(header.number);
        let transactions = transactions.into_par_iter().with_min_len(PARALLEL_SIGNATURES).map(|tx| {
            let tx = match tx {
                // The pool may have a transaction from a block under the other rule.
                Either::Left(pooled) if homestead && pooled.signature().s() <= SECP256K1N_HALF => return Ok(pooled),
                Either::Left(pooled) => pooled.inner().clone(),
                Either::Right(plain) => plain,
            };
            let sender = if homestead { self.recover_sender(&tx) } else { tx.recover_signer_unchecked().ok() };
            let sender = sender.ok_or(BlockError::Signature { hash: *tx.tx_hash() })?;
            Ok(Arc::new(Recovered::new_unchecked(tx, sender)))
        });
        let transactions = transactions.collect::<Result<_, BlockError>>()?;
        body_check?;
        Ok(StoredBlock { hash, header, transactions, ommers, withdrawals, total_difficulty: U256::ZERO, size })
    }

    pub(crate) fn insert_prepared(&self, blocks: Vec<Prepared>) -> (Vec<Inserted>, Option<InsertError>) {
        // One at a time, so that a block that many peers send is executed once.
        let _turn = self.inserting.lock();
        let mut batch = Batch { chain: self, staged: Staged::default(), inserted: Vec::new() };
        let refused = blocks.into_iter().try_for_each(|block| batch.add(block)).err();
        let failed = batch.commit().err().map(InsertError::Storage);
        // A failed read can make a valid block look invalid, and its sender must not be blamed for that.
        let damage = refused.as_ref().and(self.damage().check().err()).map(InsertError::Storage);
        (batch.inserted, failed.or(damage).or(refused))
    }

    /// Stores blocks with their states, durably.
    pub(crate) fn save(&self, blocks: &[ExecutedBlock], state: &Unsaved) -> Result<(), StorageError> {
        self.store.write(|writer| {
            writer.put_state(state)?;
            writer.put_blocks(blocks)
        })?;
        for ExecutedBlock { block, receipts, .. } in blocks {
            self.cache_block(block);
            self.cache_receipts(block.hash, receipts);
        }
        Ok(())
    }

    /// The answer for a block that is stored already.
    pub(crate) fn known(&self, hash: B256) -> Result<Option<Inserted>, StorageError> {
        Ok(self.load_block(hash)?.map(|block| Inserted { block, changes: Vec::new(), known: true }))
    }
}

struct Batch<'a> {
    chain: &'a Chain,
    staged: Staged,
    /// The results so far. The last ones, those of the staged blocks, are not durable yet.
    inserted: Vec<Inserted>,
}

impl Batch<'_> {
    fn add(&mut self, prepared: Prepared) -> Result<(), InsertError> {
        let (hash, block) = match prepared {
            Prepared::Known(hash) => (hash, None),
            Prepared::New(block) => (block.hash, Some(block)),
            Prepared::Invalid(rule) => return Err(rule.into()),
        };
        let parent = block.as_ref().map(|block| block.header.parent_hash);
        if self.staged.blocks.last().is_some_and(|last| Some(last.block.hash) != parent) {
            self.commit()?;
        }
        let inserted = match self.chain.known(hash)? {
            Some(known) => known,
            None => {
                // It was stored when it was prepared, and may have been pruned since.
                let lost = || self.chain.check_state(hash).err().unwrap_or(StorageError::Damaged("block reference"));
                self.execute(*block.ok_or_else(lost)?)?
            }
        };
        self.inserted.push(inserted);
        Ok(())
    }

    fn execute(&mut self, mut block: StoredBlock) -> Result<Inserted, InsertError> {
        let (chain, spec, header) = (self.chain, self.chain.spec(), &block.header);
        let snapshot = chain.store.snapshot()?;
        let (parent, parent_total, parent_state) = match self.staged.blocks.last() {
            Some(last) => (last.block.header.clone(), last.block.total_difficulty, last.state),
            None => {
                let parent = snapshot.summary(header.parent_hash)?;
                let parent = parent.ok_or(InsertError::UnknownParent(header.parent_hash))?;
                (snapshot.header(&parent)?, parent.total_difficulty, parent.state)
            }
        };
        chain.check_date(header)?;
        chain.check_header(header, &parent, parent_total)?;
        if self.staged.blocks.is_empty() {
            snapshot.check_branch(header.parent_hash)?;
        }
        let mut branch = Branch::new(&snapshot, &self.staged, header.parent_hash, parent.number);
        if !block.ommers.is_empty() && !spec.has_cheats() {
            let mut family = Family::of(&mut branch, header.number)?;
            block.ommers.iter().try_for_each(|ommer| chain.adopt_ommer(&mut family, ommer))?;
        }

        let state = Overlay::new(&chain.store, branch, parent_state);
        let mut executor = Executor::start(spec, header, &block.ommers, state)?;
        executor.reserve(block.transactions.len());
        block.transactions.iter().try_for_each(|tx| executor.execute(tx))?;
        let outcome = executor.finish(&block.ommers, block.withdrawals.as_ref())?;
        check_outcome(header, &outcome)?;

        block.total_difficulty = parent_total.saturating_add(header.difficulty);
        let block = Arc::new(block);
        if spec.nimble().is_some() {
            self.staged.transactions.extend(block.transactions.iter().map(|tx| *tx.tx_hash()));
        }
        self.staged.state.absorb(outcome.state.unsaved);
        let (receipts, state) = (Arc::new(outcome.receipts), outcome.state.root);
        self.staged.blocks.push(ExecutedBlock { block: block.clone(), receipts, state });
        Ok(Inserted { block, changes: outcome.state.accounts, known: false })
    }

    fn commit(&mut self) -> Result<(), StorageError> {
        let Staged { blocks, state, .. } = std::mem::take(&mut self.staged);
        if blocks.is_empty() {
            return Ok(());
        }
        self.chain.save(&blocks, &state).inspect_err(|_| self.inserted.truncate(self.inserted.len() - blocks.len()))
    }
}
