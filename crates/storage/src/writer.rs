//! Writes to the chain's tables or the journal's, each with its checksums.

use crate::{
    error::Result,
    record::{Record, seal_into, sealed_bytes},
    store::number,
    tables::{Table, Tables},
};
use signet_libmdbx::{Rw, TxUnsync, WriteFlags};
use std::borrow::Cow;

/// A commit in the making.
#[derive(Debug)]
pub struct Writer<Set = Tables> {
    pub(crate) tx: TxUnsync<Rw>,
    pub(crate) tables: Set,
}

impl<Set> Writer<Set> {
    pub(crate) fn put(&self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        let fill = |stored: &mut [u8]| seal_into(table.tag, key, value, stored);
        Ok(self.tx.with_reservation(table.db, key, sealed_bytes(value), WriteFlags::UPSERT, fill)?)
    }

    pub(crate) fn delete(&self, table: Table, key: &[u8]) -> Result<()> {
        Ok(self.tx.del(table.db, key, None).map(drop)?)
    }

    pub(crate) fn get(&self, table: Table, key: &[u8]) -> Result<Option<Cow<'_, [u8]>>> {
        Ok(match self.tx.get(table.db.dbi(), key)? {
            None => None,
            Some(Cow::Borrowed(stored)) => Some(Record::open(table.tag, key, stored)?.whole()?.into()),
            Some(Cow::Owned(stored)) => Some(Record::open(table.tag, key, &stored)?.whole()?.to_vec().into()),
        })
    }

    /// The number that a table's last key begins with, and the length of its value.
    pub(crate) fn last(&self, table: Table) -> Result<Option<(u64, usize)>> {
        let Some((key, stored)) = self.tx.cursor(table.db)?.last::<Vec<u8>, Cow<'_, [u8]>>()? else { return Ok(None) };
        let record = Record::open(table.tag, &key, &stored)?;
        record.check(0..0)?;
        Ok(Some((number(&key)?, record.unchecked().len())))
    }
}
