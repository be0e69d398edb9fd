//! The MDBX environment: its tables, its lock, snapshots and commits.

use crate::error::{Result, StorageError};
use alloy_primitives::{Address, B256};
use parking_lot::Mutex;
use signet_libmdbx::{
    Database, DatabaseFlags, Environment, EnvironmentFlags, Geometry, MdbxError, Mode, Ro, Rw, SyncMode, TxUnsync,
    WriteFlags, sys::PageSize,
};
use std::{
    borrow::Cow,
    fs::{self, File, TryLockError},
    io::ErrorKind,
    ops::ControlFlow,
    path::Path,
    sync::atomic::{AtomicU64, AtomicUsize, Ordering},
};

/// The layout described in `docs/storage.md`.
const SCHEMA_VERSION: u64 = 1;
const DATA_FILE: &str = "mdbx.dat";
/// Snapshots that may be open at once.
const MAX_READERS: u64 = 2048;
/// The first stores of a process reserve this much address space, which is what a lone node gets.
const LARGE_MAP: u64 = 1 << 41;
const LARGE_MAPS: usize = 4;
/// The others reserve little enough for a thousand to fit in one process.
const SMALL_MAP: u64 = 1 << 35;
const SMALLEST_MAP: u64 = 1 << 26;
const GROWTH_STEP: isize = 4 << 20;

pub(crate) const HEAD_KEY: &[u8] = b"head";
const SCHEMA_KEY: &[u8] = b"schema";
const SPEC_KEY: &[u8] = b"genesis";
const ADDRESSES_KEY: &[u8] = b"addresses";
const EIP1283_KEY: &[u8] = b"eip1283";

static OPENED: AtomicUsize = AtomicUsize::new(0);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tables {
    pub(crate) meta: Database,
    pub(crate) blocks: Database,
    pub(crate) parts: Database,
    pub(crate) heights: Database,
    pub(crate) canonical: Database,
    pub(crate) blooms: Database,
    pub(crate) tx_runs: Database,
    pub(crate) packs: Database,
    pub(crate) code: Database,
}

/// Whether commits wait for the disk.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Durability {
    /// They do.
    #[default]
    Synced,
    /// They do not, since the directory goes with the process.
    Temporary,
}

/// The chain database of one node.
#[derive(Debug)]
pub struct Store {
    env: Environment,
    tables: Tables,
    next_pack: AtomicU64,
    writer: Mutex<()>,
    _lock: Lock,
}

/// The directory's lock file, locked.
#[derive(Debug)]
pub(crate) struct Lock(File);

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough: a child that another thread is just starting shares the open file.
        let _ = self.0.unlock();
    }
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
        let env = map(dir, durability)?;
        let tables = create_tables(&env)?;
        let last_pack = last_number(&env.begin_ro_unsync()?.cursor(tables.packs)?.last()?)?;
        Ok(Self { env, tables, next_pack: AtomicU64::new(last_pack + 1), writer: Mutex::new(()), _lock: lock })
    }

    /// A consistent view, which waits for no writer.
    pub fn snapshot(&self) -> Result<Snapshot> {
        Ok(Snapshot { tx: self.env.begin_ro_unsync()?, tables: self.tables })
    }

    /// Makes all of `edit`'s writes durable, or none.
    pub fn write<T>(&self, edit: impl FnOnce(&Writer) -> Result<T>) -> Result<T> {
        let _turn = self.writer.lock();
        let writer = Writer { tx: self.env.begin_rw_unsync()?, tables: self.tables };
        let output = edit(&writer)?;
        writer.tx.commit()?;
        Ok(output)
    }

    /// A pack number that nothing else uses. Those of blocks that are never stored leave gaps.
    pub(crate) fn reserve_pack(&self) -> u64 {
        self.next_pack.fetch_add(1, Ordering::Relaxed)
    }
}

/// Creates a directory if need be, and keeps other users out of it until the lock is dropped.
pub(crate) fn lock(dir: &Path) -> Result<Lock> {
    let failed = |error: std::io::Error| StorageError::Open { path: dir.to_owned(), cause: error.to_string() };
    let lock = fs::create_dir_all(dir).and_then(|()| File::create(dir.join("LOCK"))).map_err(failed)?;
    lock.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => StorageError::InUse(dir.to_owned()),
        TryLockError::Error(error) => failed(error),
    })?;
    Ok(Lock(lock))
}

/// Stamps a new database with its schema version, and refuses one with another.
pub(crate) fn check_schema(tx: &TxUnsync<Rw>, meta: Database, supported: u64) -> Result<()> {
    match tx.get::<Vec<u8>>(meta.dbi(), SCHEMA_KEY)?.as_deref().map(number).transpose()? {
        None => Ok(tx.put(meta, SCHEMA_KEY, supported.to_be_bytes(), WriteFlags::UPSERT)?),
        Some(found) if found == supported => Ok(()),
        Some(found) => Err(StorageError::Schema { found, supported }),
    }
}

pub(crate) fn map(dir: &Path, durability: Durability) -> Result<Environment> {
    let used = fs::metadata(dir.join(DATA_FILE)).map_or(0, |file| file.len());
    let share = if OPENED.fetch_add(1, Ordering::Relaxed) < LARGE_MAPS { LARGE_MAP } else { SMALL_MAP };
    let mut size = share.max((2 * used).next_power_of_two());
    let sync_mode = if durability == Durability::Synced { SyncMode::Durable } else { SyncMode::UtterlyNoSync };
    loop {
        let mut builder = Environment::builder();
        if durability == Durability::Temporary {
            builder.write_map();
        }
        let opened = builder
            .set_max_dbs(16)
            .set_max_readers(MAX_READERS)
            .set_dp_reserve_limit(64)
            .set_flags(EnvironmentFlags { no_rdahead: true, mode: Mode::ReadWrite { sync_mode }, ..Default::default() })
            .set_geometry(Geometry {
                size: Some(0..usize::try_from(size).unwrap_or(1 << 30)),
                growth_step: Some(GROWTH_STEP),
                shrink_threshold: Some(0),
                page_size: Some(PageSize::Set(4096)),
            })
            .open(dir);
        let no_room = match &opened {
            Err(MdbxError::TooLarge) => true,
            Err(MdbxError::Other(code)) => std::io::Error::from_raw_os_error(*code).kind() == ErrorKind::OutOfMemory,
            _ => false,
        };
        if !no_room || size <= SMALLEST_MAP {
            let cause = |error| StorageError::from(error).to_string();
            return opened.map_err(|error| StorageError::Open { path: dir.to_owned(), cause: cause(error) });
        }
        size /= 2;
    }
}

fn create_tables(env: &Environment) -> Result<Tables> {
    let tx = env.begin_rw_unsync()?;
    let table = |name| tx.create_db(Some(name), DatabaseFlags::empty());
    let meta = table("meta")?;
    check_schema(&tx, meta, SCHEMA_VERSION)?;
    let tables = Tables {
        meta,
        blocks: table("blocks")?,
        parts: table("parts")?,
        heights: table("heights")?,
        canonical: table("canonical")?,
        blooms: table("blooms")?,
        tx_runs: table("tx_runs")?,
        packs: table("packs")?,
        code: table("code")?,
    };
    tx.commit()?;
    Ok(tables)
}

/// The big-endian number that a key or record starts with.
pub(crate) fn number(bytes: &[u8]) -> Result<u64> {
    bytes.first_chunk().copied().map(u64::from_be_bytes).ok_or(StorageError::Damaged("number"))
}

/// The number in a table's last key, or zero if the table is empty.
pub(crate) fn last_number(last: &Option<(Vec<u8>, ())>) -> Result<u64> {
    last.as_ref().map_or(Ok(0), |(key, ())| number(key))
}

/// The hash that a record starts with.
pub(crate) fn hash(bytes: &[u8]) -> Result<B256> {
    bytes.first_chunk().map(B256::from).ok_or(StorageError::Damaged("hash"))
}

/// The database as it was at one moment.
#[derive(Debug)]
pub struct Snapshot {
    tx: TxUnsync<Ro>,
    pub(crate) tables: Tables,
}

impl Snapshot {
    /// The genesis file that the database was made from.
    pub fn spec(&self) -> Result<Option<String>> {
        Ok(self.get(self.tables.meta, SPEC_KEY)?.map(|text| String::from_utf8_lossy(text).into_owned()))
    }

    /// Whether [`Writer::put_eip1283`] was called.
    #[doc(hidden)]
    pub fn has_eip1283(&self) -> Result<bool> {
        Ok(self.get(self.tables.meta, EIP1283_KEY)?.is_some())
    }

    /// The addresses of the genesis, if they were recorded.
    #[doc(hidden)]
    pub fn genesis_addresses(&self) -> Result<Vec<Address>> {
        Ok(self
            .get(self.tables.meta, ADDRESSES_KEY)?
            .unwrap_or_default()
            .as_chunks()
            .0
            .iter()
            .map(Address::from)
            .collect())
    }

    pub(crate) fn get(&self, table: Database, key: &[u8]) -> Result<Option<&[u8]>> {
        match self.tx.get(table.dbi(), key)? {
            None => Ok(None),
            Some(Cow::Borrowed(bytes)) => Ok(Some(bytes)),
            Some(Cow::Owned(_)) => Err(StorageError::Backend("a snapshot met an uncommitted page".into())),
        }
    }

    /// Visits a table's entries in order, from the first whose key is at least `from`.
    pub(crate) fn scan(
        &self,
        table: Database,
        from: u64,
        visit: impl FnMut(u64, &[u8]) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        scan(&self.tx, table, from, visit)
    }
}

/// Visits the entries of a table keyed by numbers, from `from` on.
pub(crate) fn scan(
    tx: &TxUnsync<Ro>,
    table: Database,
    from: u64,
    mut visit: impl FnMut(u64, &[u8]) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let mut cursor = tx.cursor(table)?;
    let mut entry = cursor.set_range::<Cow<'_, [u8]>, Cow<'_, [u8]>>(&from.to_be_bytes())?;
    while let Some((key, value)) = entry
        && visit(number(&key)?, &value)?.is_continue()
    {
        entry = cursor.next()?;
    }
    Ok(())
}

/// A commit in the making.
#[derive(Debug)]
pub struct Writer {
    pub(crate) tx: TxUnsync<Rw>,
    pub(crate) tables: Tables,
}

impl Writer {
    /// Records the genesis file.
    pub fn put_spec(&self, text: &str) -> Result<()> {
        self.put(self.tables.meta, SPEC_KEY, text.as_bytes())
    }

    /// Records that the chain's Constantinople has EIP-1283.
    #[doc(hidden)]
    pub fn put_eip1283(&self) -> Result<()> {
        self.put(self.tables.meta, EIP1283_KEY, &[1])
    }

    /// Records the addresses of the genesis, of which the trie has only the hashes.
    #[doc(hidden)]
    pub fn put_genesis_addresses<'a>(&self, addresses: impl Iterator<Item = &'a Address>) -> Result<()> {
        self.put(self.tables.meta, ADDRESSES_KEY, &Vec::from_iter(addresses.flatten().copied()))
    }

    pub(crate) fn put(&self, table: Database, key: &[u8], value: &[u8]) -> Result<()> {
        Ok(self.tx.put(table, key, value, WriteFlags::UPSERT)?)
    }

    pub(crate) fn get(&self, table: Database, key: &[u8]) -> Result<Option<Cow<'_, [u8]>>> {
        Ok(self.tx.get(table.dbi(), key)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
        Store::open(dir.path()).unwrap().write(|w| w.put(w.tables.meta, SCHEMA_KEY, &2u64.to_be_bytes())).unwrap();
        assert_eq!(Store::open(dir.path()).unwrap_err(), StorageError::Schema { found: 2, supported: 1 });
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
