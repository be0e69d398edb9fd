//! `init`, `import` and `export`: the commands that work on a data directory at rest.

use crate::{
    datadir::{Datadir, how_to_move},
    process::{log_warnings, mention, say},
    progress::byte_bar,
};
use anyhow::{Result, bail};
use nimble_chain::{Chain, ChainOptions, ChainSpec};
use std::{path::PathBuf, time::Instant};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  nimble init --datadir data genesis.json")]
pub(crate) struct InitArgs {
    #[command(flatten)]
    datadir: Datadir,
    /// A genesis file in Geth's format
    genesis: PathBuf,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  nimble import --datadir data chain.rlp.gz")]
pub(crate) struct ImportArgs {
    #[command(flatten)]
    datadir: Datadir,
    /// Do not verify Ethash seals
    #[arg(long)]
    fakepow: bool,
    /// Files of RLP blocks. A bad one is reported and the next is tried
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  nimble export --datadir data chain.rlp.gz 0 1000")]
pub(crate) struct ExportArgs {
    #[command(flatten)]
    datadir: Datadir,
    /// The file to write
    file: PathBuf,
    /// The first block [default: 0]
    first: Option<u64>,
    /// The last block [default: the head]
    last: Option<u64>,
}

pub(crate) fn init(args: InitArgs) -> Result<()> {
    log_warnings();
    let (spec, dir) = (ChainSpec::from_file(&args.genesis)?, args.datadir.unchecked()?);
    let is_geths = how_to_move(&dir).is_some();
    Chain::init(&dir, &spec)?;
    if is_geths {
        eprintln!(
            "warning: Geth's blocks in this directory are not read: `geth export` and `nimble import` them, or sync"
        );
    }
    Ok(say(format!("Genesis {} of chain {} is in {}", spec.genesis_hash(), spec.chain_id(), dir.display()))?)
}

pub(crate) fn import(args: ImportArgs) -> Result<()> {
    log_warnings();
    let chain = Chain::open(&args.datadir.path()?, ChainOptions { fake_pow: args.fakepow, ..Default::default() })?;
    let mut failures = 0;
    for file in &args.files {
        let (bar, started) = (byte_bar("Importing"), Instant::now());
        let result = chain.import_file(file, |progress| {
            bar.set_length(progress.bytes_total);
            bar.set_position(progress.bytes_read);
        });
        bar.finish_and_clear();
        match result {
            Ok(done) => mention(format!(
                "{}: {} new blocks with {} transactions in {:.2} s; the head is {}",
                file.display(),
                done.imported,
                done.transactions,
                started.elapsed().as_secs_f64(),
                done.head
            ))?,
            Err(error) if args.files.len() == 1 => return Err(error.into()),
            Err(error) => {
                crate::process::complain(format_args!("error: {error}"));
                failures += 1;
            }
        }
    }
    if failures > 0 {
        bail!("{failures} of {} files were not imported whole", args.files.len());
    }
    Ok(())
}

pub(crate) fn export(args: ExportArgs) -> Result<()> {
    log_warnings();
    let chain = Chain::open(&args.datadir.path()?, ChainOptions::default())?;
    let last = args.last.unwrap_or(chain.head().header.number);
    let blocks = chain.export_file(&args.file, args.first.unwrap_or(0), last)?;
    Ok(say(format!("{}: {blocks} blocks", args.file.display()))?)
}
