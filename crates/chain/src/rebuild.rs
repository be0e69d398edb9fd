//! Makes a new chain from the blocks that a damaged one can still give. They are executed again, so no damaged state
//! or index is carried over.

use crate::{
    Chain, ChainError, ChainOptions, ChainSpec, InsertError, Progress, StorageError,
    chain::{DATABASE, write_genesis},
};
use alloy_primitives::B256;
use nimble_storage::{ExecutedBlock, Snapshot, Store};
use std::{path::Path, sync::Arc};

const BATCH_BLOCKS: usize = 1024;
const BATCH_BYTES: usize = 512 << 10;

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
        let damaged = readable(Store::open_damaged(&from.join(DATABASE)))?;
        let snapshot = damaged.as_ref().map(|store| readable(store.snapshot())).transpose()?.flatten();
        if !start(&Store::open(&to.join(DATABASE))?, snapshot.as_ref(), genesis)? {
            return Ok(None);
        }
        // Each block was sealed when it was first stored, and its hash shows that it is the same.
        let chain = Self::open(to, ChainOptions { fake_pow: true, ..Default::default() })?;
        if let Some(old) = &snapshot {
            let head = old.head().ok().flatten().and_then(|head| old.summary(head).ok()?);
            while chain.take_batch(old)? {
                let done = chain.head().header.number;
                progress(Progress::Blocks { done, total: head.map_or(done, |head| head.number) });
            }
        }
        Ok(Some(chain.head().header.number))
    }

    /// Says whether the head moved.
    fn take_batch(&self, old: &Snapshot) -> Result<bool, ChainError> {
        let read = |height| {
            let hash = old.canonical_hash(height).ok()??;
            old.block(&old.summary(hash).ok()??).ok().filter(|block| block.header.hash_slow() == hash)
        };
        let mut bytes = 0;
        let blocks = (self.head().header.number + 1..).map_while(read).take(BATCH_BLOCKS);
        let blocks = blocks.take_while(|block| {
            bytes += block.size;
            bytes - block.size < BATCH_BYTES
        });
        let (inserted, error) = self.insert_batch(blocks.map(|block| block.to_block()).collect());
        if let Some(InsertError::Storage(error)) = error {
            return Err(error.into());
        }
        inserted.last().map_or(Ok(false), |last| self.set_head(last.block.hash).map(|()| true))
    }
}

/// `None` for what is damaged. Any other failure, such as a full disk, must not cost blocks.
fn readable<T>(result: Result<T, StorageError>) -> Result<Option<T>, StorageError> {
    result.map(Some).or_else(|error| if error.is_damage() { Ok(None) } else { Err(error) })
}

/// Writes the genesis block, and says whether it could.
fn start(new: &Store, old: Option<&Snapshot>, genesis: Option<&ChainSpec>) -> Result<bool, ChainError> {
    let stored: Option<B256> = old.and_then(|old| old.canonical_hash(0).ok()?);
    if let Some((have, new)) = stored.zip(genesis.map(ChainSpec::genesis_hash)).filter(|(have, new)| have != new) {
        return Err(ChainError::GenesisMismatch { have, new });
    }
    if let Some((old, hash)) = old.zip(stored)
        && let Some(Some(summary)) = readable(old.summary(hash))?
        && let Some(block) = readable(old.block(&summary))?.filter(|block| block.header.hash_slow() == hash)
    {
        let copied = new.write(|writer| {
            let genesis = ExecutedBlock { block: Arc::new(block), receipts: Arc::default(), state: summary.state };
            writer.copy_state(old, &summary)?;
            writer.copy_meta(old)?;
            writer.put_blocks(&[genesis])?;
            writer.set_head(hash)
        });
        if readable(copied)?.is_some() {
            return Ok(true);
        }
    }
    let Some(genesis) = genesis else { return Ok(false) };
    write_genesis(new, genesis)?;
    // The stored file has the forks that were added since.
    old.map(|old| readable(new.write(|writer| writer.copy_meta(old)))).transpose()?;
    Ok(true)
}
