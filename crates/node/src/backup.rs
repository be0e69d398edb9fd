//! A copy of a data directory, which a node may be running on. The copying process reads the files itself, so no client
//! can make a node write any.

use crate::journal::{KEPT_EVENTS, has_journal};
use nimble_chain::{Chain, ChainError, StorageError};
use nimble_storage::{
    Journal, Original, Standing,
    layout::{CHAIN, JOURNAL, NODE_KEY},
};
use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

/// The databases get their names once they are whole and marked, the chain last.
const DRAFTS: [(&str, &str); 2] = [("journal.partial", JOURNAL), ("chain.partial", CHAIN)];

/// Why there is no backup.
#[derive(Debug, thiserror::Error)]
pub enum BackupError {
    /// The source is no data directory.
    #[error(transparent)]
    Chain(#[from] ChainError),
    /// A database cannot be read or written.
    #[error(transparent)]
    Storage(#[from] StorageError),
    /// The destination has something in it.
    #[error("{} is not empty, and a backup overwrites nothing", .0.display())]
    NotEmpty(PathBuf),
    /// The system refused.
    #[error("{}: {cause}", path.display())]
    Io {
        /// The file or directory.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
}

fn at(path: &Path) -> impl FnOnce(io::Error) -> BackupError {
    move |cause| BackupError::Io { path: path.to_owned(), cause }
}

/// Copies the databases and the node's key into a new or empty directory. `progress` hears the entries done and in all.
pub fn backup(datadir: &Path, to: &Path, progress: impl FnMut(u64, u64)) -> Result<(), BackupError> {
    if !Chain::is_initialized(datadir) {
        return Err(ChainError::NotInitialized(datadir.to_owned()).into());
    }
    if fs::create_dir_all(to).and_then(|()| fs::read_dir(to)).map_err(at(to))?.next().is_some() {
        return Err(BackupError::NotEmpty(to.to_owned()));
    }
    // Only one of two backups to the same place gets past this.
    fs::create_dir(to.join(DRAFTS[1].0)).map_err(at(to))?;
    copy(datadir, to, progress).inspect_err(|_| {
        // The first error says more than these could.
        DRAFTS.iter().flat_map(|names| [names.0, names.1]).for_each(|name| _ = fs::remove_dir_all(to.join(name)));
        let _ = fs::remove_file(to.join(NODE_KEY));
    })
}

fn copy(datadir: &Path, to: &Path, mut progress: impl FnMut(u64, u64)) -> Result<(), BackupError> {
    // Blocks are stored before the journal names them, so in this order the chain has all that the journal needs.
    let journal = has_journal(datadir)?.then(|| Original::open(&datadir.join(JOURNAL))).transpose()?;
    let originals = [journal, Some(Original::open(&datadir.join(CHAIN))?)];
    let (mut done, total) = (0, originals.iter().flatten().map(Original::entries).sum::<Result<u64, _>>()?);
    for (original, (draft, _)) in originals.into_iter().zip(DRAFTS) {
        let Some(original) = original else { continue };
        original.copy_to(&to.join(draft), |more| {
            done += more;
            progress(done, total);
        })?;
    }
    let journal = Journal::open(&to.join(DRAFTS[0].0), KEPT_EVENTS)?;
    journal.set_standing(Standing { is_backup: true, ..journal.standing()? }, None)?;
    drop(journal);

    let sync = |path: &Path| File::open(path).and_then(|file| file.sync_all()).map_err(at(path));
    let key = datadir.join(NODE_KEY);
    if key.exists() {
        fs::copy(&key, to.join(NODE_KEY)).map_err(at(&key))?;
        sync(&to.join(NODE_KEY))?;
    }
    DRAFTS.iter().try_for_each(|(draft, name)| {
        sync(&to.join(draft))?;
        fs::rename(to.join(draft), to.join(name)).map_err(at(to))?;
        sync(to)
    })
}
