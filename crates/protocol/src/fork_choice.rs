//! The slow path: which chain is the local one, and which of its blocks have committed.
//!
//! `algorithm_2` and `commit` decide, and change nothing. The [`Chain`] keeps what they decided.

pub(crate) mod algorithm_2;
mod chain;
pub(crate) mod commit;
pub(crate) mod edits;
mod fees;
mod tree;

pub(crate) use chain::{Chain, CurrentTerms};
pub(crate) use fees::BaseFees;
