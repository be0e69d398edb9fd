//! Why a block, a file or a request was refused.

use crate::{SpecError, StorageError};
use alloy_primitives::{B256, U256};
use nimble_seal::SealError;
use revm::context::result::InvalidTransaction;
use std::{io, path::PathBuf};

/// The rule that a block breaks.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what its fields are")]
pub enum BlockError {
    /// It does not follow its parent.
    #[error("invalid block number: have {have}, want {want}")]
    Number { have: u64, want: u64 },
    /// It is dated too early.
    #[error("timestamp older than parent: have {have}, want at least {least}")]
    Timestamp { have: u64, least: u64 },
    /// Its extra data is too long.
    #[error("extra-data too long: {size} > {limit}")]
    ExtraData { size: usize, limit: usize },
    /// Its extra data takes the wrong side of the DAO fork.
    #[error("bad DAO fork extra-data")]
    DaoMark,
    /// Its difficulty is not the seal's.
    #[error("invalid difficulty: have {have}, want {want}")]
    Difficulty { have: U256, want: U256 },
    /// Its gas limit is too far from its parent's, or too low for promised transactions.
    #[error("invalid gas limit: have {have}, want {least} to {most}")]
    GasLimit { have: u64, least: u64, most: u64 },
    /// A number in its header is not the one that its parent or its execution gives.
    #[error("invalid {field}: have {have}, want {want}")]
    Quantity { field: &'static str, have: u64, want: u64 },
    /// A hash in its header is not the one that its body or its execution gives.
    #[error("invalid {field}: have {have}, want {want}")]
    Root { field: &'static str, have: B256, want: B256 },
    /// Its logs bloom is not that of its receipts.
    #[error("invalid logsBloom")]
    Bloom,
    /// It lacks a field of its fork.
    #[error("missing {0}")]
    Missing(&'static str),
    /// It has something that its fork or seal does not allow.
    #[error("unexpected {0}")]
    Unexpected(&'static str),
    /// It has too much of something.
    #[error("too much in the block: {have} {what}, limit {limit}")]
    TooMuch { what: &'static str, have: u64, limit: u64 },
    /// Its proof of work is wrong.
    #[error(transparent)]
    Seal(SealError),
    /// An ommer is not an unrewarded child of a recent ancestor.
    #[error("ommer {hash} {problem}")]
    OmmerKinship { hash: B256, problem: &'static str },
    /// An ommer's header is invalid.
    #[error("ommer {hash}: {rule}")]
    OmmerHeader { hash: B256, rule: Box<BlockError> },
    /// A transaction's signature is invalid.
    #[error("transaction {hash} has an invalid signature")]
    Signature { hash: B256 },
    /// A transaction cannot be executed.
    #[error("could not apply transaction {hash}: {cause}")]
    Transaction { hash: B256, cause: InvalidTransaction },
    /// A transaction comes before, or without, one that it depends on.
    #[error("transaction {hash} does not come after its dependency {dependency}")]
    Dependency { hash: B256, dependency: B256 },
    /// The EVM or a system contract failed outside any transaction's own rules.
    #[error("execution failed: {0}")]
    Execution(String),
}

/// Why a block was not stored.
#[derive(Debug, thiserror::Error)]
pub enum InsertError {
    /// Its parent, with this hash, must come first.
    #[error("unknown ancestor {0}")]
    UnknownParent(B256),
    /// It may become valid when its time comes.
    #[error("block in the future: its timestamp is {timestamp}, and the clock says {now}")]
    Future {
        /// The block's time.
        timestamp: u64,
        /// Ours.
        now: u64,
    },
    /// It breaks a rule.
    #[error(transparent)]
    Invalid(#[from] BlockError),
    /// The fault is this node's.
    #[error(transparent)]
    Storage(#[from] StorageError),
}

impl InsertError {
    fn verdict(&self) -> &'static str {
        if matches!(self, Self::Storage(_)) { "cannot take" } else { "invalid" }
    }
}

/// Why the chain could not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what its fields are")]
pub enum ChainError {
    /// The directory has no chain.
    #[error("{} holds no chain; run `nimble init` on it first", .0.display())]
    NotInitialized(PathBuf),
    /// The directory or file belongs to another network.
    #[error("database contains incompatible genesis (have {have}, new {new})")]
    GenesisMismatch { have: B256, new: B256 },
    /// The new configuration would change rules that the chain has relied on.
    #[error("mismatching `config.{field}` in database: it cannot be changed at block {head}{}", remedy(.field))]
    ConfigMismatch { field: &'static str, head: u64 },
    /// No stored block has this hash.
    #[error("unknown block {0}")]
    UnknownBlock(B256),
    /// Blocks were asked of a merged chain.
    #[error("a genesis with terminalTotalDifficulty is a merged chain, which cannot be mined")]
    Merged,
    /// The local chain does not have these blocks.
    #[error("cannot export blocks {first} to {last}: the chain has blocks 0 to {head}")]
    Range { first: u64, last: u64, head: u64 },
    /// A chain file cannot be read or written.
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: io::Error },
    /// A chain file is not a run of RLP blocks.
    #[error("{}: entry {entry} is not an RLP block: {cause}", path.display())]
    Malformed { path: PathBuf, entry: u64, cause: String },
    /// A block of a chain file was refused.
    #[error("{}: {} block {number}: {cause}", path.display(), cause.verdict())]
    Import { path: PathBuf, number: u64, cause: Box<InsertError> },
    /// A block could not be built or replayed.
    #[error(transparent)]
    Block(#[from] InsertError),
    /// The stored genesis file is unusable.
    #[error(transparent)]
    Spec(#[from] SpecError),
    /// The database failed.
    #[error(transparent)]
    Storage(#[from] StorageError),
}

fn remedy(field: &str) -> &'static str {
    match field {
        "nimble" => {
            "; the section changes only before its `activationBlock`, and a new one must be more than `commitDepth` blocks \
             ahead. To join a network that is past that point, use a new data directory"
        }
        _ => "",
    }
}
