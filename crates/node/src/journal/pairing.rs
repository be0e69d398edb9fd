//! Whether the journal is the one that the chain expects, and how a node goes on if it is not.
//!
//! The chain takes a new id first, unconfirmed. Then the journal takes it, and then the chain confirms it. So a crash
//! at any point leaves a pair that [`judge`] accepts, and nothing is announced before the last step.

use super::log::KEPT_EVENTS;
use crate::{NodeConfig, NodeError, clock::unix_time};
use alloy_primitives::B256;
use nimble_chain::{Chain, ChainError, ChainOptions, StorageError};
use nimble_storage::{
    Durability, Journal, JournalMark, MarkFile, Standing,
    layout::{CHAIN, DATA_FILE, JOURNAL},
};
use std::{
    fs::{self, File},
    io,
    ops::Range,
    path::{Path, PathBuf},
};

/// The readings of a wall clock that can be right, in microseconds: 2020 to 2223. The cursors that may follow the last
/// still fit in a JavaScript number.
const CREDIBLE_TIMES: Range<u64> = 1_577_836_800_000_000..8_000_000_000_000_000;
/// How far cursors jump if the clock is of no use.
const RANDOM_JUMPS: Range<u64> = 1 << 36..1 << 44;

/// Why a journal cannot be used as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Mismatch {
    #[error("is missing or empty, though a node has run here")]
    Missing,
    #[error("is older than the one that this chain last ran with")]
    Older,
    #[error("is another node's, or the chain was replaced or made anew")]
    Foreign,
    #[error("is from a backup")]
    Backup,
    #[error("has committed block {0}, which the chain lacks, so the chain is older than the journal")]
    ChainOlder(B256),
}

impl Mismatch {
    pub(super) fn explain(self, datadir: &Path) -> String {
        let remedy = match self {
            Self::Backup => "The node may have promised more since. Start it with --nimble.recover",
            Self::ChainOlder(_) => "Put the right chain back, or start with --nimble.recover to fetch it from peers",
            _ => {
                "The node may have promised what it no longer knows. Put the right files back, or start with \
                  --nimble.recover"
            }
        };
        format!("{} {self}. {remedy}, or with --nimble.forget if there is no peer", data_file(datadir).display())
    }
}

fn data_file(datadir: &Path) -> PathBuf {
    datadir.join(JOURNAL).join(DATA_FILE)
}

/// Opens the journal if there is one. It makes none.
pub(super) fn existing(datadir: &Path, durability: Durability) -> Result<Option<Journal>, StorageError> {
    has_journal(datadir)?.then(|| Journal::open_with(&datadir.join(JOURNAL), KEPT_EVENTS, durability)).transpose()
}

pub(crate) fn has_journal(datadir: &Path) -> Result<bool, StorageError> {
    match fs::metadata(data_file(datadir)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        found => found.map(|file| file.len() > 0).map_err(|error| failed(datadir, error)),
    }
}

fn failed(datadir: &Path, error: io::Error) -> StorageError {
    StorageError::Open { path: datadir.join(JOURNAL), cause: error.to_string() }
}

/// Whether a first start ended before its journal was whole. That journal has nothing to lose.
pub(super) fn is_unfinished(mark: Option<JournalMark>) -> bool {
    mark.is_some_and(|mark| !mark.is_confirmed && mark.commits == 0)
}

/// The journal's committed block, if the chain lacks it.
fn lacked_block(chain: &Chain, journal: &Journal) -> Result<Option<B256>, StorageError> {
    let Some(checkpoint) = journal.checkpoint()? else { return Ok(None) };
    Ok(chain.store().snapshot()?.summary(checkpoint.committed)?.is_none().then_some(checkpoint.committed))
}

/// Whether the state of the journal's committed block is pruned, which happens only once a later journal has left it.
fn is_below_floor(chain: &Chain, journal: &Journal) -> Result<bool, StorageError> {
    let (Some(checkpoint), snapshot) = (journal.checkpoint()?, chain.store().snapshot()?) else { return Ok(false) };
    snapshot.summary(checkpoint.committed)?.map_or(Ok(false), |block| Ok(!snapshot.has_state(&block)?))
}

/// A chain of schema version 1 has no mark, and a repaired one may have lost it. Then only `has_key` shows a past run.
pub(super) fn judge(
    datadir: &Path,
    chain: &Chain,
    journal: Option<&Journal>,
    has_key: bool,
) -> Result<Option<Mismatch>, StorageError> {
    let snapshot = chain.store().snapshot()?;
    let (mark, is_repaired, is_migrated) = (snapshot.journal_mark()?, snapshot.is_repaired()?, snapshot.is_migrated()?);
    drop(snapshot);
    let Some(journal) = journal else {
        let has_run = mark
            .map_or((is_migrated || is_repaired) && has_key || data_file(datadir).exists(), |_| !is_unfinished(mark));
        return Ok(has_run.then_some(Mismatch::Missing));
    };
    let (standing, commits) = (journal.standing()?, journal.commits()?);
    let is_older = |mark: JournalMark| commits < mark.updated(&datadir.join(CHAIN)).commits;
    Ok(match mark {
        _ if is_below_floor(chain, journal)? => Some(Mismatch::Older),
        _ if standing.is_backup => Some(Mismatch::Backup),
        _ if standing.id != 0 && mark.map_or(!is_repaired, |mark| mark.id != standing.id) => Some(Mismatch::Foreign),
        Some(mark) if standing.id == 0 && mark.is_confirmed || is_older(mark) => Some(Mismatch::Older),
        _ => lacked_block(chain, journal)?.filter(|_| !is_repaired).map(Mismatch::ChainOlder),
    })
}

/// A journal that the node can run on.
pub(super) struct Paired {
    pub(super) journal: Journal,
    pub(super) mark_file: MarkFile,
    /// Its committed block, if a repair has taken that from the chain.
    pub(super) awaited: Option<B256>,
}

pub(super) fn open(config: &NodeConfig, chain: &Chain, durability: Durability) -> Result<Paired, NodeError> {
    let pairing = Pairing { config, chain, durability };
    let journal = pairing.usable_journal()?;
    let (mut standing, awaited) = (journal.standing()?, lacked_block(chain, &journal)?);
    if standing.is_recovering && config.forget {
        tracing::warn!("--nimble.forget: the node may now contradict the promises that it has lost");
        standing.is_recovering = false;
        journal.set_standing(standing, None)?;
    }
    let mark = JournalMark { id: standing.id, commits: journal.commits()?, is_confirmed: true };
    let was_paired = chain.store().snapshot()?.journal_mark()?.is_some_and(|old| old.is_confirmed && old.id == mark.id);
    match chain.store().write(|writer| writer.put_journal_mark(mark).and(writer.set_repaired(awaited.is_some()))) {
        // A node on a full disk can still answer.
        Err(error) if was_paired && !error.is_damage() => tracing::warn!("the chain cannot be written: {error}"),
        written => written?,
    }
    Ok(Paired { mark_file: MarkFile::open(&config.datadir.join(CHAIN), standing.id)?, journal, awaited })
}

fn expect_new_id(chain: &Chain, commits: u64, is_confirmed: bool) -> Result<u128, StorageError> {
    let id = rand::random::<u128>().max(1);
    chain.store().write(|writer| writer.put_journal_mark(JournalMark { id, commits, is_confirmed }))?;
    Ok(id)
}

/// Tells a chain at rest that its journal is lost. Without a mark it would take the absence of one for a first start.
pub fn disown_journal(datadir: &Path) -> Result<(), ChainError> {
    Ok(expect_new_id(&*Chain::open(datadir, ChainOptions::default())?, 1, true).map(drop)?)
}

struct Pairing<'a> {
    config: &'a NodeConfig,
    chain: &'a Chain,
    durability: Durability,
}

impl Pairing<'_> {
    fn usable_journal(&self) -> Result<Journal, NodeError> {
        let NodeConfig { datadir, recover, forget, has_key, .. } = self.config;
        let (may_recover, mark) = (*recover || *forget, self.chain.store().snapshot()?.journal_mark()?);
        let journal = match existing(datadir, self.durability) {
            Err(error) if error.is_damage() && is_unfinished(mark) => {
                fs::remove_file(data_file(datadir)).map_err(|error| failed(datadir, error))?;
                None
            }
            Err(error) if error.is_damage() && may_recover => return Ok(self.start_anew(None)?),
            opened => opened?,
        };
        let mismatch = judge(datadir, self.chain, journal.as_ref(), *has_key)?;
        if let Some(mismatch) = mismatch.filter(|_| !may_recover) {
            return Err(NodeError::Unpaired(mismatch.explain(datadir)));
        }
        let Some(journal) = journal else {
            // A new directory cannot know that it replaces a lost one, so the flag must say so.
            return Ok(if may_recover { self.start_anew(None)? } else { self.adopt(None)? });
        };
        let lacks_block = lacked_block(self.chain, &journal)?.is_some();
        Ok(match mismatch {
            _ if lacks_block && *forget => self.start_anew(Some(journal))?,
            None | Some(Mismatch::ChainOlder(_)) => self.adopt(Some(journal))?,
            Some(Mismatch::Backup) => self.go_on_from(journal)?,
            Some(_) => self.start_anew(Some(journal))?,
        })
    }

    /// Gives the two an id, unless they have one.
    fn adopt(&self, journal: Option<Journal>) -> Result<Journal, StorageError> {
        let (standing, commits) = match &journal {
            Some(journal) => (journal.standing()?, journal.commits()?),
            None => Default::default(),
        };
        let id = if standing.id == 0 { Some(expect_new_id(self.chain, commits, false)?) } else { None };
        let journal = journal.map_or_else(|| self.create(), Ok)?;
        id.map(|id| journal.set_standing(Standing { id, ..standing }, None)).transpose()?;
        Ok(journal)
    }

    /// Keeps what is left of a lost journal aside, and makes an empty one.
    fn start_anew(&self, unusable: Option<Journal>) -> Result<Journal, StorageError> {
        let (datadir, used) = (&self.config.datadir, unusable.map_or(Ok(0), |journal| journal.last_cursor())?);
        // First, or a crash could leave what looks like a directory that has never run.
        let id = expect_new_id(self.chain, 1, true)?;
        let (dir, mut names) = (datadir.join(JOURNAL), (1..).map(|n| datadir.join(format!("{JOURNAL}.lost.{n}"))));
        if let Some(aside) = names.find(|name| !name.exists()).filter(|_| data_file(datadir).exists()) {
            fs::rename(&dir, &aside).map_err(|error| failed(datadir, error))?;
            tracing::warn!("the journal cannot be used, and is kept in {}", aside.display());
        }
        let journal = self.create()?;
        self.begin_recovery(&journal, id, used).map(|()| journal)
    }

    /// A backup's promises and events are all true. Only what came after them is lost.
    fn go_on_from(&self, backup: Journal) -> Result<Journal, StorageError> {
        let id = expect_new_id(self.chain, backup.commits()?, true)?;
        self.begin_recovery(&backup, id, backup.last_cursor()?).map(|()| backup)
    }

    fn begin_recovery(&self, journal: &Journal, id: u128, used: u64) -> Result<(), StorageError> {
        let standing = Standing { id, is_backup: false, is_recovering: self.chain.spec().nimble().is_some() };
        let cursor = fresh_cursor(used, unix_time().as_micros().try_into().unwrap_or(0));
        tracing::warn!("events may have been lost, so the log goes on after cursor {cursor}");
        journal.set_standing(standing, Some(cursor)).map(drop)
    }

    /// Its name reaches the disk before the chain relies on it.
    fn create(&self) -> Result<Journal, StorageError> {
        let datadir = &self.config.datadir;
        let dir = datadir.join(JOURNAL);
        let journal = Journal::open_with(&dir, KEPT_EVENTS, self.durability)?;
        for dir in [&dir, datadir].into_iter().filter(|_| self.durability == Durability::Synced) {
            File::open(dir).and_then(|dir| dir.sync_all()).map_err(|error| failed(datadir, error))?;
        }
        Ok(journal)
    }
}

/// A cursor above all that the lost journal used, which nothing on disk tells. No node logs an event each microsecond,
/// so the time is such a number, also after earlier recoveries from the same backup.
fn fresh_cursor(used: u64, now_us: u64) -> u64 {
    if CREDIBLE_TIMES.contains(&now_us) && now_us > used { now_us } else { used + rand::random_range(RANDOM_JUMPS) }
}

#[cfg(test)]
mod tests;
