//! `verify` and `repair`: finding damage in a data directory at rest, and getting past it.

use crate::{
    datadir::Datadir,
    process::{mention, say},
    progress::{block_bar, byte_bar},
};
use anyhow::{Result, anyhow, bail};
use nimble_chain::{
    Chain, ChainError, ChainOptions, ChainSpec, Progress,
    layout::{CHAIN, DATA_FILE, JOURNAL},
};
use nimble_node::{JournalContents, JournalFault, disown_journal, has_promised, verify_journal};
use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

/// Holds the new chain until it is whole.
const UNFINISHED: &str = "repairing";

#[derive(clap::Args)]
#[command(after_help = "Example:\n  nimble verify --datadir data")]
pub(crate) struct VerifyArgs {
    #[command(flatten)]
    datadir: Datadir,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  nimble repair --datadir data")]
pub(crate) struct RepairArgs {
    #[command(flatten)]
    datadir: Datadir,
    /// The genesis file that `init` was last given, in case the stored one is damaged too
    #[arg(long, value_name = "FILE")]
    genesis: Option<PathBuf>,
}

/// What is wrong with a database, if anything is.
type Finding = Option<String>;

pub(crate) fn verify(args: VerifyArgs) -> Result<()> {
    let dir = args.datadir.path()?;
    let findings = Vec::from_iter([check_chain(&dir)?, check_journal(&dir)?].into_iter().flatten());
    if let Some((last, others)) = findings.split_last() {
        others.iter().for_each(|finding| crate::process::complain(format_args!("error: {finding}")));
        bail!("{last}");
    }
    Ok(say(format!("{} is whole", dir.display()))?)
}

pub(crate) fn repair(args: RepairArgs) -> Result<()> {
    let (dir, genesis) = (args.datadir.path()?, args.genesis.map(|file| ChainSpec::from_file(&file)).transpose()?);
    let (unfinished, kept) = (dir.join(UNFINISHED), unused_folder(&dir));
    // The old chain goes aside only once the new one is whole.
    let was_cut_short = !dir.join(CHAIN).exists() && Chain::is_initialized(&unfinished);
    let is_damaged = !was_cut_short && check_chain(&dir)?.is_some();
    if is_damaged {
        let head = rebuild(&dir, &unfinished, genesis.as_ref())?;
        move_into(&dir.join(CHAIN), &kept)?;
        mention(format!("The chain is good up to block {head}, and the node will sync the rest from its peers"))?;
    }
    if is_damaged || was_cut_short {
        move_into(&unfinished.join(CHAIN), &dir)?;
        remove(&unfinished)?;
    }
    match verify_journal(&dir) {
        Err(JournalFault::Unreadable(error)) if error.is_damage() => {
            disown_journal(&dir)?;
            move_into(&dir.join(JOURNAL), &kept)?;
            mention("The journal cannot be used, so start the node with --nimble.recover")?;
        }
        Err(JournalFault::Unpaired(why)) => mention(why)?,
        Err(fault) => return Err(fault.into()),
        Ok(_) if is_damaged || was_cut_short => {}
        Ok(_) => mention(format!("{} is whole, and nothing was changed", dir.display()))?,
    }
    if kept.exists() {
        mention(format!("The old files are in {}, which may be deleted", kept.display()))?;
    }
    Ok(())
}

fn check_chain(dir: &Path) -> Result<Finding> {
    let size = fs::metadata(dir.join(CHAIN).join(DATA_FILE)).map_or(0, |file| file.len());
    let (values, blocks) = (byte_bar("Reading"), block_bar("Hashing"));
    values.set_length(size);
    let checked = Chain::verify(dir, |progress| match progress {
        Progress::Values { done } => values.set_position(done),
        Progress::Blocks { done, total } => {
            if !values.is_finished() {
                values.finish_and_clear();
                blocks.set_length(total);
            }
            blocks.set_position(done);
        }
    });
    [values, blocks].iter().for_each(|bar| bar.finish_and_clear());
    match checked {
        Ok(count) => Ok(mention(format!("The chain's {count} blocks are good")).map(|()| None)?),
        Err(ChainError::Storage(error)) if error.is_damage() => Ok(Some(error.to_string())),
        Err(error) => Err(error.into()),
    }
}

fn check_journal(dir: &Path) -> Result<Finding> {
    match verify_journal(dir) {
        Ok(JournalContents { records, events, is_backup }) => {
            let backup = if is_backup { ". It is a backup, so a node needs --nimble.recover" } else { "" };
            mention(format!("The journal's {records} transactions and {events} events are good{backup}"))?;
            Ok(None)
        }
        Err(JournalFault::Unreadable(error)) if error.is_damage() => Ok(Some(error.to_string())),
        Err(JournalFault::Unpaired(why)) => Ok(Some(why)),
        // The chain's own check has said so.
        Err(JournalFault::Chain(ChainError::Storage(error))) if error.is_damage() => Ok(None),
        Err(fault) => Err(fault.into()),
    }
}

fn rebuild(dir: &Path, unfinished: &Path, genesis: Option<&ChainSpec>) -> Result<u64> {
    remove(unfinished)?;
    let bar = block_bar("Executing");
    let head = Chain::rebuild(dir, unfinished, genesis, |progress| {
        if let Progress::Blocks { done, total } = progress {
            bar.set_length(total);
            bar.set_position(done);
        }
    });
    bar.finish_and_clear();
    let lost = || anyhow!("the genesis block in {} is damaged too; give its file with --genesis", dir.display());
    let checked = || {
        let head = head?.ok_or_else(lost)?;
        // The file from before an activation has the same genesis block.
        if genesis.is_some()
            && Chain::open(unfinished, ChainOptions::default())?.spec().nimble().is_none()
            && has_promised(dir)
        {
            bail!("this node has given promises, but the genesis file has no `nimble` section; give the one that has");
        }
        Ok(head)
    };
    checked().inspect_err(|_| drop(remove(unfinished)))
}

fn unused_folder(dir: &Path) -> PathBuf {
    (1_u64..).map(|number| dir.join(format!("damaged-{number}"))).find(|path| !path.exists()).unwrap_or_default()
}

fn move_into(path: &Path, folder: &Path) -> Result<()> {
    let moved = || -> io::Result<()> {
        fs::create_dir_all(folder)?;
        fs::rename(path, folder.join(path.file_name().unwrap_or_default()))?;
        [Some(folder), path.parent()].into_iter().flatten().try_for_each(|folder| File::open(folder)?.sync_all())
    };
    moved().map_err(|cause| anyhow!("cannot move {} into {}: {cause}", path.display(), folder.display()))
}

fn remove(folder: &Path) -> Result<()> {
    match fs::remove_dir_all(folder) {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => bail!("cannot remove {}: {cause}", folder.display()),
        _ => Ok(()),
    }
}
