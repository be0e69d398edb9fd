//! `nimble completions`.

use anyhow::Result;
use clap_complete::Shell;
use std::io::{self, Write};

const EXAMPLES: &str = "\
Examples:
  source <(nimble completions bash)
  nimble completions zsh > \"${fpath[1]}/_nimble\"
  nimble completions fish > ~/.config/fish/completions/nimble.fish";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The shell that will read the script
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub(crate) fn run(args: Args, mut command: clap::Command) -> Result<()> {
    // The generator panics if a write fails, as it does on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "nimble", &mut script);
    Ok(io::stdout().write_all(&script)?)
}
