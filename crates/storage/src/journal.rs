//! The journal: the pool's records and the event log, in an environment of their own, so that a large block's commit
//! never delays a promise. What the bytes mean is the node's business.
//!
//! Each value has checksums. Each commit also rewrites a `summary` of what the `tables` hold, which shows an entry that
//! has gone or come.

mod edit;
mod summary;
mod tables;

pub use summary::{Span, Standing};

use crate::{
    Snapshot, Writer,
    copy::release_dead_readers,
    damage::Damage,
    env::{Durability, Lock, lock},
    error::{Result, StorageError},
    layout::DATA_FILE,
    store::number,
    tables::Table,
    witness::Witness,
};
use alloy_primitives::B256;
use parking_lot::Mutex;
use signet_libmdbx::Environment;
use std::{
    collections::BTreeMap,
    ops::{ControlFlow, RangeInclusive},
    path::Path,
    sync::Arc,
};
use summary::{SUMMARY_KEY, Summary, Tally};
use tables::Tables;

const REVERTED_KEY: &[u8] = b"reverted";
const BAD_LOG: StorageError = StorageError::Damaged("sequence of events");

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
    tables: Tables,
    kept_events: u64,
    writer: Mutex<Witness>,
    damage: Arc<Damage>,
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
        let damage = Arc::new(Damage::new(&dir.join(DATA_FILE)));
        let open = || {
            let (env, witness) = Witness::open(dir, durability)?;
            let tables = Tables::open(&env)?;
            witness.note(&env);
            Ok((env, witness, tables))
        };
        let (env, witness, tables) = open().map_err(|error| damage.note(error))?;
        let journal = Self { env, tables, kept_events, writer: Mutex::new(witness), damage, _lock };
        journal.check_all_but_old_events()?;
        Ok(journal)
    }

    /// What has been found wrong with the file.
    #[doc(hidden)]
    pub fn damage(&self) -> &Damage {
        &self.damage
    }

    /// A search cannot show that an entry has gone, so the tables that are searched are counted.
    fn check_all_but_old_events(&self) -> Result<()> {
        let (snapshot, summary) = self.read()?;
        for (table, tally) in [(self.tables.records, summary.records), (self.tables.cursors, summary.cursors)] {
            if snapshot.noting(|| Tally::of(&snapshot.tx, table))? != tally {
                return Err(snapshot.damaged("set of records"));
            }
        }
        self.events(summary.span.last_event(), |_, _| Ok(ControlFlow::Continue(())))
    }

    /// Checks what neither [`open`](Self::open) nor [`events`](Self::events) reads.
    #[doc(hidden)]
    pub fn check_the_rest(&self) -> Result<()> {
        let (snapshot, _) = self.read()?;
        [self.tables.meta, self.tables.keys].into_iter().try_for_each(|table| {
            let counted = snapshot.noting(|| Tally::of(&snapshot.tx, table))?.count;
            let listed = snapshot.noting(|| Ok(snapshot.tx.db_stat(&table.db)?.entries()))?;
            if counted == listed as u64 { Ok(()) } else { Err(snapshot.damaged("number of entries")) }
        })
    }

    fn snapshot(&self) -> Result<Snapshot<Tables>> {
        let tx = self.env.begin_ro_unsync().map_err(|error| self.damage.note(error.into()))?;
        Ok(Snapshot { tx, tables: self.tables, damage: self.damage.clone(), log_indexes: None })
    }

    fn read(&self) -> Result<(Snapshot<Tables>, Summary)> {
        let snapshot = self.snapshot()?;
        let summary = snapshot.noting(|| Summary::decode(snapshot.get(self.tables.meta, SUMMARY_KEY)?))?;
        Ok((snapshot, summary))
    }

    /// Returns the number of the commit.
    fn commit(&self, edit: impl FnOnce(&Writer<Tables>, &mut Summary) -> Result<()>) -> Result<u64> {
        let (witness, meta) = (self.writer.lock(), self.tables.meta);
        // A write could spread the damage.
        self.damage.check()?;
        let commit = || {
            let writer = Writer { tx: self.env.begin_rw_unsync()?, tables: self.tables };
            let mut summary = Summary::decode(writer.get(meta, SUMMARY_KEY)?.as_deref())?;
            edit(&writer, &mut summary)?;
            summary.commits += 1;
            writer.put(meta, SUMMARY_KEY, &summary.encode())?;
            writer.tx.commit()?;
            witness.note(&self.env);
            release_dead_readers(&self.env);
            Ok(summary.commits)
        };
        commit().map_err(|error| self.damage.note(error))
    }

    /// Makes a whole batch durable, or none of it.
    pub fn write(&self, batch: &JournalBatch) -> Result<()> {
        self.write_counted(batch).map(drop)
    }

    /// The same, which returns the number of the commit.
    #[doc(hidden)]
    pub fn write_counted(&self, batch: &JournalBatch) -> Result<u64> {
        self.commit(|writer, summary| writer.apply(summary, batch, self.kept_events))
    }

    /// How many commits it has had.
    #[doc(hidden)]
    pub fn commits(&self) -> Result<u64> {
        Ok(self.read()?.1.commits)
    }

    /// Whose it is, and how far it can be trusted.
    #[doc(hidden)]
    pub fn standing(&self) -> Result<Standing> {
        Ok(self.read()?.1.standing)
    }

    /// Changes that, and in the same commit may move the end of the log forward. Returns the number of the commit.
    #[doc(hidden)]
    pub fn set_standing(&self, standing: Standing, skip_to: Option<u64>) -> Result<u64> {
        self.commit(|_, summary| {
            summary.standing = standing;
            skip_to.into_iter().for_each(|cursor| summary.span.skip_to(cursor));
            Ok(())
        })
    }

    /// Which cursors have events.
    #[doc(hidden)]
    pub fn span(&self) -> Result<Span> {
        Ok(self.read()?.1.span)
    }

    /// The checkpoint of the last batch.
    pub fn checkpoint(&self) -> Result<Option<Checkpoint>> {
        Ok(self.read()?.1.checkpoint)
    }

    /// Replaces the runs of cursors whose events a cheat has reverted.
    #[doc(hidden)]
    pub fn put_reverted(&self, runs: impl Iterator<Item = RangeInclusive<u64>>) -> Result<()> {
        let bytes: Vec<u8> = runs.flat_map(|run| [*run.start(), *run.end()]).flat_map(u64::to_be_bytes).collect();
        self.commit(|writer, _| writer.put(self.tables.meta, REVERTED_KEY, &bytes)).map(drop)
    }

    /// Those runs.
    #[doc(hidden)]
    pub fn reverted(&self) -> Result<Vec<RangeInclusive<u64>>> {
        let bytes = self.get(self.tables.meta, REVERTED_KEY)?.unwrap_or_default();
        bytes.as_chunks::<16>().0.iter().map(|run| Ok(number(run)?..=number(&run[8..])?)).collect()
    }

    /// Visits every record, by key.
    pub fn records(&self, visit: impl FnMut(u64, &[u8]) -> Result<ControlFlow<()>>) -> Result<()> {
        self.snapshot()?.scan(self.tables.records, 0, visit)
    }

    /// The greatest key of a record, or zero.
    pub fn last_record_key(&self) -> Result<u64> {
        let mut last = 0;
        self.records(|key, _| {
            last = key;
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(last)
    }

    /// Visits the events from a cursor on.
    pub fn events(&self, from: u64, mut visit: impl FnMut(u64, &[u8]) -> Result<ControlFlow<()>>) -> Result<()> {
        let (snapshot, Summary { span, .. }) = self.read()?;
        let mut due = span.first_from(from);
        snapshot.scan(self.tables.events, from, |cursor, bytes| {
            if due != Some(cursor) {
                return Err(BAD_LOG);
            }
            let flow = visit(cursor, bytes)?;
            due = span.first_from(cursor + 1).filter(|_| flow.is_continue());
            Ok(flow)
        })?;
        due.map_or(Ok(()), |_| Err(self.damage.note(BAD_LOG)))
    }

    /// The event at a cursor, if it is still kept.
    pub fn event(&self, cursor: u64) -> Result<Option<Vec<u8>>> {
        let (snapshot, Summary { span, .. }) = self.read()?;
        let event = snapshot.get(self.tables.events, &cursor.to_be_bytes())?;
        if event.is_some() != (span.first_from(cursor) == Some(cursor)) {
            return Err(self.damage.note(BAD_LOG));
        }
        Ok(event.map(<[u8]>::to_vec))
    }

    /// The cursor of the last event with a key, if it is still kept.
    pub fn cursor_of(&self, key: EventKey) -> Result<Option<u64>> {
        self.get(self.tables.cursors, &key.bytes())?.as_deref().map(number).transpose()
    }

    /// The cursor at which the log ends, or zero.
    pub fn last_cursor(&self) -> Result<u64> {
        Ok(self.span()?.end)
    }

    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.snapshot()?.get(table, key)?.map(<[u8]>::to_vec))
    }
}

#[cfg(test)]
mod tests;
