//! The chain's tables, and the version of their layout.

use crate::{
    error::{Result, StorageError},
    migrate,
};
use signet_libmdbx::{Database, DatabaseFlags, Environment, MdbxError, TransactionKind, WriteFlags, tx::Tx};

/// The layout described in `docs/storage.md`.
pub(crate) const SCHEMA_VERSION: u64 = 2;
/// The one value without checksums, since every version must be able to read it.
pub(crate) const SCHEMA_KEY: &[u8] = b"schema";

#[derive(Clone, Copy, Debug)]
pub(crate) struct Table {
    pub(crate) db: Database,
    /// What its checksums start from.
    pub(crate) tag: u32,
}

macro_rules! tables {
    ($($name:ident),*) => {
        /// The chain's tables.
        #[derive(Clone, Copy, Debug)]
        pub struct Tables {
            $(pub(crate) $name: Table,)*
        }

        impl Tables {
            fn with(open: impl Fn(&'static str) -> Result<Table>) -> Result<Self> {
                Ok(Self { $($name: open(stringify!($name))?,)* })
            }

            /// Each with its name.
            pub(crate) fn all(&self) -> Vec<(&'static str, Table)> {
                vec![$((stringify!($name), self.$name),)*]
            }
        }
    };
}
tables!(meta, blocks, parts, heights, canonical, blooms, tx_runs, packs, code);

/// The version, and from version 2 on its complement, which tells a later one from a damaged one.
pub(crate) fn stamp(version: u64) -> Vec<u8> {
    [version, !version].map(u64::to_be_bytes).concat()
}

/// The version of a database, unless it is new.
pub(crate) fn stored_version<K: TransactionKind>(tx: &Tx<K>) -> Result<Option<u64>> {
    if tx.db_stat(&tx.open_db(None)?)?.entries() == 0 {
        return Ok(None);
    }
    let stored = tx.get::<std::borrow::Cow<'_, [u8]>>(tx.open_db(Some("meta"))?.dbi(), SCHEMA_KEY)?;
    let stored = stored.unwrap_or_default();
    let version = crate::store::number(&stored)?;
    let is_whole = *stored == *stamp(version) || *stored == 1u64.to_be_bytes();
    is_whole.then_some(Some(version)).ok_or(StorageError::Damaged("schema version"))
}

impl Table {
    pub(crate) fn new(db: Database, name: &str) -> Self {
        Self { db, tag: crc32fast::hash(name.as_bytes()) }
    }
}

impl Tables {
    /// Makes the tables of a new database, and brings an older one up to date.
    pub(crate) fn open(env: &Environment) -> Result<Self> {
        let tx = env.begin_rw_unsync()?;
        let found = stored_version(&tx)?;
        if let Some(found) = found.filter(|found| !(1..=SCHEMA_VERSION).contains(found)) {
            return Err(StorageError::Schema { found, supported: SCHEMA_VERSION });
        }
        let tables = Self::with(|name| {
            let db = match tx.open_db(Some(name)) {
                // A table that has gone must not come back empty.
                Err(MdbxError::NotFound) if found != Some(SCHEMA_VERSION) => {
                    tx.create_db(Some(name), DatabaseFlags::empty())
                }
                opened => opened,
            };
            Ok(Table::new(db?, name))
        })?;
        if found == Some(1) {
            migrate::begin(&tx, &tables)?;
        }
        if found != Some(SCHEMA_VERSION) {
            tx.put(tables.meta.db, SCHEMA_KEY, stamp(SCHEMA_VERSION), WriteFlags::UPSERT)?;
        }
        tx.commit()?;
        Ok(tables)
    }
}
