//! The node's identity on disk.

use crate::format::{ValueError, read_key};
use alloy_primitives::hex;
use anyhow::{Result, anyhow};
use secp256k1::SecretKey;
use std::{
    fs::{self, OpenOptions},
    io::{self, Write},
    os::unix::fs::OpenOptionsExt,
    path::Path,
};

/// Reads the given key file, or the data directory's, which is made on first use.
pub(super) fn load(given: Option<&Path>, datadir: &Path) -> Result<SecretKey> {
    let path = given.map_or_else(|| datadir.join("nodekey"), Path::to_owned);
    let failed = |cause: ValueError| anyhow!("node key {}: {cause}", path.display());
    if given.is_none() && !path.exists() {
        create(&path).map_err(|error| failed(error.into()))?;
    }
    read_key(&path).map_err(failed)
}

/// Writes under another name first, so that a crash leaves no half key.
fn create(path: &Path) -> io::Result<()> {
    let (key, draft) = (SecretKey::new(&mut secp256k1::rand::thread_rng()), path.with_extension("new"));
    let mut file = OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(&draft)?;
    file.write_all(hex::encode(key.secret_bytes()).as_bytes())?;
    file.sync_all()?;
    fs::rename(draft, path)
}
