//! Checked reads of the chain's tables, or of the journal's.

use crate::{
    damage::Damage,
    error::{Result, StorageError},
    log_indexes::LogIndexes,
    record::Record,
    store::number,
    tables::{SCHEMA_KEY, Table, Tables},
};
use signet_libmdbx::{Ro, TxUnsync};
use std::{
    borrow::Cow,
    ops::{ControlFlow, Range},
    sync::Arc,
};

type Entry<'a> = (Cow<'a, [u8]>, Cow<'a, [u8]>);

/// More than any of our keys has.
const MAX_KEY_BYTES: usize = 64;

/// The database as it was at one moment.
#[derive(Debug)]
pub struct Snapshot<Set = Tables> {
    pub(crate) tx: TxUnsync<Ro>,
    pub(crate) tables: Set,
    pub(crate) damage: Arc<Damage>,
    /// Only the chain has them.
    pub(crate) log_indexes: Option<Arc<LogIndexes>>,
}

pub(crate) fn open<'a>(table: Table, key: &[u8], stored: Cow<'a, [u8]>) -> Result<Record<'a>> {
    match stored {
        _ if key.len() > MAX_KEY_BYTES => Err(StorageError::Damaged("key")),
        Cow::Borrowed(bytes) if key == SCHEMA_KEY => Ok(Record::trusted(bytes)),
        Cow::Borrowed(bytes) => Record::open(table.tag, key, bytes),
        // Only a damaged page looks uncommitted to a snapshot.
        Cow::Owned(_) => Err(StorageError::Damaged("page")),
    }
}

impl<Set> Snapshot<Set> {
    /// The error for something that must be there and is not, or makes no sense.
    pub(crate) fn damaged(&self, what: &'static str) -> StorageError {
        self.damage.note(StorageError::Damaged(what))
    }

    pub(crate) fn noting<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        read().map_err(|error| self.damage.note(error))
    }

    pub(crate) fn get(&self, table: Table, key: &[u8]) -> Result<Option<&[u8]>> {
        self.record(table, key)?.map(|record| self.noting(|| record.whole())).transpose()
    }

    /// A value of which only parts are wanted.
    pub(crate) fn record(&self, table: Table, key: &[u8]) -> Result<Option<Record<'_>>> {
        self.noting(|| match self.tx.get(table.db.dbi(), key)? {
            Some(stored) => open(table, key, stored).map(Some),
            None => self.check_search(table, key).map(|()| None),
        })
    }

    pub(crate) fn part_of<'a>(&self, record: &Record<'a>, range: Range<usize>) -> Result<&'a [u8]> {
        self.noting(|| record.check(range))
    }

    /// A damaged key misleads a search. It has not, if the entries on both sides of where it ended are whole.
    fn check_search(&self, table: Table, key: &[u8]) -> Result<()> {
        let mut cursor = self.tx.cursor(table.db)?;
        let after: Option<Entry<'_>> = cursor.set_range(key)?;
        let before: Option<Entry<'_>> = if after.is_some() { cursor.prev()? } else { cursor.last()? };
        for (is_after, entry) in [(true, after), (false, before)] {
            let Some((found, stored)) = entry else { continue };
            open(table, &found, stored)?.check(0..0)?;
            if (*found >= *key) != is_after {
                return Err(StorageError::Damaged("order of keys"));
            }
        }
        Ok(())
    }

    /// Visits the entries of a table whose keys begin with numbers, in order, from the first that is at least `from`.
    pub(crate) fn scan(
        &self,
        table: Table,
        from: u64,
        mut visit: impl FnMut(u64, &[u8]) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        self.scan_records(table, from, |key, record| visit(key, record.whole()?))
    }

    /// The same for a visitor that checks a part of each, and so its key.
    pub(crate) fn scan_records<'a>(
        &'a self,
        table: Table,
        from: u64,
        mut visit: impl FnMut(u64, Record<'a>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        self.noting(|| {
            let mut cursor = self.tx.cursor(table.db)?;
            let mut entry: Option<Entry<'a>> = if from == 0 {
                cursor.first()?
            } else {
                self.check_search(table, &from.to_be_bytes())?;
                cursor.set_range(&from.to_be_bytes())?
            };
            while let Some((key, stored)) = entry
                && visit(number(&key)?, open(table, &key, stored)?)?.is_continue()
            {
                entry = cursor.next()?;
            }
            Ok(())
        })
    }
}
