//! The local chain: the head, and the indexes by height that follow it.

use crate::{
    blocks::BlockSummary,
    error::{Result, StorageError},
    store::{HEAD_KEY, Snapshot, Writer, hash},
};
use alloy_primitives::{B256, Bloom};
use std::ops::{ControlFlow, RangeInclusive};

/// How a new head changed the local chain. Both lists are oldest first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reorg {
    /// The blocks that left it.
    pub removed: Vec<B256>,
    /// The blocks that joined it.
    pub added: Vec<B256>,
}

impl Writer {
    /// Makes a stored block the head.
    pub fn set_head(&self, head: B256) -> Result<Reorg> {
        let mut added = Vec::new();
        let mut next = head;
        let first_changed = loop {
            let record = self.get(self.tables.blocks, &next[..])?;
            let summary = BlockSummary::decode(record.as_deref().unwrap_or_default())?;
            if self.canonical_hash(summary.number)? == Some(next) {
                break summary.number + 1;
            }
            added.push((next, summary));
            if summary.number == 0 {
                break 0;
            }
            next = summary.parent;
        };

        let mut reorg = Reorg::default();
        for height in first_changed.. {
            let Some(hash) = self.canonical_hash(height)? else { break };
            self.delete(self.tables.canonical, &height.to_be_bytes())?;
            self.delete(self.tables.blooms, &height.to_be_bytes())?;
            reorg.removed.push(hash);
        }
        for (hash, summary) in added.into_iter().rev() {
            let key = summary.number.to_be_bytes();
            self.put(self.tables.canonical, &key, &hash[..])?;
            let bloom = self.header(&summary)?.logs_bloom;
            if bloom != Bloom::ZERO {
                self.put(self.tables.blooms, &key, &[&hash[..], &bloom[..]].concat())?;
            }
            reorg.added.push(hash);
        }
        self.put(self.tables.meta, HEAD_KEY, &head[..])?;
        Ok(reorg)
    }

    fn canonical_hash(&self, height: u64) -> Result<Option<B256>> {
        self.get(self.tables.canonical, &height.to_be_bytes())?.as_deref().map(hash).transpose()
    }
}

impl Snapshot {
    /// The head's hash, once there is a genesis block.
    pub fn head(&self) -> Result<Option<B256>> {
        self.get(self.tables.meta, HEAD_KEY)?.map(hash).transpose()
    }

    /// The hash of the local chain's block at a height.
    pub fn canonical_hash(&self, height: u64) -> Result<Option<B256>> {
        self.get(self.tables.canonical, &height.to_be_bytes())?.map(hash).transpose()
    }

    /// The heights and hashes of the local chain's blocks that have logs and whose bloom matches, oldest first.
    pub fn scan_blooms(
        &self,
        heights: RangeInclusive<u64>,
        mut matches: impl FnMut(&Bloom) -> bool,
    ) -> Result<Vec<(u64, B256)>> {
        let mut found = Vec::new();
        self.scan(self.tables.blooms, *heights.start(), |height, record| {
            if height > *heights.end() {
                return Ok(ControlFlow::Break(()));
            }
            let bloom = record.last_chunk().ok_or(StorageError::Damaged("bloom"))?;
            if matches(&Bloom::new(*bloom)) {
                found.push((height, hash(record)?));
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(found)
    }
}
