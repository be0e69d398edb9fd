//! The one value that every commit of the journal rewrites.

use super::Checkpoint;
use crate::{
    error::{Result, StorageError},
    record::Record,
    tables::{SCHEMA_KEY, Table},
};
use alloy_primitives::B256;
use alloy_rlp::{RlpDecodable, RlpEncodable};
use signet_libmdbx::{TransactionKind, tx::Tx};
use std::borrow::Cow;

pub(super) const SUMMARY_KEY: &[u8] = b"summary";

/// Whose a journal is, and how far it can be trusted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, RlpEncodable, RlpDecodable)]
pub struct Standing {
    /// What it shares with its chain, or zero before they are paired.
    pub id: u128,
    /// It is a copy, whose original may have gone on.
    pub is_backup: bool,
    /// It follows a lost one, and the node has yet to learn from its peers.
    pub is_recovering: bool,
}

/// Cursors that a lost journal may have used: those above `after` and below `end`. Nor has `end` an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, RlpEncodable, RlpDecodable)]
struct Gap {
    after: u64,
    end: u64,
}

/// Which cursors have events: those above `pruned` and up to `end`, but for the gaps.
#[derive(Clone, Debug, Default, PartialEq, Eq, RlpEncodable, RlpDecodable)]
pub struct Span {
    /// The last event that is no longer kept, or zero.
    pub pruned: u64,
    /// The next event comes after this.
    pub end: u64,
    /// In order. A recovery adds one, which goes with the events before it.
    gaps: Vec<Gap>,
}

impl Span {
    /// The first event at a cursor or after it.
    pub fn first_from(&self, cursor: u64) -> Option<u64> {
        let pass = |cursor, gap: &Gap| if gap.after < cursor && cursor <= gap.end { gap.end + 1 } else { cursor };
        Some(self.gaps.iter().fold(cursor.max(self.pruned + 1), pass)).filter(|cursor| *cursor <= self.end)
    }

    /// If a cursor can only come from a lost journal, the one at which the log goes on.
    pub fn resumes_after(&self, cursor: u64) -> Option<u64> {
        self.gaps.iter().find(|gap| gap.after < cursor && cursor < gap.end).map(|gap| gap.end)
    }

    pub(super) fn last_event(&self) -> u64 {
        self.gaps.iter().rfold(self.end, |end, gap| if gap.end == end { gap.after } else { end })
    }

    pub(super) fn events(&self) -> u64 {
        self.end - self.pruned - self.gaps.iter().map(|gap| gap.end - gap.after).sum::<u64>()
    }

    pub(super) fn skip_to(&mut self, end: u64) {
        if end > self.end {
            self.gaps.push(Gap { after: std::mem::replace(&mut self.end, end), end });
        }
    }

    pub(super) fn prune_through(&mut self, event: u64) {
        self.pruned = event;
        self.gaps.retain(|gap| gap.end > event);
    }
}

/// How many entries a table has, and the sum of a CRC of each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, RlpEncodable, RlpDecodable)]
pub(super) struct Tally {
    pub(super) count: u64,
    sum: u64,
}

fn crc(key: &[u8], value: &[u8]) -> u64 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(key);
    hasher.update(value);
    hasher.finalize().into()
}

impl Tally {
    /// Reads a whole table, and checks each entry.
    pub(super) fn of<K: TransactionKind>(tx: &Tx<K>, table: Table) -> Result<Self> {
        let (mut tally, mut cursor, mut last) = (Self::default(), tx.cursor(table.db)?, Cow::default());
        let mut entry = cursor.first::<Cow<'_, [u8]>, Cow<'_, [u8]>>()?;
        while let Some((key, stored)) = entry {
            if key.len() > size_of::<B256>() || key <= last {
                return Err(StorageError::Damaged("order of keys"));
            }
            let is_plain = *key == *SCHEMA_KEY;
            tally.add(&key, if is_plain { &[] } else { Record::open(table.tag, &key, &stored)?.whole()? });
            (last, entry) = (key, cursor.next()?);
        }
        Ok(tally)
    }

    pub(super) fn add(&mut self, key: &[u8], value: &[u8]) {
        (self.count, self.sum) = (self.count.wrapping_add(1), self.sum.wrapping_add(crc(key, value)));
    }

    pub(super) fn remove(&mut self, key: &[u8], value: &[u8]) {
        (self.count, self.sum) = (self.count.wrapping_sub(1), self.sum.wrapping_sub(crc(key, value)));
    }
}

#[derive(Debug, Default)]
pub(super) struct Summary {
    pub(super) commits: u64,
    pub(super) standing: Standing,
    pub(super) span: Span,
    pub(super) records: Tally,
    pub(super) cursors: Tally,
    pub(super) checkpoint: Option<Checkpoint>,
}

#[derive(RlpEncodable, RlpDecodable)]
#[rlp(trailing)]
struct Stored {
    commits: u64,
    standing: Standing,
    span: Span,
    records: Tally,
    cursors: Tally,
    clock: u64,
    committed: Option<B256>,
}

impl Summary {
    pub(super) fn encode(&self) -> Vec<u8> {
        let Self { commits, standing, records, cursors, checkpoint, .. } = *self;
        let (clock, committed) = (checkpoint.unwrap_or_default().clock, checkpoint.map(|at| at.committed));
        alloy_rlp::encode(Stored { commits, standing, span: self.span.clone(), records, cursors, clock, committed })
    }

    pub(super) fn decode(bytes: Option<&[u8]>) -> Result<Self> {
        let stored = bytes.and_then(|bytes| alloy_rlp::decode_exact(bytes).ok());
        let Stored { commits, standing, span, records, cursors, clock, committed } =
            stored.ok_or(StorageError::Damaged("summary"))?;
        let checkpoint = committed.map(|committed| Checkpoint { committed, clock });
        Ok(Self { commits, standing, span, records, cursors, checkpoint })
    }
}
