//! The `--datadir` flag.

use anyhow::{Result, anyhow};
use std::path::PathBuf;

#[derive(Clone, clap::Args)]
pub(crate) struct Datadir {
    /// The data directory [default: ~/.nimble]
    #[arg(long, value_name = "DIR")]
    datadir: Option<PathBuf>,
}

impl Datadir {
    pub(crate) fn path(&self) -> Result<PathBuf> {
        let default = || std::env::home_dir().map(|home| home.join(".nimble"));
        self.datadir.clone().or_else(default).ok_or_else(|| anyhow!("there is no home directory: give --datadir"))
    }
}
