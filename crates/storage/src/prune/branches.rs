//! Deletes the branches that leave the local chain below the floor. Children go first, so that every stored block has
//! its parent at any moment.

use super::Limits;
use crate::{Snapshot, Store, error::Result, store::number};
use alloy_primitives::{B256, map::B256Set};
use std::ops::Range;

/// No dead block is lower than this height. It only saves a search after a restart, so it is seldom written.
const CLEARED_KEY: &[u8] = b"cleared";
const CLEARED_EVERY: u64 = 4096;
/// What deleting a block costs beside its size, which is a page in each table.
const BLOCK_BYTES: usize = 16 << 10;

#[derive(Debug)]
pub(super) struct Branches {
    floor: u64,
    /// What is on disk under [`CLEARED_KEY`].
    cleared: u64,
    /// The heights that are still to be searched.
    heights: Range<u64>,
    /// Dead blocks that are higher than those, lowest first.
    dead: Vec<B256>,
}

impl Branches {
    /// `done` is the floor of an earlier round, or zero.
    pub(super) fn new(snapshot: &Snapshot, done: u64, floor: u64) -> Result<Self> {
        let cleared = snapshot.get(snapshot.tables.meta, CLEARED_KEY)?.map_or(Ok(0), number)?;
        let mut dead = side_blocks(snapshot, floor..floor + 1)?;
        let (mut parents, mut height) = (B256Set::from_iter(dead.iter().copied()), floor);
        while !parents.is_empty() {
            height += 1;
            let mut children = B256Set::default();
            for hash in snapshot.blocks_at(height..=height)? {
                children.extend(snapshot.summary(hash)?.filter(|block| parents.contains(&block.parent)).map(|_| hash));
            }
            dead.extend(&children);
            parents = children;
        }
        Ok(Self { floor, cleared, heights: cleared.max(done)..floor, dead })
    }

    /// Returns the blocks that it deleted, or `None` at the end.
    pub(super) fn step(&mut self, store: &Store, limits: Limits) -> Result<Option<Vec<B256>>> {
        if !self.dead.is_empty() {
            return self.delete_some(store, limits).map(Some);
        }
        if !self.heights.is_empty() {
            let lowest = self.heights.end.saturating_sub(limits.items as u64).max(self.heights.start);
            self.dead = side_blocks(&store.snapshot()?, lowest..self.heights.end)?;
            self.heights.end = lowest;
            return Ok(Some(Vec::new()));
        }
        if self.floor >= self.cleared + CLEARED_EVERY {
            store.write(|writer| writer.put(writer.tables.meta, CLEARED_KEY, &self.floor.to_be_bytes()))?;
        }
        Ok(None)
    }

    fn delete_some(&mut self, store: &Store, limits: Limits) -> Result<Vec<B256>> {
        store.write(|writer| {
            let (mut deleted, mut bytes) = (Vec::new(), 0);
            while bytes < limits.bytes
                && let Some(hash) = self.dead.pop()
            {
                bytes += BLOCK_BYTES + writer.delete_block(hash)?;
                deleted.push(hash);
            }
            Ok(deleted)
        })
    }
}

/// The blocks at these heights that are not in the local chain, lowest first.
fn side_blocks(snapshot: &Snapshot, heights: Range<u64>) -> Result<Vec<B256>> {
    let mut side = Vec::new();
    for height in heights {
        let local = snapshot.canonical_hash(height)?.ok_or_else(|| snapshot.damaged("local chain"))?;
        side.extend(snapshot.blocks_at(height..=height)?.into_iter().filter(|hash| *hash != local));
    }
    Ok(side)
}
