//! The `--datadir` flag.

use anyhow::{Result, anyhow, bail};
use nimble_chain::Chain;
use std::path::{Path, PathBuf};

#[derive(Clone, clap::Args)]
pub(crate) struct Datadir {
    /// The data directory [default: ~/.nimble]
    #[arg(long, global = true, value_name = "DIR")]
    datadir: Option<PathBuf>,
}

impl Datadir {
    /// For a command that needs a chain there.
    pub(crate) fn path(&self) -> Result<PathBuf> {
        let dir = self.unchecked()?;
        if let Some(advice) = how_to_move(&dir) {
            bail!(advice);
        }
        let first = dir.join("node0");
        if !Chain::is_initialized(&dir) && Chain::is_initialized(&first) {
            bail!("{} is a devnet's directory; name one of its nodes, such as {}", dir.display(), first.display());
        }
        Ok(dir)
    }

    pub(crate) fn unchecked(&self) -> Result<PathBuf> {
        let default = || std::env::home_dir().map(|home| home.join(".nimble"));
        self.datadir.clone().or_else(default).ok_or_else(|| anyhow!("there is no home directory: give --datadir"))
    }
}

/// What to do with a directory that has Geth's chain and none of ours.
pub(crate) fn how_to_move(dir: &Path) -> Option<String> {
    // People also name the folder `geth` itself.
    let root = if dir.join("chaindata").is_dir() && dir.ends_with("geth") { dir.parent()? } else { dir };
    let root = if root.as_os_str().is_empty() { Path::new(".") } else { root };
    let is_geths = ["geth/chaindata", "geth/lightchaindata"].iter().any(|name| root.join(name).is_dir());
    (is_geths && !Chain::is_initialized(dir)).then(|| {
        let (dir, root) = (dir.display(), root.display());
        format!(
            "{dir} has Geth's database, which is not read here. To move over, stop Geth and run \
             `geth export --datadir {root} chain.rlp`, `nimble init --datadir {root} genesis.json` and \
             `nimble import --datadir {root} chain.rlp`. Geth's files stay as they are; see docs/moving.md"
        )
    })
}
