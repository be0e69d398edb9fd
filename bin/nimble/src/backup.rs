//! `nimble backup`.

use crate::{datadir::Datadir, process::say, progress::byte_bar};
use anyhow::Result;
use indicatif::ProgressStyle;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  nimble backup --datadir data /backups/monday")]
pub(crate) struct Args {
    #[command(flatten)]
    datadir: Datadir,
    /// A new or empty directory
    #[arg(value_name = "DEST")]
    destination: PathBuf,
}

pub(crate) fn run(args: Args) -> Result<()> {
    // The node may need the cores.
    nimble_node::give_way();
    let bar = byte_bar("Copying").with_style(ProgressStyle::with_template("{msg} {wide_bar} {percent}%")?);
    let copied = nimble_node::backup(&args.datadir.path()?, &args.destination, |done, total| {
        bar.set_length(total);
        bar.set_position(done);
    });
    bar.finish_and_clear();
    copied?;
    Ok(say(format!("The backup is in {}. A node starts on it with --nimble.recover", args.destination.display()))?)
}
