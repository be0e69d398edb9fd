//! An export's directory.

use super::{ExportError, Manifest, member::Member};
use secp256k1::SecretKey;
use std::{
    fs::{self, Permissions},
    io::{self, Write},
    os::unix::fs::PermissionsExt,
    path::Path,
};
use tempfile::NamedTempFile;

const WARNING: &str = "\
# Written by `nimble devnet export`, for a trusted network only: any peer can forge a Poisson
# block, and by default the funded accounts come from a public mnemonic.
";

/// Who may read a file.
#[derive(Clone, Copy)]
pub(super) enum Access {
    Owner = 0o600,
    /// Whatever the umask, since containers read it as another user.
    Everyone = 0o644,
}

pub(super) fn key_file(index: usize) -> String {
    format!("keys/node{index}.key")
}

pub(super) struct Folder<'a> {
    pub(super) dir: &'a Path,
    pub(super) replace: bool,
}

impl Folder<'_> {
    pub(super) fn check_free(&self, name: &str) -> Result<(), ExportError> {
        let path = self.dir.join(name);
        if !self.replace && path.symlink_metadata().is_ok() { Err(ExportError::Exists(path)) } else { Ok(()) }
    }

    /// The key that an earlier export left.
    pub(super) fn read_key(&self, index: usize) -> Result<Option<SecretKey>, ExportError> {
        self.check_free(&key_file(index))?;
        let path = self.dir.join(key_file(index));
        if path.symlink_metadata().is_err() {
            return Ok(None);
        }
        let text = nimble_chain::read_text(&path).map_err(|error| error.to_string());
        let parse =
            |text: String| text.trim().trim_start_matches("0x").parse().or(Err("expected 64 hex digits".into()));
        text.and_then(parse).map(Some).map_err(|cause| ExportError::Key { path, cause })
    }

    pub(super) fn write_key(&self, member: &Member) -> Result<(), ExportError> {
        Self { replace: false, ..*self }.write(&key_file(member.index), &member.key_hex(), Access::Owner)
    }

    pub(super) fn write_yaml(&self, manifest: &Manifest) -> Result<(), ExportError> {
        let failed = |error| ExportError::Write { path: self.dir.join(manifest.name), cause: io::Error::other(error) };
        let yaml = serde_saphyr::to_string_multiple(&manifest.documents).map_err(failed)?;
        self.write(manifest.name, &format!("{WARNING}{yaml}"), manifest.access)
    }

    /// Writes under another name first, so that no file is ever half written or more readable than it should be.
    pub(super) fn write(&self, name: &str, text: &str, access: Access) -> Result<(), ExportError> {
        let path = self.dir.join(name);
        let attempt = || -> io::Result<()> {
            let parent = path.parent().unwrap_or(self.dir);
            fs::create_dir_all(parent)?;
            let mut draft = NamedTempFile::new_in(parent)?;
            draft.write_all(text.as_bytes())?;
            draft.as_file().set_permissions(Permissions::from_mode(access as u32))?;
            if self.replace { draft.persist(&path) } else { draft.persist_noclobber(&path) }?;
            Ok(())
        };
        attempt().map_err(|cause| ExportError::Write { path, cause })
    }
}
