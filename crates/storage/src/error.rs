//! What can go wrong with the chain database.

use signet_libmdbx::{MdbxError, ReadError};
use std::path::PathBuf;

const EIO: i32 = 5;

/// A failure to open, read or write the chain database. A failed write leaves the database as it was.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StorageError {
    /// Someone else holds the directory's lock.
    #[error("the database in {} is in use by another process", .0.display())]
    InUse(PathBuf),
    /// The directory or its files cannot be used.
    #[error("cannot open the database in {}: {cause}", path.display())]
    Open {
        /// The directory.
        path: PathBuf,
        /// What the system said.
        cause: String,
    },
    /// The database has a layout that this program does not know.
    #[error("the database has schema version {found}, but this program reads version {supported}")]
    Schema {
        /// The version on disk.
        found: u64,
        /// The version that this program writes.
        supported: u64,
    },
    /// The file has outgrown the address space reserved when it was opened.
    #[error(
        "the database has filled its reserved address space; a restart reserves more, as far as `ulimit -v` allows"
    )]
    MapFull,
    /// A record is missing or malformed.
    #[error("the database is damaged: bad {0}")]
    Damaged(&'static str),
    /// MDBX or the system refused, as on a full disk, or the state that was needed has been pruned.
    #[error("{}{}", if .0.starts_with(crate::prune::PRUNED) { "" } else { "database failure: " }, .0)]
    Backend(String),
}

pub(crate) type Result<T, E = StorageError> = std::result::Result<T, E>;

impl revm::database_interface::DBErrorMarker for StorageError {}

impl From<MdbxError> for StorageError {
    fn from(error: MdbxError) -> Self {
        match error {
            MdbxError::MapFull => Self::MapFull,
            MdbxError::Corrupted
            | MdbxError::Invalid
            | MdbxError::PageNotFound
            | MdbxError::VersionMismatch
            | MdbxError::WannaRecovery
            | MdbxError::Incompatible
            | MdbxError::CursorFull
            | MdbxError::Problem
            | MdbxError::NoData => Self::Damaged("page"),
            // A missing value is `None`, so this is a table.
            MdbxError::NotFound => Self::Damaged("list of tables"),
            MdbxError::Access => Self::Backend("permission denied, or the file system is read-only".into()),
            // MDBX reports a write that was cut short, as by a full disk, as an I/O error.
            MdbxError::Other(EIO) => Self::Backend("cannot write; the disk is full or failing".into()),
            MdbxError::Other(code) if code > 0 => Self::Backend(std::io::Error::from_raw_os_error(code).to_string()),
            other => Self::Backend(other.to_string()),
        }
    }
}

impl From<ReadError> for StorageError {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::Mdbx(error) => error.into(),
            other => Self::Backend(other.to_string()),
        }
    }
}
