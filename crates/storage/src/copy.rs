//! Copies a database that another process may be writing. MDBX lets a reader of any process keep a snapshot.

use crate::{
    damage::Damage,
    env::{Durability, lock, map},
    error::{Result, StorageError},
    layout::DATA_FILE,
    migrate::{PROGRESS_KEY, STEP_BYTES},
    pages, snapshot,
    tables::{SCHEMA_VERSION, Table, stored_version},
};
use signet_libmdbx::{DatabaseFlags, Environment, Mode, Ro, TxUnsync, WriteFlags, ffi};
use std::{borrow::Cow, path::Path};

/// More than either database has.
const MAX_TABLES: usize = 32;

/// A database as it was at one moment. Until this is dropped, its writer cannot use freed pages again.
#[derive(Debug)]
pub struct Original {
    tx: TxUnsync<Ro>,
    names: Vec<String>,
    has_checksums: bool,
    damage: Damage,
}

impl Original {
    /// Takes a snapshot of the chain's database or the journal's. It changes nothing, and waits for no writer.
    pub fn open(dir: &Path) -> Result<Self> {
        let damage = Damage::new(&dir.join(DATA_FILE));
        let open = || {
            let env = Environment::builder().set_max_dbs(MAX_TABLES).set_flags(Mode::ReadOnly.into()).open(dir);
            let cause = |error| StorageError::from(error).to_string();
            let env = env.map_err(|error| StorageError::Open { path: dir.to_owned(), cause: cause(error) })?;
            pages::validate(&env, true);
            let tx = env.begin_ro_unsync()?;
            let has_checksums = match stored_version(&tx)? {
                None | Some(1) => false,
                Some(SCHEMA_VERSION) => tx.get::<()>(tx.open_db(Some("meta"))?.dbi(), PROGRESS_KEY)?.is_none(),
                Some(found) => return Err(StorageError::Schema { found, supported: SCHEMA_VERSION }),
            };
            let names = table_names(&tx)?;
            Ok((tx, names, has_checksums))
        };
        let (tx, names, has_checksums) = open().map_err(|error| damage.note(error))?;
        Ok(Self { tx, names, has_checksums, damage })
    }

    /// How many entries it has.
    pub fn entries(&self) -> Result<u64> {
        let count = |name: &String| Ok(self.tx.db_stat(&self.tx.open_db(Some(name))?)?.entries() as u64);
        self.names.iter().map(count).sum::<Result<u64>>().map_err(|error| self.damage.note(error))
    }

    /// Makes a durable database of it in a new directory, checking each entry. `copied` hears how many more are done.
    pub fn copy_to(self, dir: &Path, mut copied: impl FnMut(u64)) -> Result<()> {
        let _lock = lock(dir)?;
        let env = map(dir, Durability::Synced)?;
        let copy = |name: &String| self.copy_table(name, &env, &mut copied);
        self.names.iter().try_for_each(copy).map_err(|error| self.damage.note(error))
    }

    fn copy_table(&self, name: &str, to: &Environment, copied: &mut impl FnMut(u64)) -> Result<()> {
        let table = Table::new(self.tx.open_db(Some(name))?, name);
        let (mut cursor, mut count, mut last) = (self.tx.cursor(table.db)?, 0, Cow::default());
        let mut entry = cursor.first::<Cow<'_, [u8]>, Cow<'_, [u8]>>()?;
        loop {
            let (tx, before, mut bytes) = (to.begin_rw_unsync()?, count, 0);
            let db = tx.create_db(Some(name), DatabaseFlags::empty())?;
            while let Some((key, stored)) = entry.take_if(|_| bytes < STEP_BYTES) {
                if self.has_checksums {
                    snapshot::open(table, &key, stored.clone())?.whole()?;
                }
                if key <= last {
                    return Err(StorageError::Damaged("order of keys"));
                }
                tx.put(db, &key, &stored, WriteFlags::APPEND)?;
                (count, bytes) = (count + 1, bytes + key.len() + stored.len());
                (last, entry) = (key, cursor.next()?);
            }
            tx.commit()?;
            copied(count - before);
            if entry.is_none() {
                let listed = self.tx.db_stat(&table.db)?.entries() as u64;
                return if count == listed { Ok(()) } else { Err(StorageError::Damaged("number of entries")) };
            }
        }
    }
}

fn table_names(tx: &TxUnsync<Ro>) -> Result<Vec<String>> {
    const BAD: StorageError = StorageError::Damaged("list of tables");
    let (mut cursor, mut names) = (tx.cursor(tx.open_db(None)?)?, Vec::new());
    while let Some((name, ())) = cursor.next::<Vec<u8>, ()>()? {
        let name = String::from_utf8(name).ok().filter(|name| !name.contains('\0') && names.len() < MAX_TABLES);
        names.push(name.ok_or(BAD)?);
    }
    Ok(names)
}

/// Ends the snapshot of a copy that was killed, or the file would grow with every commit from then on.
#[expect(unsafe_code)]
pub(crate) fn release_dead_readers(env: &Environment) {
    // SAFETY: the environment is open throughout, any thread may make this call, and its count may be null.
    env.with_raw_env_ptr(|env| unsafe { ffi::mdbx_reader_check(env, std::ptr::null_mut()) });
}
