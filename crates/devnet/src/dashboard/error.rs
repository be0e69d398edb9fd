//! Why a question or a button came to nothing, in the words that the page shows.

use nimble_chain::{ChainError, InsertError};
use tokio::task::JoinError;

/// Why a question has no answer.
#[derive(Debug, thiserror::Error)]
pub(super) enum QueryError {
    #[error("expected a transaction hash (64 hex digits), an address (40) or an account number (0 to {last})")]
    Malformed { last: usize },
    #[error("the node does not answer")]
    Timeout,
    /// The node's own words.
    #[error("{0}")]
    Refused(String),
}

/// Why a button did not do its work.
#[derive(Debug, thiserror::Error)]
pub(super) enum ActionError {
    #[error("this takes a devnet of two nodes or more")]
    OneNode,
    #[error("this button uses account {0}, and the devnet has too few")]
    NoAccount(usize),
    #[error("this devnet's genesis has no test token")]
    NoToken,
    #[error("a double spend is already under way")]
    Busy,
    #[error("the payment is still not {awaited} at every node, so there is nothing to undo")]
    NotTrusted { awaited: &'static str },
    #[error("the payment is already {depth} blocks deep, too deep for this attacker to overtake")]
    TooDeep { depth: u64 },
    #[error("the rival did not fit in the attacker's block; try again")]
    RivalLeftOut,
    #[error(transparent)]
    Query(#[from] QueryError),
    #[error(transparent)]
    Build(#[from] ChainError),
    #[error(transparent)]
    Insert(#[from] InsertError),
    #[error(transparent)]
    Forger(#[from] JoinError),
    /// A node's or the devnet's own words.
    #[error("{0}")]
    Refused(String),
}
