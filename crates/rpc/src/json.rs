//! Answers that are serialized on the thread that worked them out.

use crate::error::{Error, Result};
use serde::Serialize;
use serde_json::value::RawValue;

/// An answer that is already serialized, so that a large one costs the runtime's threads only a copy.
pub(crate) type Json = Box<RawValue>;

pub(crate) fn to_json(value: &impl Serialize) -> Result<Json> {
    serde_json::value::to_raw_value(value).map_err(Error::failed)
}
