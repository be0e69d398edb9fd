//! The journal: the pool's records and the event log, in an environment of their own, so that a large block's commit
//! never delays a promise. What the bytes mean is the node's business.

use crate::{
    env::{Durability, Lock, lock, map},
    error::{Result, StorageError},
    store::{check_schema, hash, last_number, number, scan},
};
use alloy_primitives::B256;
use signet_libmdbx::{Database, DatabaseFlags, Environment, Rw, TxUnsync, WriteFlags};
use std::{
    collections::BTreeMap,
    ops::{ControlFlow, RangeInclusive},
    path::Path,
};

/// The layout described in `docs/storage.md`.
const SCHEMA_VERSION: u64 = 1;
const CHECKPOINT_KEY: &[u8] = b"checkpoint";
const REVERTED_KEY: &[u8] = b"reverted";

/// Where the node stood when a batch was written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Checkpoint {
    /// Its last committed block.
    pub committed: B256,
    /// Its monotonic clock, in microseconds.
    pub clock: u64,
}

/// How an event can be found without a scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EventKey {
    /// It is the first of the consecutive commit events of the block at this height.
    Block(u64),
    /// It ends this transaction, which is in no block.
    Transaction(B256),
}

impl EventKey {
    fn bytes(self) -> Vec<u8> {
        match self {
            Self::Block(number) => number.to_be_bytes().to_vec(),
            Self::Transaction(hash) => hash.to_vec(),
        }
    }
}

/// Changes that become durable together.
#[derive(Debug, Default)]
pub struct JournalBatch {
    /// Where the node stands after them.
    pub checkpoint: Checkpoint,
    /// Records to write, or with `None` to delete.
    pub records: BTreeMap<u64, Option<Vec<u8>>>,
    /// Events by cursor, each later than any in the log.
    pub events: Vec<(u64, Option<EventKey>, Vec<u8>)>,
}

/// The journal of one node.
#[derive(Debug)]
pub struct Journal {
    env: Environment,
    meta: Database,
    records: Database,
    events: Database,
    /// From an [`EventKey`] to its cursor, and back, so that pruning an event can prune its key.
    cursors: Database,
    keys: Database,
    kept_events: u64,
    _lock: Lock,
}

impl Journal {
    /// Opens the journal in a directory, creating both if need be. It keeps the last `kept_events` events.
    pub fn open(dir: &Path, kept_events: u64) -> Result<Self> {
        Self::open_with(dir, kept_events, Durability::Synced)
    }

    /// The same, with a choice of durability.
    #[doc(hidden)]
    pub fn open_with(dir: &Path, kept_events: u64, durability: Durability) -> Result<Self> {
        let _lock = lock(dir)?;
        let env = map(dir, durability)?;
        let tx = env.begin_rw_unsync()?;
        let table = |name| tx.create_db(Some(name), DatabaseFlags::empty());
        let meta = table("meta")?;
        check_schema(&tx, meta, SCHEMA_VERSION)?;
        let (records, events, cursors, keys) = (table("records")?, table("events")?, table("cursors")?, table("keys")?);
        tx.commit()?;
        Ok(Self { env, meta, records, events, cursors, keys, kept_events, _lock })
    }

    /// Makes a whole batch durable, or none of it.
    pub fn write(&self, batch: &JournalBatch) -> Result<()> {
        let tx = self.env.begin_rw_unsync()?;
        let checkpoint = [batch.checkpoint.committed.as_slice(), &batch.checkpoint.clock.to_be_bytes()].concat();
        tx.put(self.meta, CHECKPOINT_KEY, checkpoint, WriteFlags::UPSERT)?;
        self.put_records(&tx, batch)?;
        self.append_events(&tx, batch)?;
        if let Some(old) = batch.events.last().and_then(|(cursor, ..)| cursor.checked_sub(self.kept_events)) {
            self.prune_through(&tx, old)?;
        }
        tx.commit()?;
        Ok(())
    }

    /// Keys come in order, so a cursor finds most of them on the page that it is on.
    fn put_records(&self, tx: &TxUnsync<Rw>, batch: &JournalBatch) -> Result<()> {
        let mut records = tx.cursor(self.records)?;
        for (key, record) in &batch.records {
            match record {
                Some(bytes) => records.put(&key.to_be_bytes(), bytes, WriteFlags::UPSERT)?,
                None if records.set::<()>(&key.to_be_bytes())?.is_some() => records.del()?,
                None => {}
            }
        }
        Ok(())
    }

    fn append_events(&self, tx: &TxUnsync<Rw>, batch: &JournalBatch) -> Result<()> {
        let mut events = tx.cursor(self.events)?;
        for (cursor, key, bytes) in &batch.events {
            events.put(&cursor.to_be_bytes(), bytes, WriteFlags::APPEND)?;
            if let Some(key) = key.map(EventKey::bytes) {
                tx.put(self.cursors, &key, cursor.to_be_bytes(), WriteFlags::UPSERT)?;
                tx.put(self.keys, cursor.to_be_bytes(), &key, WriteFlags::APPEND)?;
            }
        }
        Ok(())
    }

    /// Deletes the events up to a cursor, with their keys.
    fn prune_through(&self, tx: &TxUnsync<Rw>, old: u64) -> Result<()> {
        let (old, mut events, mut keys) = (old.to_be_bytes(), tx.cursor(self.events)?, tx.cursor(self.keys)?);
        while events.first::<[u8; 8], ()>()?.is_some_and(|(cursor, ())| cursor <= old) {
            events.del()?;
        }
        while let Some((cursor, key)) = keys.first::<[u8; 8], Vec<u8>>()?.filter(|(cursor, _)| *cursor <= old) {
            keys.del()?;
            // A later event may have taken the key over.
            if tx.get::<Vec<u8>>(self.cursors.dbi(), &key)?.is_some_and(|current| current == cursor) {
                tx.del(self.cursors, &key, None)?;
            }
        }
        Ok(())
    }

    /// The checkpoint of the last batch.
    pub fn checkpoint(&self) -> Result<Option<Checkpoint>> {
        let Some(bytes) = self.get(self.meta, CHECKPOINT_KEY)? else { return Ok(None) };
        let clock = number(bytes.get(32..).ok_or(StorageError::Damaged("checkpoint"))?)?;
        Ok(Some(Checkpoint { committed: hash(&bytes)?, clock }))
    }

    /// Replaces the runs of cursors whose events a cheat has reverted.
    #[doc(hidden)]
    pub fn put_reverted(&self, runs: impl Iterator<Item = RangeInclusive<u64>>) -> Result<()> {
        let bytes: Vec<u8> = runs.flat_map(|run| [*run.start(), *run.end()]).flat_map(u64::to_be_bytes).collect();
        let tx = self.env.begin_rw_unsync()?;
        tx.put(self.meta, REVERTED_KEY, bytes, WriteFlags::UPSERT)?;
        tx.commit()?;
        Ok(())
    }

    /// Those runs.
    #[doc(hidden)]
    pub fn reverted(&self) -> Result<Vec<RangeInclusive<u64>>> {
        let bytes = self.get(self.meta, REVERTED_KEY)?.unwrap_or_default();
        bytes.as_chunks::<16>().0.iter().map(|run| Ok(number(run)?..=number(&run[8..])?)).collect()
    }

    /// Visits every record, by key.
    pub fn records(&self, visit: impl FnMut(u64, &[u8]) -> Result<ControlFlow<()>>) -> Result<()> {
        scan(&self.env.begin_ro_unsync()?, self.records, 0, visit)
    }

    /// The greatest key of a record, or zero.
    pub fn last_record_key(&self) -> Result<u64> {
        last_number(&self.env.begin_ro_unsync()?.cursor(self.records)?.last()?)
    }

    /// Visits the events from a cursor on.
    pub fn events(&self, from: u64, visit: impl FnMut(u64, &[u8]) -> Result<ControlFlow<()>>) -> Result<()> {
        scan(&self.env.begin_ro_unsync()?, self.events, from, visit)
    }

    /// The event at a cursor, if it is still kept.
    pub fn event(&self, cursor: u64) -> Result<Option<Vec<u8>>> {
        self.get(self.events, &cursor.to_be_bytes())
    }

    /// The cursor of the last event with a key, if it is still kept.
    pub fn cursor_of(&self, key: EventKey) -> Result<Option<u64>> {
        self.get(self.cursors, &key.bytes())?.as_deref().map(number).transpose()
    }

    /// The cursor of the last event, or zero.
    pub fn last_cursor(&self) -> Result<u64> {
        last_number(&self.env.begin_ro_unsync()?.cursor(self.events)?.last()?)
    }

    fn get(&self, table: Database, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.env.begin_ro_unsync()?.get(table.dbi(), key)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn old_events_go_with_their_keys_and_the_rest_survives_reopening() {
        let dir = tempfile::tempdir().unwrap();
        let (lost, again) = (EventKey::Transaction(B256::repeat_byte(1)), EventKey::Block(7));
        let keys = [Some(lost), Some(again), None, Some(again), None];
        let batch = JournalBatch {
            checkpoint: Checkpoint { committed: B256::repeat_byte(9), clock: 42 },
            records: [(1, Some(vec![1])), (2, None)].into(),
            events: (1..).zip(keys).map(|(cursor, key)| (cursor, key, vec![cursor as u8])).collect(),
        };
        Journal::open(dir.path(), 3).unwrap().write(&batch).unwrap();

        let journal = Journal::open(dir.path(), 3).unwrap();
        assert_eq!(journal.checkpoint().unwrap(), Some(batch.checkpoint));
        assert_eq!(journal.last_cursor().unwrap(), 5);
        assert_eq!((journal.event(2).unwrap(), journal.event(3).unwrap()), (None, Some(vec![3])));
        assert_eq!((journal.cursor_of(lost).unwrap(), journal.cursor_of(again).unwrap()), (None, Some(4)));
    }

    #[test]
    fn batches_that_span_many_pages_agree_with_a_map() {
        let dir = tempfile::tempdir().unwrap();
        let (journal, mut model) = (Journal::open(dir.path(), 700).unwrap(), BTreeMap::new());
        for round in 0..12_u64 {
            let record = |key: u64| {
                let gone = key < round * 200 || (key + round).is_multiple_of(5);
                (key, (!gone).then(|| vec![round as u8; (key * (round + 3) % 300) as usize]))
            };
            let event = |cursor: u64| (cursor, Some(EventKey::Block(cursor / 3)), vec![1; 150]);
            let batch = JournalBatch {
                records: (0..round * 200 + 600).filter(|key| key % 7 != round % 7).map(record).collect(),
                events: (round * 500 + 1..=round * 500 + 500).map(event).collect(),
                ..Default::default()
            };
            journal.write(&batch).unwrap();
            model.extend(batch.records);
            model.retain(|_, record| record.is_some());

            let (mut records, mut cursors) = (BTreeMap::new(), Vec::new());
            let go_on = || Ok(ControlFlow::Continue(()));
            journal.records(|key, bytes| go_on().inspect(|_| drop(records.insert(key, Some(bytes.to_vec()))))).unwrap();
            journal.events(0, |cursor, _| go_on().inspect(|_| cursors.push(cursor))).unwrap();
            assert_eq!(records, model);
            assert!(cursors.into_iter().eq((round * 500).saturating_sub(200) + 1..=round * 500 + 500));
        }
        let found = |block| journal.cursor_of(EventKey::Block(block)).unwrap();
        assert_eq!((found(1766), found(1767)), (None, Some(5303)));
    }
}
