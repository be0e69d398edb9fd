//! Blocks, state and promises in MDBX.
