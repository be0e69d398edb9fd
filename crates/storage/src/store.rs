//! The chain's database: its snapshots and commits.

use crate::{
    copy::release_dead_readers,
    damage::Damage,
    env::{Durability, Lock, lock, map},
    error::{Result, StorageError},
    layout::DATA_FILE,
    log_indexes::LogIndexes,
    migrate, pages,
    tables::Tables,
    witness::Witness,
};
pub(crate) use crate::{snapshot::Snapshot, writer::Writer};
use alloy_primitives::B256;
use parking_lot::Mutex;
use signet_libmdbx::Environment;
use std::{
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

pub(crate) const HEAD_KEY: &[u8] = b"head";

/// The chain database of one node.
#[derive(Debug)]
pub struct Store {
    env: Environment,
    tables: Tables,
    next_pack: AtomicU64,
    /// Empty if the database is only to be read.
    writer: Mutex<Option<Witness>>,
    damage: Arc<Damage>,
    log_indexes: Arc<LogIndexes>,
    _lock: Lock,
}

impl Store {
    /// Whether the directory holds a database.
    pub fn exists(dir: &Path) -> bool {
        dir.join(DATA_FILE).is_file()
    }

    /// Opens the database in a directory, creating both if need be, and locks it.
    pub fn open(dir: &Path) -> Result<Self> {
        Self::open_with(dir, Durability::Synced)
    }

    /// The same, with a choice of durability.
    #[doc(hidden)]
    pub fn open_with(dir: &Path, durability: Durability) -> Result<Self> {
        let lock = lock(dir)?;
        let damage = Arc::new(Damage::new(&dir.join(DATA_FILE)));
        let open = || {
            let (env, witness) = Witness::open(dir, durability)?;
            let tables = Tables::open(&env)?;
            while migrate::step(&env, &tables, migrate::STEP_BYTES)? {}
            let last_pack = Writer { tx: env.begin_rw_unsync()?, tables }.last(tables.packs)?;
            witness.note(&env);
            Ok((env, witness, tables, AtomicU64::new(last_pack.map_or(0, |(number, _)| number) + 1)))
        };
        let (env, witness, tables, next_pack) = open().map_err(|error| damage.note(error))?;
        Ok(Self {
            env,
            tables,
            next_pack,
            writer: Mutex::new(Some(witness)),
            damage,
            log_indexes: Arc::default(),
            _lock: lock,
        })
    }

    /// Opens what is left of a damaged database, to read from it.
    #[doc(hidden)]
    pub fn open_damaged(dir: &Path) -> Result<Self> {
        let (lock, damage) = (lock(dir)?, Arc::new(Damage::new(&dir.join(DATA_FILE))));
        if pages::is_blank(dir) {
            return Err(StorageError::Damaged("length"));
        }
        let env = map(dir, Durability::Synced)?;
        pages::validate(&env, true);
        let tables = Tables::open(&env)?;
        Ok(Self {
            env,
            tables,
            next_pack: AtomicU64::new(0),
            writer: Mutex::new(None),
            damage,
            log_indexes: Arc::default(),
            _lock: lock,
        })
    }

    /// What has been found wrong with the file.
    #[doc(hidden)]
    pub fn damage(&self) -> &Damage {
        &self.damage
    }

    /// A consistent view, which waits for no writer.
    pub fn snapshot(&self) -> Result<Snapshot> {
        Ok(Snapshot {
            tx: self.env.begin_ro_unsync()?,
            tables: self.tables,
            damage: self.damage.clone(),
            log_indexes: Some(self.log_indexes.clone()),
        })
    }

    /// Makes all of `edit`'s writes durable, or none.
    pub fn write<T>(&self, edit: impl FnOnce(&Writer) -> Result<T>) -> Result<T> {
        let turn = self.writer.lock();
        // A write could spread the damage, or store what was worked out from a failed read.
        self.damage.check()?;
        let witness = turn.as_ref().ok_or(StorageError::Damaged("database"))?;
        let commit = || {
            let writer = Writer { tx: self.env.begin_rw_unsync()?, tables: self.tables };
            let output = edit(&writer)?;
            writer.tx.commit()?;
            witness.note(&self.env);
            release_dead_readers(&self.env);
            Ok(output)
        };
        commit().map_err(|error| self.damage.note(error))
    }

    /// A pack number that nothing else uses. Those of blocks that are never stored leave gaps.
    pub(crate) fn reserve_pack(&self) -> u64 {
        self.next_pack.fetch_add(1, Ordering::Relaxed)
    }
}

/// The big-endian number that a key or record starts with.
pub(crate) fn number(bytes: &[u8]) -> Result<u64> {
    bytes.first_chunk().copied().map(u64::from_be_bytes).ok_or(StorageError::Damaged("number"))
}

/// The hash that a record starts with.
pub(crate) fn hash(bytes: &[u8]) -> Result<B256> {
    bytes.first_chunk().map(B256::from).ok_or(StorageError::Damaged("hash"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tables::SCHEMA_KEY;
    use signet_libmdbx::WriteFlags;

    #[test]
    fn a_directory_has_one_user_at_a_time() {
        let dir = tempfile::tempdir().unwrap();
        let first = Store::open(dir.path()).unwrap();
        assert_eq!(Store::open(dir.path()).unwrap_err(), StorageError::InUse(dir.path().to_owned()));
        drop(first);
        Store::open(dir.path()).unwrap();
    }

    #[test]
    fn a_later_schema_is_refused() {
        let dir = tempfile::tempdir().unwrap();
        let stamp =
            |w: &Writer| Ok(w.tx.put(w.tables.meta.db, SCHEMA_KEY, crate::tables::stamp(3), WriteFlags::UPSERT)?);
        Store::open(dir.path()).unwrap().write(stamp).unwrap();
        assert_eq!(Store::open(dir.path()).unwrap_err(), StorageError::Schema { found: 3, supported: 2 });
    }

    #[test]
    fn a_failed_write_changes_nothing_and_snapshots_do_not_move() {
        let dir = tempfile::tempdir().unwrap();
        let store = Store::open(dir.path()).unwrap();
        store.write(|w| w.put_spec("first")).unwrap();
        let old = store.snapshot().unwrap();
        store.write(|w| w.put_spec("second")).unwrap();
        store.write(|w| w.put_spec("third").and(Err::<(), _>(StorageError::MapFull))).unwrap_err();
        assert_eq!(old.spec().unwrap().unwrap(), "first");
        assert_eq!(store.snapshot().unwrap().spec().unwrap().unwrap(), "second");
    }
}
