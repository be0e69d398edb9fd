//! The names in a data directory.

/// The chain database's folder.
pub const CHAIN: &str = "chain";
/// The journal's folder.
pub const JOURNAL: &str = "journal";
/// The database's file in each of those.
pub const DATA_FILE: &str = "mdbx.dat";
/// The node's key.
pub const NODE_KEY: &str = "nodekey";
