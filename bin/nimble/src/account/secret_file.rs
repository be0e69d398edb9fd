//! Reading the files that hold keys and passwords. No error quotes them.

use crate::format::{ValueError, parse_key};
use anyhow::{Error, anyhow};
use secp256k1::SecretKey;
use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

/// A keystore has under 2 KiB.
const MAX_KIB: usize = 64;

/// Reads once, so the file may be a pipe.
pub(super) fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_KIB as u64 * 1024 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_KIB * 1024 {
        return Err(io::Error::other(format!("it has more than {MAX_KIB} KiB, so it is no key or password")));
    }
    Ok(bytes)
}

pub(super) fn read_text(path: &Path) -> io::Result<String> {
    nimble_chain::decode_text(&read(path)?)
}

/// A file with a key in hex. `role` names it in an error.
pub(crate) fn read_key(role: &str, path: &Path) -> Result<SecretKey, Error> {
    let key = read_text(path).map_err(ValueError::from).and_then(|text| parse_key(&text));
    key.map_err(|cause| blame(role, path, cause.into()))
}

/// Names the file, unless a key was typed in place of its name.
pub(super) fn blame(role: &str, path: &Path, cause: Error) -> Error {
    if path.to_str().is_some_and(|name| parse_key(name).is_ok()) && !path.exists() {
        return anyhow!("{role}: expected a file's name, not the key itself");
    }
    anyhow!("{role} {}: {cause}", path.display())
}
