//! What the chain's database knows of its journal.

use crate::{
    Snapshot, Writer,
    error::{Result, StorageError},
    record::{Record, seal},
    store::number,
};
use alloy_rlp::{RlpDecodable, RlpEncodable};
use std::{
    fs::{self, File},
    io::{Seek, Write},
    path::Path,
};

const MARK_KEY: &[u8] = b"journal";
const REPAIRED_KEY: &[u8] = b"repaired";
pub(crate) const MIGRATED_KEY: &[u8] = b"migrated";
const MARK_FILE: &str = "JOURNAL";

/// The journal that a chain expects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, RlpEncodable, RlpDecodable)]
pub struct JournalMark {
    /// What the two share.
    pub id: u128,
    /// The journal has had at least this many commits.
    pub commits: u64,
    /// Whether the journal is known to have taken the id.
    pub is_confirmed: bool,
}

impl JournalMark {
    /// With what the [`MarkFile`] in the chain's directory adds, unless that is missing, torn or about another journal.
    pub fn updated(self, dir: &Path) -> Self {
        let stored = fs::read(dir.join(MARK_FILE)).unwrap_or_default();
        let noted = Record::open(0, &self.id.to_be_bytes(), &stored).and_then(|record| number(record.whole()?));
        Self { commits: self.commits.max(noted.unwrap_or(0)), ..self }
    }
}

#[doc(hidden)]
impl Snapshot {
    /// The journal that this chain expects, unless no node has run on it since it had this layout.
    pub fn journal_mark(&self) -> Result<Option<JournalMark>> {
        let decode = |bytes| alloy_rlp::decode_exact(bytes).map_err(|_| self.damaged("mark of the journal"));
        self.get(self.tables.meta, MARK_KEY)?.map(decode).transpose()
    }

    /// Whether it is known to have lost blocks, which its journal may need.
    pub fn is_repaired(&self) -> Result<bool> {
        Ok(self.get(self.tables.meta, REPAIRED_KEY)?.is_some())
    }

    /// Whether it was made with schema version 1, which had no mark.
    pub fn is_migrated(&self) -> Result<bool> {
        Ok(self.get(self.tables.meta, MIGRATED_KEY)?.is_some())
    }
}

#[doc(hidden)]
impl Writer {
    /// See [`Snapshot::journal_mark`].
    pub fn put_journal_mark(&self, mark: JournalMark) -> Result<()> {
        self.put(self.tables.meta, MARK_KEY, &alloy_rlp::encode(mark))
    }

    /// See [`Snapshot::is_repaired`].
    pub fn set_repaired(&self, repaired: bool) -> Result<()> {
        let meta = self.tables.meta;
        if repaired { self.put(meta, REPAIRED_KEY, &[1]) } else { self.delete(meta, REPAIRED_KEY) }
    }
}

/// The journal's last commit, in a file beside the chain's database, since a promise must not wait for that database.
/// It is written after the commit and never synced, so a loss of power can leave it behind the journal but not ahead.
#[derive(Debug)]
pub struct MarkFile {
    file: File,
    id: [u8; 16],
}

impl MarkFile {
    /// Opens it for writing.
    pub fn open(dir: &Path, id: u128) -> Result<Self> {
        let file = File::options().write(true).create(true).truncate(false).open(dir.join(MARK_FILE));
        let file = file.map_err(|error| StorageError::Open { path: dir.to_owned(), cause: error.to_string() })?;
        Ok(Self { file, id: id.to_be_bytes() })
    }

    /// A failure only leaves the file behind, as a loss of power may.
    pub fn note(&self, commits: u64) {
        let stored = seal(0, &self.id, &commits.to_be_bytes());
        let _ = (&self.file).rewind().and_then(|()| (&self.file).write_all(&stored));
    }
}
