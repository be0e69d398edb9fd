//! Makes a new chain from the blocks that a damaged one can still give. They are executed again, so no damaged state
//! or index is carried over.

use crate::{
    Chain, ChainError, ChainOptions, ChainSpec, InsertError, Progress, StorageError, StoredBlock,
    archive::{BATCH_BLOCKS, BATCH_BYTES},
    chain::write_genesis,
    layout::CHAIN,
};
use nimble_storage::{BlockSummary, ExecutedBlock, Snapshot, Store};
use std::{path::Path, sync::Arc};

impl Chain {
    /// Fills the empty data directory `to` from the chain in `from`, and returns the height of the new head. `genesis`
    /// is needed only if the chain's own cannot be read. Without it the result is then `None`.
    #[doc(hidden)]
    pub fn rebuild(
        from: &Path,
        to: &Path,
        genesis: Option<&ChainSpec>,
        mut progress: impl FnMut(Progress),
    ) -> Result<Option<u64>, ChainError> {
        let old = Old(readable(Store::open_damaged(&from.join(CHAIN)))?);
        if !start(&Store::open(&to.join(CHAIN))?, &old, genesis)? {
            return Ok(None);
        }
        // Each block was sealed when it was first stored, and its hash shows that it is the same.
        let chain = Self::open(to, ChainOptions { fake_pow: true, ..Default::default() })?;
        let mark = old.read(Snapshot::journal_mark)?.flatten().map(|mark| mark.updated(&from.join(CHAIN)));
        chain.store.write(|writer| {
            mark.into_iter().try_for_each(|mark| writer.put_journal_mark(mark)).and(writer.set_repaired(true))
        })?;
        let head = old.read(|old| old.summary(old.head()?.unwrap_or_default()))?.flatten();
        while chain.take_batch(&old)? {
            let done = chain.head().header.number;
            progress(Progress::Blocks { done, total: head.map_or(done, |head| head.number) });
        }
        Ok(Some(chain.head().header.number))
    }

    /// Says whether the head moved.
    fn take_batch(&self, old: &Old) -> Result<bool, ChainError> {
        let (first, mut blocks, mut bytes) = (self.head().header.number + 1, Vec::new(), 0);
        while blocks.len() < BATCH_BLOCKS
            && bytes < BATCH_BYTES
            && let Some((_, block)) = old.block(first + blocks.len() as u64)?
        {
            bytes += block.size;
            blocks.push(block.to_block());
        }
        match self.insert_batch(blocks) {
            (_, Some(InsertError::Storage(error))) => Err(error.into()),
            (inserted, _) => inserted.last().map_or(Ok(false), |last| self.set_head(last.block.hash).map(|()| true)),
        }
    }
}

/// `None` for what is damaged. Any other failure, such as a full disk, must not cost blocks.
fn readable<T>(result: Result<T, StorageError>) -> Result<Option<T>, StorageError> {
    result.map(Some).or_else(|error| if error.is_damage() { Ok(None) } else { Err(error) })
}

/// The damaged database, if it opens.
struct Old(Option<Store>);

impl Old {
    /// Each read has a snapshot of its own, since one that has met a bad page gives nothing more.
    fn read<T>(&self, read: impl FnOnce(&Snapshot) -> Result<T, StorageError>) -> Result<Option<T>, StorageError> {
        self.0.as_ref().map_or(Ok(None), |store| readable(store.snapshot().and_then(|snapshot| read(&snapshot))))
    }

    /// The local chain's block at a height. Two indexes tell of it, and one is enough where the chain never forked.
    fn block(&self, height: u64) -> Result<Option<(BlockSummary, StoredBlock)>, StorageError> {
        let hash = match self.read(|old| old.canonical_hash(height))? {
            Some(hash) => hash,
            None => self.read(|old| old.blocks_at(height..=height))?.filter(|all| all.len() == 1).map(|all| all[0]),
        };
        let Some(hash) = hash else { return Ok(None) };
        let found =
            self.read(|old| old.summary(hash)?.map(|summary| Ok((summary, old.block(&summary)?))).transpose())?;
        Ok(found.flatten().filter(|(_, block)| block.header.hash_slow() == hash))
    }
}

/// Writes the genesis block, and says whether it could.
fn start(new: &Store, old: &Old, genesis: Option<&ChainSpec>) -> Result<bool, ChainError> {
    let mut is_copied = false;
    if let Some((summary, block)) = old.block(0)? {
        let hash = block.hash;
        if let Some(new) = genesis.map(ChainSpec::genesis_hash).filter(|new| *new != hash) {
            return Err(ChainError::GenesisMismatch { have: hash, new });
        }
        let block = ExecutedBlock { block: Arc::new(block), receipts: Arc::default(), state: summary.state };
        let copy = |old: &Snapshot| {
            new.write(|writer| {
                writer.copy_state(old, &summary)?;
                writer.copy_meta(old)?;
                writer.put_blocks(&[block])?;
                writer.set_head(hash)
            })
        };
        is_copied = old.read(copy)?.is_some();
    }
    if !is_copied {
        let Some(genesis) = genesis else { return Ok(false) };
        write_genesis(new, genesis)?;
        let is_same = |text: &String| {
            let stored = ChainSpec::from_stored(text, genesis.genesis_header().state_root, true);
            stored.is_ok_and(|stored| stored.genesis_hash() == genesis.genesis_hash())
        };
        // The stored file has the forks that were added since.
        if old.read(Snapshot::spec)?.flatten().as_ref().is_some_and(is_same) {
            old.read(|old| new.write(|writer| writer.copy_meta(old)))?;
        }
    }
    Ok(true)
}
