//! Remembers that a database's file is damaged. Many readers take a failed read for an absent value, so whoever answers
//! for them asks here.

use crate::error::StorageError;
use std::{
    fmt,
    path::{Path, PathBuf},
    sync::OnceLock,
};

type Listener = Box<dyn Fn(&str) + Send + Sync>;

/// The first damage that was found in one database.
#[doc(hidden)]
pub struct Damage {
    file: PathBuf,
    found: OnceLock<String>,
    listener: OnceLock<Listener>,
}

impl fmt::Debug for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.found.fmt(f)
    }
}

const IS_DAMAGED: &str = "is damaged";

impl Damage {
    pub(crate) fn new(file: &Path) -> Self {
        Self { file: file.to_owned(), found: OnceLock::new(), listener: OnceLock::new() }
    }

    /// A sentence that names the file and the remedy.
    pub fn found(&self) -> Option<&str> {
        self.found.get().map(String::as_str)
    }

    /// That sentence as an error.
    pub fn check(&self) -> Result<(), StorageError> {
        self.found().map_or(Ok(()), |sentence| Err(StorageError::Backend(sentence.to_owned())))
    }

    /// Has that sentence told once, on the thread that finds the damage.
    pub fn listen(&self, listener: impl Fn(&str) + Send + Sync + 'static) {
        if self.listener.set(Box::new(listener)).is_ok() {
            self.tell();
        }
    }

    /// Remembers an error that means damage, and adds the file and the remedy to it. Any other passes unchanged.
    pub fn note(&self, error: StorageError) -> StorageError {
        let what = match &error {
            StorageError::Damaged(what) => what,
            StorageError::Open { .. } if error.is_damage() => "page",
            _ => return error,
        };
        let remedy = "stop the node and run `nimble repair` on its data directory";
        let sentence = format!("{} {IS_DAMAGED} (bad {what}); {remedy}", self.file.display());
        if self.found.set(sentence.clone()).is_ok() {
            self.tell();
        }
        StorageError::Backend(sentence)
    }

    fn tell(&self) {
        if let Some((listener, sentence)) = self.listener.get().zip(self.found()) {
            listener(sentence);
        }
    }
}

impl StorageError {
    /// Whether a file's contents are at fault, and not the system. The words tell, since this type cannot grow.
    #[doc(hidden)]
    pub fn is_damage(&self) -> bool {
        match self {
            Self::Open { cause, .. } | Self::Backend(cause) => cause.contains(IS_DAMAGED),
            other => matches!(other, Self::Damaged(_)),
        }
    }
}
