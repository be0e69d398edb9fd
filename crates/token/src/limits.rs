//! What bounds the time and memory of one judgement.

pub(crate) const CODE_BYTES: usize = 65_536;

/// For all paths together. An instruction costs one, and more if it copies or searches.
pub(crate) const WORK: usize = 300_000;

pub(crate) const TERMS: usize = 30_000;

/// The undecided branches on one path, and so the paths that wait at any time.
pub(crate) const BRANCHES: usize = 96;

/// The memory whose content is followed.
pub(crate) const MEMORY_BYTES: usize = 2_048;

/// The longest input of a hash that may be a storage key.
pub(crate) const KEY_BYTES: usize = 96;

/// The unknowns in a sum that is kept as one.
pub(crate) const ADDENDS: usize = 6;

/// The slots that a path may touch between two calls.
pub(crate) const SLOTS: usize = 24;

/// The writes, calls and approval logs of one path.
pub(crate) const EFFECTS: usize = 32;
