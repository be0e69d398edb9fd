//! Reads the whole database, for `nimble verify`, and takes what a new one needs from it, for `nimble repair`.

use crate::{
    blocks::BlockSummary,
    error::{Result, StorageError},
    meta,
    snapshot::{Snapshot, open},
    tables::Table,
    trie::Reached,
    writer::Writer,
};
use alloy_primitives::{Bloom, keccak256};
use std::{borrow::Cow, ops::ControlFlow};

impl Snapshot {
    /// Checks every checksum, and all code against its hash. `progress` is told the length of each entry.
    #[doc(hidden)]
    pub fn check_values(&self, mut progress: impl FnMut(u64)) -> Result<()> {
        self.tables.all().into_iter().try_for_each(|(_, table)| {
            self.each_value(table, |key, value| {
                progress((key.len() + value.len()) as u64);
                let is_wrong_code = table.tag == self.tables.code.tag && keccak256(value) != key;
                if is_wrong_code { Err(StorageError::Damaged("code")) } else { Ok(()) }
            })
        })
    }

    fn each_value(&self, table: Table, mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        self.noting(|| {
            let mut cursor = self.tx.cursor(table.db)?;
            let mut entry = cursor.first::<Cow<'_, [u8]>, Cow<'_, [u8]>>()?;
            while let Some((key, stored)) = entry {
                visit(&key, open(table, &key, stored)?.whole()?)?;
                entry = cursor.next()?;
            }
            Ok(())
        })
    }

    /// Checks the indexes by height at the height of one of the local chain's blocks.
    #[doc(hidden)]
    pub fn check_local(&self, block: &BlockSummary, bloom: &Bloom) -> Result<()> {
        let (hash, mut indexed) = (self.canonical_hash(block.number)?, Bloom::ZERO);
        let found = self.scan_blooms(block.number..=block.number, |bloom| {
            indexed = *bloom;
            true
        })?;
        let follows = block.number == 0 || self.canonical_hash(block.number - 1)? == Some(block.parent);
        if follows && indexed == *bloom && found.iter().all(|(_, found)| Some(*found) == hash) {
            return Ok(());
        }
        Err(self.damaged("index by height"))
    }

    /// The height of the highest block on any branch.
    #[doc(hidden)]
    pub fn greatest_height(&self, head: u64) -> Result<u64> {
        let mut greatest = head;
        self.scan(self.tables.heights, head, |height, _| {
            greatest = height;
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(greatest)
    }
}

impl Writer {
    /// Copies a block's state from another database into an empty one, once it has checked all of it.
    #[doc(hidden)]
    pub fn copy_state(&self, from: &Snapshot, block: &BlockSummary) -> Result<()> {
        let (state, mut reached) = (from.state(&[]), Reached::default());
        state.audit(block.state, 0, &mut reached)?;
        for number in reached.packs {
            self.put(self.tables.packs, &number.to_be_bytes(), from.noting(|| state.pack(number)?.whole())?)?;
        }
        reached.code.into_iter().try_for_each(|hash| self.put(self.tables.code, &hash[..], &state.code(hash)?))
    }

    /// Copies what another database knows of its genesis.
    #[doc(hidden)]
    pub fn copy_meta(&self, from: &Snapshot) -> Result<()> {
        let copy = |key: &[u8]| match from.get(from.tables.meta, key)? {
            Some(value) => self.put(self.tables.meta, key, value),
            None => self.delete(self.tables.meta, key),
        };
        meta::LASTING_KEYS.into_iter().try_for_each(copy)
    }
}
