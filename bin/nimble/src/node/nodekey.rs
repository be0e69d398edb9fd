//! The node's identity on disk.

use crate::account::read_key;
use alloy_primitives::hex;
use anyhow::{Result, anyhow};
use nimble_chain::layout::NODE_KEY;
use secp256k1::SecretKey;
use std::{
    fs::{self, OpenOptions},
    io::{self, Write},
    os::unix::fs::OpenOptionsExt,
    path::Path,
};
use tracing::info;

const ROLE: &str = "node key";

/// Reads the given key file, or the data directory's, which is made on first use.
pub(super) fn load(given: Option<&Path>, datadir: &Path) -> Result<SecretKey> {
    let path = given.map_or_else(|| datadir.join(NODE_KEY), Path::to_owned);
    if given.is_none() && !path.exists() {
        create(&path, &first_key(datadir)?).map_err(|error| anyhow!("{ROLE} {}: {error}", path.display()))?;
    }
    read_key(ROLE, &path)
}

/// A node that takes Geth's place keeps its enode URL. The key is copied, so that Geth's folder can be deleted.
fn first_key(datadir: &Path) -> Result<SecretKey> {
    let geths = datadir.join("geth/nodekey");
    if !geths.exists() {
        return Ok(SecretKey::new(&mut secp256k1::rand::thread_rng()));
    }
    read_key(ROLE, &geths).inspect(|_| info!("taking over Geth's node key from {}", geths.display()))
}

/// Writes under another name first, so that a crash leaves no half key.
fn create(path: &Path, key: &SecretKey) -> io::Result<()> {
    let draft = path.with_extension("new");
    let mut file = OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(&draft)?;
    file.write_all(hex::encode(key.secret_bytes()).as_bytes())?;
    file.sync_all()?;
    fs::rename(draft, path)
}
