//! The journal's tables, and the step from version 1 of their layout.

use super::{
    BAD_LOG, Checkpoint,
    summary::{SUMMARY_KEY, Summary, Tally},
};
use crate::{
    Writer,
    error::{Result, StorageError},
    migrate::rewrite,
    store::{hash, number},
    tables::{SCHEMA_KEY, Table, stamp, stored_version},
};
use signet_libmdbx::{DatabaseFlags, Environment, WriteFlags};

/// The layout described in `docs/storage.md`.
const SCHEMA_VERSION: u64 = 2;
/// Version 1's, which the summary has taken in.
const CHECKPOINT_KEY: &[u8] = b"checkpoint";

#[derive(Clone, Copy, Debug)]
pub(super) struct Tables {
    pub(super) meta: Table,
    pub(super) records: Table,
    pub(super) events: Table,
    /// From an event's key to its cursor, and back, so that pruning an event can prune its key.
    pub(super) cursors: Table,
    pub(super) keys: Table,
}

impl Tables {
    /// Makes the tables of a new journal, and brings an older one up to date.
    pub(super) fn open(env: &Environment) -> Result<Self> {
        let tx = env.begin_rw_unsync()?;
        let found = stored_version(&tx)?;
        if let Some(found) = found.filter(|found| !(1..=SCHEMA_VERSION).contains(found)) {
            return Err(StorageError::Schema { found, supported: SCHEMA_VERSION });
        }
        let table = |name| {
            // A table that has gone must not come back empty.
            let db =
                if found.is_some() { tx.open_db(Some(name)) } else { tx.create_db(Some(name), DatabaseFlags::empty()) };
            db.map(|db| Table::new(db, name))
        };
        let (meta, records, events) = (table("meta")?, table("records")?, table("events")?);
        let tables = Self { meta, records, events, cursors: table("cursors")?, keys: table("keys")? };
        let writer = Writer { tx, tables };
        if found != Some(SCHEMA_VERSION) {
            let summary = if found.is_some() { migrate(&writer)? } else { Summary::default() };
            writer.put(meta, SUMMARY_KEY, &summary.encode())?;
            writer.tx.put(meta.db, SCHEMA_KEY, stamp(SCHEMA_VERSION), WriteFlags::UPSERT)?;
        }
        writer.tx.commit()?;
        Ok(tables)
    }
}

/// A journal's size is bounded, so one commit does it all, and a crash leaves version 1.
fn migrate(writer: &Writer<Tables>) -> Result<Summary> {
    let (tx, Tables { meta, records, events, cursors, keys }) = (&writer.tx, writer.tables);
    for table in [meta, records, events, cursors, keys] {
        rewrite(tx, table, &[], usize::MAX)?;
    }
    let (records, cursors) = (Tally::of(tx, records)?, Tally::of(tx, cursors)?);
    let mut summary = Summary { commits: 1, records, cursors, ..Summary::default() };
    if let Some(bytes) = writer.get(meta, CHECKPOINT_KEY)? {
        let clock = number(bytes.get(32..).ok_or(StorageError::Damaged("checkpoint"))?)?;
        summary.checkpoint = Some(Checkpoint { committed: hash(&bytes)?, clock });
    }
    writer.delete(meta, CHECKPOINT_KEY)?;
    summary.span.end = writer.last(events)?.map_or(0, |(cursor, _)| cursor);
    summary.span.pruned = summary.span.end.checked_sub(tx.db_stat(&events.db)?.entries() as u64).ok_or(BAD_LOG)?;
    Ok(summary)
}
