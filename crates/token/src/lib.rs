//! Reads a token's bytecode, to see whether anyone but its sender could stop, shrink or undo a transfer.

#![doc(hidden)]

/// Why a token's transfers cannot be promised.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("its code was not recognized")]
pub struct Objection;

/// Passes only code that is known to be harmless.
pub fn judge(_code: &[u8]) -> Result<(), Objection> {
    Err(Objection)
}
