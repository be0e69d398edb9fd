//! Which states are kept. The *floor* is a height of the local chain. The genesis and the blocks from the floor on have
//! their states, and no branch that leaves the local chain below it is taken any more.
//!
//! Raising the floor is one small commit. A [`Collector`] then frees the room in steps, each of which leaves a whole
//! database: first the dead `branches`, and then the `packs`.

mod branches;
mod packs;
#[cfg(test)]
mod tests;

use crate::{
    BlockSummary, Snapshot, Store, Writer,
    error::{Result, StorageError},
    store::number,
};
use alloy_primitives::B256;
use branches::Branches;
use packs::Packs;

const FLOOR_KEY: &[u8] = b"floor";

/// How the errors about pruned state begin. The words tell, since [`StorageError`] cannot grow.
pub(crate) const PRUNED: &str = "historical state is not available";

impl StorageError {
    /// Whether the state that was needed has been pruned, which is no fault.
    #[doc(hidden)]
    pub fn is_pruned(&self) -> bool {
        matches!(self, Self::Backend(text) if text.starts_with(PRUNED))
    }
}

fn pruned(why: &str, floor: u64) -> StorageError {
    StorageError::Backend(format!("{PRUNED}: {why}, and this node has pruned the states before block {floor}"))
}

#[doc(hidden)]
impl BlockSummary {
    /// Whether the block has its state, with the floor at this height.
    pub fn is_kept(&self, floor: u64) -> bool {
        self.number == 0 || self.number >= floor
    }
}

#[doc(hidden)]
impl Snapshot {
    /// The floor, which is zero if nothing was ever pruned.
    pub fn floor(&self) -> Result<u64> {
        self.get(self.tables.meta, FLOOR_KEY)?.map_or(Ok(0), number)
    }

    /// Whether the whole of a block's state must be there.
    pub fn has_state(&self, block: &BlockSummary) -> Result<bool> {
        Ok(block.is_kept(self.floor()?))
    }

    /// The room that trie nodes take in the file.
    pub fn state_bytes(&self) -> Result<u64> {
        let stat = self.tx.db_stat(&self.tables.packs.db)?;
        Ok((stat.branch_pages() + stat.leaf_pages() + stat.overflow_pages()) as u64 * u64::from(stat.page_size()))
    }

    /// Fails if the state of a block that was once stored has been pruned.
    pub fn check_state(&self, hash: B256) -> Result<()> {
        let floor = self.floor()?;
        match self.summary(hash)? {
            Some(block) if !block.is_kept(floor) => {
                Err(pruned(&format!("it is that of block {}", block.number), floor))
            }
            None if floor > 0 => Err(pruned("it is that of a dead side branch", floor)),
            _ => Ok(()),
        }
    }

    /// The height of the last block that a stored block's branch shares with the local chain.
    pub fn fork_height(&self, mut hash: B256) -> Result<Option<u64>> {
        while let Some(block) = self.summary(hash)? {
            if self.canonical_hash(block.number)? == Some(hash) {
                return Ok(Some(block.number));
            }
            hash = block.parent;
        }
        Ok(None)
    }

    /// Fails if a block can neither have a child nor be the head, as its branch leaves the local chain below the floor.
    pub fn check_branch(&self, tip: B256) -> Result<()> {
        let floor = self.floor()?;
        if floor == 0 {
            return Ok(());
        }
        match self.fork_height(tip)? {
            Some(fork) if fork >= floor => Ok(()),
            Some(fork) => Err(pruned(&format!("the branch leaves the local chain after block {fork}"), floor)),
            None => Err(pruned("the branch is dead", floor)),
        }
    }
}

impl Writer {
    /// Raises the floor to a height of the local chain. From then on whoever stores a block or moves the head must
    /// [check the branch](Snapshot::check_branch) first.
    #[doc(hidden)]
    pub fn raise_floor(&self, floor: u64) -> Result<()> {
        let old = self.get(self.tables.meta, FLOOR_KEY)?.as_deref().map_or(Ok(0), number)?;
        self.put(self.tables.meta, FLOOR_KEY, &floor.max(old).to_be_bytes())
    }
}

/// What bounds a step's time, and the collector's memory.
#[derive(Clone, Copy, Debug)]
struct Limits {
    /// The heights, nodes or packs that a step looks at.
    items: usize,
    /// What a step rewrites or deletes, while other writers wait.
    bytes: usize,
    /// The live nodes that are remembered at once, at 8 bytes each. It is well above those of one pack.
    marks: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { items: 2048, bytes: 1 << 20, marks: 1 << 22 }
    }
}

/// Frees what lies below the floor, in rounds. It may be dropped between any two steps. A store has one at most.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Collector {
    limits: Limits,
    /// The floor of the last round that began.
    floor: u64,
    branches: Option<Branches>,
    packs: Packs,
}

impl Collector {
    /// Does a little of the work for a floor that is durable. Returns the blocks that it deleted, or `None` if there
    /// was nothing to do.
    pub fn step(&mut self, store: &Store, floor: u64) -> Result<Option<Vec<B256>>> {
        let step = self.try_step(store, floor);
        if step.is_err() {
            // A step that failed half way has lost its place.
            *self = Self { limits: self.limits, ..Self::default() };
        }
        step
    }

    fn try_step(&mut self, store: &Store, floor: u64) -> Result<Option<Vec<B256>>> {
        if let Some(branches) = &mut self.branches {
            if let Some(deleted) = branches.step(store, self.limits)? {
                return Ok(Some(deleted));
            }
            // Only now does every stored block from the floor on descend from the local chain's block there.
            self.branches = None;
            self.packs.begin(&store.snapshot()?, self.floor)?;
        } else if !self.packs.step(store, self.limits)? {
            if floor <= self.floor {
                return Ok(None);
            }
            self.branches = Some(Branches::new(&store.snapshot()?, self.floor, floor)?);
            self.floor = floor;
        }
        Ok(Some(Vec::new()))
    }
}
