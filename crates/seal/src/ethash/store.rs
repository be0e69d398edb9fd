//! Datasets on disk. `ethash-v1-epoch-N` holds exactly the dataset's bytes; another layout would take another name.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use memmap2::Mmap;

use super::epoch::Epoch;

const PREFIX: &str = "ethash-v1-epoch-";
const PARTIAL_PREFIX: &str = "ethash-v1-partial-";
/// Earlier epochs kept, for a reorg across the boundary.
const OLD_EPOCHS_KEPT: u32 = 1;
/// A partial file untouched for this long was left by a process that died.
const ABANDONED_AFTER: Duration = Duration::from_secs(3600);

fn path(dir: &Path, epoch: Epoch) -> PathBuf {
    dir.join(format!("{PREFIX}{}", epoch.0))
}

#[expect(unsafe_code)]
pub(super) fn load(dir: &Path, epoch: Epoch, len: usize) -> io::Result<Mmap> {
    let file = File::open(path(dir, epoch))?;
    // SAFETY: these files get their name once complete, and after that are only unlinked or replaced, never written.
    let bytes = unsafe { Mmap::map(&file) }?;
    if bytes.len() != len {
        return Err(io::Error::new(io::ErrorKind::InvalidData, format!("{} bytes instead of {len}", bytes.len())));
    }
    Ok(bytes)
}

pub(super) fn save(dir: &Path, epoch: Epoch, bytes: &[u8]) -> io::Result<()> {
    fs::create_dir_all(dir)?;
    for entry in fs::read_dir(dir)?.flatten().filter(|entry| is_stale(entry, epoch)) {
        if let Err(error) = fs::remove_file(entry.path()) {
            tracing::debug!(path = %entry.path().display(), %error, "Cannot remove an old Ethash dataset");
        }
    }
    let mut file = tempfile::Builder::new().prefix(PARTIAL_PREFIX).tempfile_in(dir)?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(path(dir, epoch))?;
    Ok(())
}

fn is_stale(entry: &fs::DirEntry, current: Epoch) -> bool {
    let name = entry.file_name();
    let name = name.to_string_lossy();
    if name.starts_with(PARTIAL_PREFIX) {
        let modified = entry.metadata().and_then(|metadata| metadata.modified());
        return modified.is_ok_and(|time| time.elapsed().is_ok_and(|idle| idle > ABANDONED_AFTER));
    }
    let epoch = name.strip_prefix(PREFIX).and_then(|epoch| epoch.parse::<u32>().ok());
    epoch.is_some_and(|epoch| epoch < current.0.saturating_sub(OLD_EPOCHS_KEPT))
}
