//! A directory of keystore files.

use alloy_primitives::Address;
use anyhow::{Result, anyhow};
use std::{
    fs::{self, DirBuilder, File},
    io::{self, Write},
    os::unix::fs::DirBuilderExt,
    path::{Path, PathBuf},
    time::SystemTime,
};

/// In order of name, which for Geth's names is that of age. Hidden files and editors' backups are left out.
pub(super) fn files(dir: &Path) -> Result<Vec<PathBuf>> {
    let listed = fs::read_dir(dir).and_then(|entries| entries.collect::<io::Result<Vec<_>>>());
    let entries = match listed {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        listed => listed.map_err(|error| anyhow!("keystore directory {}: {error}", dir.display()))?,
    };
    let is_shown = |name: &[u8]| !name.starts_with(b".") && !name.ends_with(b"~");
    let shown = entries.iter().filter(|entry| is_shown(entry.file_name().as_encoded_bytes()));
    let mut files: Vec<_> = shown.map(fs::DirEntry::path).filter(|path| path.is_file()).collect();
    files.sort();
    Ok(files)
}

/// Saves a keystore under the name that Geth would give it.
pub(super) fn add(dir: &Path, address: Address, text: &str) -> Result<PathBuf> {
    let time = humantime::format_rfc3339_nanos(SystemTime::now()).to_string().replace(':', "-");
    let path = dir.join(format!("UTC--{time}--{address:x}"));
    create(dir, &path, text).map_err(|error| anyhow!("keystore directory {}: {error}", dir.display()))?;
    Ok(path)
}

/// The file appears whole or not at all, has mode 0600 from the start, and replaces no other.
fn create(dir: &Path, path: &Path, text: &str) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(dir)?;
    let mut draft = tempfile::NamedTempFile::new_in(dir)?;
    draft.write_all(text.as_bytes())?;
    draft.as_file().sync_all()?;
    draft.persist_noclobber(path)?;
    File::open(dir)?.sync_all()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_never_replaced() {
        let dir = tempfile::tempdir().unwrap();
        let path = add(dir.path(), Address::ZERO, "first").unwrap();
        assert_eq!(create(dir.path(), &path, "second").unwrap_err().kind(), io::ErrorKind::AlreadyExists);
        assert_eq!(fs::read_to_string(path).unwrap(), "first");
        assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 1);
    }
}
