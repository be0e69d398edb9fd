//! The number of a database's last commit, kept beside it. When MDBX cannot read its newest commit, it goes back to
//! an older one in silence, and it takes an empty file for a new database.

use crate::{
    env::DATA_FILE,
    error::{Result, StorageError},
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

/// The file is written after a commit and never synced, so a crash can leave it behind the database but not ahead.
#[derive(Debug)]
pub(crate) struct Witness(File);

impl Witness {
    /// Opens a database, and refuses one that has lost a commit.
    pub(crate) fn open(dir: &Path, map: impl FnOnce() -> Result<Environment>) -> Result<(Environment, Self)> {
        let stored = fs::read(dir.join(FILE)).unwrap_or_default();
        let known = number(&stored).ok().filter(|known| stored == stamp(*known));
        let length = fs::metadata(dir.join(DATA_FILE)).ok().map(|file| file.len());
        if known.is_some() && length == Some(0) {
            return Err(StorageError::Damaged("length"));
        }
        let failed = |error: std::io::Error| StorageError::Open { path: dir.to_owned(), cause: error.to_string() };
        let file = File::options().write(true).create(true).truncate(length.is_none()).open(dir.join(FILE));
        let (witness, env) = (Self(file.map_err(failed)?), map()?);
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
