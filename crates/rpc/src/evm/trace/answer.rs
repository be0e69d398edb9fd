//! The JSON of a trace, written piece by piece, so that it stops at the limit and a deep tree needs no deep stack.

use crate::{
    error::{Error, Result},
    evm::meter::check_bytes,
    json::Json,
};
use serde::Serialize;
use serde_json::value::RawValue;

/// JSON so far. It adds the commas.
#[derive(Default)]
pub(super) struct Answer(Vec<u8>);

impl Answer {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Begins an array or object.
    pub(super) fn open(&mut self, bracket: &str) {
        self.separate();
        self.0.extend(bracket.as_bytes());
    }

    pub(super) fn close(&mut self, brackets: &str) {
        self.0.extend(brackets.as_bytes());
    }

    pub(super) fn value(&mut self, value: &impl Serialize) -> Result<()> {
        self.separate();
        serde_json::to_writer(&mut self.0, value).map_err(Error::failed)?;
        check_bytes(self.len())
    }

    /// Writes a struct, and leaves it open for more members.
    pub(super) fn open_with(&mut self, object: &impl Serialize) -> Result<()> {
        self.value(object)?;
        self.0.pop();
        Ok(())
    }

    pub(super) fn key(&mut self, key: &(impl Serialize + ?Sized)) -> Result<()> {
        self.value(&key)?;
        self.0.push(b':');
        Ok(())
    }

    pub(super) fn member(&mut self, key: &(impl Serialize + ?Sized), value: &impl Serialize) -> Result<()> {
        self.key(key)?;
        self.value(value)
    }

    /// Writes an array of the values that were written to `items`.
    pub(super) fn array(&mut self, items: Self) -> Result<()> {
        check_bytes(self.len() + items.len())?;
        self.open("[");
        self.0.extend(items.0);
        self.close("]");
        Ok(())
    }

    pub(super) fn finish(self) -> Result<Json> {
        RawValue::from_string(String::from_utf8(self.0).map_err(Error::failed)?).map_err(Error::failed)
    }

    fn separate(&mut self) {
        if self.0.last().is_some_and(|last| !b"[{:".contains(last)) {
            self.0.push(b',');
        }
    }
}
