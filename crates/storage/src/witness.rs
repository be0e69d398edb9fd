//! The number of a database's last commit, kept beside it. When MDBX cannot read its newest commit, it goes back to
//! an older one in silence, and it takes an empty file for a new database.

use crate::{
    env::{Durability, map},
    error::{Result, StorageError},
    layout::DATA_FILE,
    pages::check_free_list,
    store::number,
    tables::stamp,
};
use signet_libmdbx::Environment;
use std::{
    fs::{self, File},
    io::{Seek, Write},
    path::Path,
};

const FILE: &str = "COMMIT";
/// The number from which MDBX counts.
const NEW_FILE_COMMIT: u64 = 3;

/// The file is written after a commit and never synced, so a crash can leave it behind the database but not ahead.
#[derive(Debug)]
pub(crate) struct Witness(File);

impl Witness {
    /// Opens a database, and refuses one that has lost a commit.
    pub(crate) fn open(dir: &Path, durability: Durability) -> Result<(Environment, Self)> {
        let stored = fs::read(dir.join(FILE)).unwrap_or_default();
        let known = number(&stored).ok().filter(|known| stored == stamp(*known));
        let length = fs::metadata(dir.join(DATA_FILE)).ok().map(|file| file.len());
        if known.is_some() && length == Some(0) {
            return Err(StorageError::Damaged("length"));
        }
        let failed = |error: std::io::Error| StorageError::Open { path: dir.to_owned(), cause: error.to_string() };
        let file = File::options().write(true).create(true).truncate(length.is_none()).open(dir.join(FILE));
        let (witness, mut env) = (Self(file.map_err(failed)?), map(dir, durability)?);
        // MDBX does not sync the pages with which it starts a file. If only some outlive a loss of power, it opens the
        // file all the same, but not again after a few commits.
        if last_commit(&env)? <= NEW_FILE_COMMIT && (known.is_none() || length.is_none()) {
            if length.is_some() {
                drop(env);
                fs::remove_file(dir.join(DATA_FILE)).map_err(failed)?;
                env = map(dir, durability)?;
            }
            for path in [&dir.join(DATA_FILE), dir].into_iter().filter(|_| durability == Durability::Synced) {
                File::open(path).and_then(|file| file.sync_all()).map_err(failed)?;
            }
        }
        if length.is_some() && known > Some(last_commit(&env)?) {
            return Err(StorageError::Damaged("last commit"));
        }
        check_free_list(&env)?;
        Ok((env, witness))
    }

    /// A failure only leaves the file behind, as a crash may.
    pub(crate) fn note(&self, env: &Environment) {
        if let Ok(commit) = last_commit(env) {
            let _ = (&self.0).rewind().and_then(|()| (&self.0).write_all(&stamp(commit)));
        }
    }
}

fn last_commit(env: &Environment) -> Result<u64> {
    Ok(env.info()?.last_txnid() as u64)
}

#[cfg(test)]
mod tests {
    use crate::Store;
    use std::fs;

    #[test]
    fn a_new_file_that_lost_some_of_its_first_pages_is_made_again() {
        let dir = tempfile::tempdir().unwrap();
        let file = dir.path().join("mdbx.dat");
        drop(crate::env::map(dir.path(), crate::Durability::Synced).unwrap());
        let mut bytes = fs::read(&file).unwrap();
        bytes[4096..8192].fill(0);
        fs::write(&file, bytes).unwrap();
        for text in ["first", "second", "third", "fourth"] {
            Store::open(dir.path()).unwrap().write(|w| w.put_spec(text)).unwrap();
        }
        assert_eq!(fs::read(&file).unwrap()[4096 + 10], 8, "the second page is marked as a meta page");
    }

    #[test]
    fn a_file_that_went_back_or_is_empty_is_damaged() {
        let dir = tempfile::tempdir().unwrap();
        let file = dir.path().join("mdbx.dat");
        Store::open(dir.path()).unwrap().write(|w| w.put_spec("first")).unwrap();
        let old = fs::read(&file).unwrap();
        Store::open(dir.path()).unwrap().write(|w| w.put_spec("second")).unwrap();
        let new = fs::read(&file).unwrap();
        for bytes in [old, Vec::new()] {
            fs::write(&file, bytes).unwrap();
            let error = Store::open(dir.path()).unwrap_err();
            assert!(error.is_damage() && error.to_string().contains("mdbx.dat"), "{error}");
        }
        fs::write(&file, new).unwrap();
        assert_eq!(Store::open(dir.path()).unwrap().snapshot().unwrap().spec().unwrap().unwrap(), "second");
    }
}
