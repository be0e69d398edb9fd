//! An MDBX environment: its directory's lock, and its address space.

use crate::error::{Result, StorageError};
use signet_libmdbx::{Environment, EnvironmentFlags, Geometry, MdbxError, Mode, SyncMode, sys::PageSize};
use std::{
    fs::{self, File, TryLockError},
    io::ErrorKind,
    path::Path,
    sync::atomic::{AtomicUsize, Ordering},
};

pub(crate) const DATA_FILE: &str = "mdbx.dat";
/// Snapshots that may be open at once.
const MAX_READERS: u64 = 2048;
/// The first stores of a process reserve this much address space, which is what a lone node gets.
const LARGE_MAP: u64 = 1 << 41;
const LARGE_MAPS: usize = 4;
/// The others reserve little enough for a thousand to fit in one process.
const SMALL_MAP: u64 = 1 << 35;
const SMALLEST_MAP: u64 = 1 << 26;
const GROWTH_STEP: isize = 4 << 20;

static OPENED: AtomicUsize = AtomicUsize::new(0);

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
        TryLockError::Error(error) => failed(error),
    })?;
    Ok(Lock(lock))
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
