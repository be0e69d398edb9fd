//! From a transaction's hash to every stored block that holds it.
//!
//! Hashes are random, so in a B-tree each would dirty a page of its own. Instead a commit appends one sorted run,
//! and runs of like size are merged.

use crate::{
    error::Result,
    store::{Snapshot, Writer},
};
use alloy_primitives::B256;
use std::ops::ControlFlow;

const ENTRY_BYTES: usize = 16;
/// Runs are not merged beyond this many entries, which bounds the work of one commit.
const MAX_RUN: usize = 1 << 20;
const INDEX_BITS: u32 = 24;

/// Eight bytes of the hash, five of the block's serial number and three of the position in the block.
pub(crate) fn entry(hash: &B256, serial: u64, index: usize) -> u128 {
    u128::from(prefix(hash)) << 64 | u128::from(serial << INDEX_BITS | index as u64)
}

fn prefix(hash: &B256) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|i| hash[i]))
}

impl Writer {
    pub(crate) fn index_transactions(&self, mut run: Vec<u128>) -> Result<()> {
        if run.is_empty() {
            return Ok(());
        }
        let table = self.tables.tx_runs;
        run.sort_unstable();
        let key = loop {
            let Some((key, bytes)) = self.last(table)? else { break 0 };
            let entries = bytes / ENTRY_BYTES;
            if entries > 2 * run.len() || entries + run.len() > MAX_RUN {
                break key + 1;
            }
            if let Some(older) = self.get(table, &key.to_be_bytes())? {
                run.extend(older.as_chunks().0.iter().map(|entry| u128::from_be_bytes(*entry)));
            }
            // The stable sort finds the two sorted halves and merges them in linear time.
            run.sort();
            self.delete(table, &key.to_be_bytes())?;
        };
        let bytes: Vec<_> = run.into_iter().map(u128::to_be_bytes).collect();
        self.put(table, &key.to_be_bytes(), bytes.as_flattened())
    }
}

impl Snapshot {
    /// The hash of each stored block, on any branch, that holds the transaction, and its position there.
    pub fn find_transaction(&self, hash: B256) -> Result<Vec<(B256, usize)>> {
        let wanted = prefix(&hash);
        let mut places = Vec::new();
        self.scan_records(self.tables.tx_runs, 0, |_, run| {
            let entries = run.unchecked().as_chunks::<ENTRY_BYTES>().0;
            let key = |entry: &[u8; ENTRY_BYTES]| (u128::from_be_bytes(*entry) >> 64) as u64;
            let first = entries.partition_point(|entry| key(entry) < wanted);
            let end = first + entries[first..].iter().take_while(|entry| key(entry) == wanted).count();
            // A damaged entry that misled the search is next to where it ended.
            run.check(first.saturating_sub(1) * ENTRY_BYTES..entries.len().min(end + 1) * ENTRY_BYTES)?;
            for entry in &entries[first..end] {
                let place = u128::from_be_bytes(*entry) as u64;
                if self.is_deleted(place >> INDEX_BITS)? {
                    continue;
                }
                let index = (place & ((1 << INDEX_BITS) - 1)) as usize;
                let (block, transaction) = self.hashes_at(place >> INDEX_BITS, index)?;
                if transaction == hash {
                    places.push((block, index));
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(places)
    }
}
