//! `nimble backup`.

use crate::{datadir::Datadir, process::say, progress::percent_bar};
use anyhow::Result;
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
    let bar = percent_bar("Copying");
    let copied = nimble_node::backup(&args.datadir.path()?, &args.destination, |done, total| {
        bar.set_length(total);
        bar.set_position(done);
    });
    bar.finish_and_clear();
    copied?;
    Ok(say(format!("The backup is in {}. A node starts on it with --nimble.recover", args.destination.display()))?)
}
