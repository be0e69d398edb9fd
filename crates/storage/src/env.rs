//! An MDBX environment: its directory's lock, and its map.

use crate::{
    address_space,
    error::{Result, StorageError},
    layout::DATA_FILE,
};
use rustix::io::Errno;
use signet_libmdbx::{Environment, EnvironmentFlags, Geometry, MdbxError, Mode, SyncMode, sys::PageSize};
use std::{
    fs::{self, File, TryLockError},
    path::Path,
};

/// Snapshots that may be open at once.
const MAX_READERS: u64 = 2048;
const GROWTH_STEP: isize = 4 << 20;

/// MDBX's error for a file on a network file system.
#[cfg(target_os = "linux")]
const REMOTE: Errno = Errno::REMOTEIO;
#[cfg(not(target_os = "linux"))]
const REMOTE: Errno = Errno::NOTBLK;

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

/// The directory's lock file, locked.
#[derive(Debug)]
pub(crate) struct Lock(File);

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough: a child that another thread is just starting shares the open file.
        let _ = self.0.unlock();
    }
}

/// Creates a directory if need be, and keeps other users out of it until the lock is dropped.
pub(crate) fn lock(dir: &Path) -> Result<Lock> {
    let failed = |error: std::io::Error| StorageError::Open { path: dir.to_owned(), cause: error.to_string() };
    let lock = fs::create_dir_all(dir).and_then(|()| File::create(dir.join("LOCK"))).map_err(failed)?;
    lock.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => StorageError::InUse(dir.to_owned()),
        TryLockError::Error(error) => {
            failed(std::io::Error::other(format!("its file system cannot lock files ({error}); use a local disk")))
        }
    })?;
    Ok(Lock(lock))
}

/// The caller must hold the directory's lock.
pub(crate) fn map(dir: &Path, durability: Durability) -> Result<Environment> {
    let failed = |cause| StorageError::Open { path: dir.to_owned(), cause };
    let is = |error: &MdbxError, errno: Errno| *error == MdbxError::Other(errno.raw_os_error());
    let used = fs::metadata(dir.join(DATA_FILE)).map_or(0, |file| file.len());
    let mut least = 0;
    for size in address_space::sizes(dir, used) {
        // Processes on two machines cannot share a map, so on a network file system MDBX serves only one.
        let opened = open(dir, durability, size, false)
            .or_else(|error| if is(&error, REMOTE) { open(dir, durability, size, true) } else { Err(error) });
        match opened {
            Ok(env) => return Ok(env),
            Err(error) if error == MdbxError::TooLarge || is(&error, Errno::NOMEM) => least = size,
            Err(error) if is(&error, REMOTE) || is(&error, Errno::NODEV) => {
                return Err(failed("its file system cannot keep a file mapped in memory; use a local disk".into()));
            }
            Err(error) => return Err(failed(StorageError::from(error).to_string())),
        }
    }
    let why = match address_space::address_space_limit() {
        Some(limit) => format!("`ulimit -v` allows the whole process {} MiB; raise it", limit >> 20),
        None => "the system has no more".to_owned(),
    };
    Err(failed(format!("it needs {} MiB of address space, and {why}", least >> 20)))
}

fn open(dir: &Path, durability: Durability, size: u64, exclusive: bool) -> Result<Environment, MdbxError> {
    let sync_mode = if durability == Durability::Synced { SyncMode::Durable } else { SyncMode::UtterlyNoSync };
    let mode = Mode::ReadWrite { sync_mode };
    let mut builder = Environment::builder();
    if durability == Durability::Temporary {
        builder.write_map();
    }
    builder
        .set_max_dbs(16)
        .set_max_readers(MAX_READERS)
        .set_dp_reserve_limit(64)
        .set_flags(EnvironmentFlags { no_rdahead: true, exclusive, mode, ..Default::default() })
        .set_geometry(Geometry {
            size: Some(0..usize::try_from(size).unwrap_or(1 << 30)),
            growth_step: Some(GROWTH_STEP),
            shrink_threshold: Some(0),
            page_size: Some(PageSize::Set(4096)),
        })
        .open(dir)
}
