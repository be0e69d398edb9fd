//! From schema version 1 to 2: gives every value its checksums, in commits that each record how far they got.

use crate::{
    error::{Result, StorageError},
    pairing::MIGRATED_KEY,
    record::{Record, seal},
    tables::{SCHEMA_KEY, Table, Tables},
};
use signet_libmdbx::{Environment, Rw, TxUnsync, WriteFlags};

/// Holds a table's name, a zero, and the first of its keys that is still to do.
pub(crate) const PROGRESS_KEY: &[u8] = b"migrating";
/// What one commit rewrites, which MDBX holds in memory.
pub(crate) const STEP_BYTES: usize = 32 << 20;
/// Version 1's, in the order in which they are done. `meta` goes with the change of version.
const TABLES: [&str; 8] = ["blocks", "parts", "heights", "canonical", "blooms", "tx_runs", "packs", "code"];

/// Starts it in the commit that changes the version, so that an older program never meets a half-done database.
pub(crate) fn begin(tx: &TxUnsync<Rw>, tables: &Tables) -> Result<()> {
    tracing::warn!("giving the chain's values checksums, which is done once; `nimble verify` finds any older damage");
    rewrite(tx, tables.meta, &[], usize::MAX)?;
    tx.put(tables.meta.db, MIGRATED_KEY, seal(tables.meta.tag, MIGRATED_KEY, &[1]), WriteFlags::UPSERT)?;
    note(tx, tables, TABLES[0], &[])
}

/// Does one commit's worth. Returns whether there was anything to do.
pub(crate) fn step(env: &Environment, tables: &Tables, bytes: usize) -> Result<bool> {
    const BAD: StorageError = StorageError::Damaged("migration");
    let tx = env.begin_rw_unsync()?;
    let Some(stored) = tx.get::<Vec<u8>>(tables.meta.db.dbi(), PROGRESS_KEY)? else { return Ok(false) };
    let progress = Record::open(tables.meta.tag, PROGRESS_KEY, &stored)?.whole()?;
    let (name, from) = progress.split_at(progress.iter().position(|byte| *byte == 0).ok_or(BAD)?);
    let (name, table) = tables.all().into_iter().find(|table| table.0.as_bytes() == name).ok_or(BAD)?;
    match (rewrite(&tx, table, &from[1..], bytes)?, TABLES.iter().skip_while(|it| **it != name).nth(1)) {
        (Some(key), _) => note(&tx, tables, name, &key)?,
        (None, Some(next)) => note(&tx, tables, next, &[])?,
        (None, None) => _ = tx.del(tables.meta.db, PROGRESS_KEY, None)?,
    }
    tx.commit()?;
    Ok(true)
}

fn note(tx: &TxUnsync<Rw>, tables: &Tables, table: &str, key: &[u8]) -> Result<()> {
    let progress = seal(tables.meta.tag, PROGRESS_KEY, &[table.as_bytes(), &[0], key].concat());
    Ok(tx.put(tables.meta.db, PROGRESS_KEY, progress, WriteFlags::UPSERT)?)
}

/// Returns the key at which the bytes ran out.
pub(crate) fn rewrite(tx: &TxUnsync<Rw>, table: Table, from: &[u8], mut bytes: usize) -> Result<Option<Vec<u8>>> {
    let mut cursor = tx.cursor(table.db)?;
    let mut entry = if from.is_empty() { cursor.first()? } else { cursor.set_range::<Vec<u8>, Vec<u8>>(from)? };
    while let Some((key, value)) = entry {
        if bytes == 0 {
            return Ok(Some(key));
        }
        if key != SCHEMA_KEY {
            cursor.put(&key, &seal(table.tag, &key, &value), WriteFlags::UPSERT)?;
        }
        bytes = bytes.saturating_sub(key.len() + value.len());
        entry = cursor.next()?;
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Durability, Store, env::map};
    use signet_libmdbx::DatabaseFlags;

    #[test]
    fn it_goes_on_from_wherever_it_was_stopped() {
        let value = |key: u64| vec![key as u8; key as usize * 37];
        for steps in [0, 1, 2, 9, 20, 1000] {
            let dir = tempfile::tempdir().unwrap();
            let env = map(dir.path(), Durability::Temporary).unwrap();
            let tx = env.begin_rw_unsync().unwrap();
            let table = |name| tx.create_db(Some(name), DatabaseFlags::empty()).unwrap();
            tx.put(table("meta"), SCHEMA_KEY, 1u64.to_be_bytes(), WriteFlags::UPSERT).unwrap();
            tx.put(table("meta"), b"genesis", b"{}", WriteFlags::UPSERT).unwrap();
            for (name, key) in TABLES.iter().flat_map(|name| (0..60u64).map(move |key| (name, key))) {
                tx.put(table(name), key.to_be_bytes(), value(key), WriteFlags::UPSERT).unwrap();
            }
            tx.commit().unwrap();
            let tables = Tables::open(&env).unwrap();
            let done = (0..steps).take_while(|_| step(&env, &tables, 20_000).unwrap()).count();
            assert_eq!(done < steps, steps == 1000);
            drop(env);

            let store = Store::open(dir.path()).unwrap();
            let snapshot = store.snapshot().unwrap();
            assert_eq!(snapshot.spec().unwrap().unwrap(), "{}");
            for (_, table) in snapshot.tables.all().into_iter().filter(|(name, _)| TABLES.contains(name)) {
                (0..60u64).for_each(|key| assert_eq!(snapshot.get(table, &key.to_be_bytes()), Ok(Some(&*value(key)))));
            }
        }
    }
}
