//! Checking a whole journal at rest.

use super::{
    codec::{check_record, decode_event},
    pairing::{Mismatch, existing, is_unfinished, judge},
};
use nimble_chain::{Chain, ChainError, ChainOptions, StorageError};
use nimble_storage::{
    Durability, Journal, check_pages,
    layout::{JOURNAL, NODE_KEY},
};
use std::{ops::ControlFlow, path::Path};

/// What a sound journal holds.
#[derive(Clone, Copy, Debug, Default)]
pub struct JournalContents {
    /// Transactions of the pool.
    pub records: u64,
    /// Events of the log.
    pub events: u64,
    /// Whether a node needs `--nimble.recover` to start on it.
    pub is_backup: bool,
}

/// Why a journal did not pass.
#[derive(Debug, thiserror::Error)]
pub enum JournalFault {
    /// It cannot be read. [`StorageError::is_damage`] says whether its file is at fault.
    #[error(transparent)]
    Unreadable(StorageError),
    /// It is missing, or whole but not the one that the chain expects.
    #[error("{0}")]
    Unpaired(String),
    /// It is whole, but the chain cannot be read to compare them.
    #[error(transparent)]
    Chain(#[from] ChainError),
}

/// Reads and decodes all of a data directory's journal, and compares it with the chain. Both must be closed.
pub fn verify_journal(datadir: &Path) -> Result<JournalContents, JournalFault> {
    let chain = Chain::open(datadir, ChainOptions::default());
    let mark = chain.as_ref().ok().and_then(|chain| chain.store().snapshot().ok()?.journal_mark().ok()?);
    let journal = match check_pages(&datadir.join(JOURNAL)).and_then(|()| existing(datadir, Durability::Synced)) {
        Err(error) if error.is_damage() && is_unfinished(mark) => None,
        opened => opened.map_err(JournalFault::Unreadable)?,
    };
    let contents = journal.as_ref().map(read_all).transpose().map_err(JournalFault::Unreadable)?;
    let has_key = datadir.join(NODE_KEY).exists();
    match judge(datadir, &*chain?, journal.as_ref(), has_key).map_err(ChainError::from)? {
        None | Some(Mismatch::Backup) => Ok(contents.unwrap_or_default()),
        Some(mismatch) => Err(JournalFault::Unpaired(mismatch.explain(datadir))),
    }
}

/// Whether a data directory's journal tells of a promise, as far as it can be read.
pub fn has_promised(datadir: &Path) -> bool {
    let (journal, mut found) = (existing(datadir, Durability::Synced).ok().flatten(), false);
    let visit = |cursor, bytes: &[u8]| {
        found = decode_event(cursor, bytes)?.status.promised_at.is_some();
        Ok(if found { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    };
    journal.is_some_and(|journal| journal.events(0, visit).is_ok()) && found
}

fn read_all(journal: &Journal) -> Result<JournalContents, StorageError> {
    let (mut records, mut events) = (0, 0);
    let counted = |count: &mut u64| {
        *count += 1;
        ControlFlow::Continue(())
    };
    journal.records(|_, bytes| check_record(bytes).map(|()| counted(&mut records)))?;
    journal.events(0, |cursor, bytes| decode_event(cursor, bytes).map(|_| counted(&mut events)))?;
    journal.check_the_rest()?;
    Ok(JournalContents { records, events, is_backup: journal.standing()?.is_backup })
}
