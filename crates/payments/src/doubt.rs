use alloy_primitives::{B256, U256};
use nimble_chain::{ChainError, StorageError};

/// Why a payment is not promised. As in a status's reason, the cause comes first.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Doubt {
    /// The transaction has no promise yet.
    #[error("promise: its transaction is not promised")]
    Unpromised,
    /// It asks to move nothing.
    #[error("call: it moves no money directly to another account, so commit decides")]
    Nothing,
    /// It is not a plain `transfer`.
    #[error("call: only a direct transfer without authorizations is promised, so commit decides")]
    Indirect,
    /// The call fails in the worst state.
    #[error("call: it may fail, as it does if the payee has no tokens and the sender just enough, so commit decides")]
    MayFail,
    /// Code could refuse the ether.
    #[error("payee: it has or is getting code, or is a precompile, so commit decides")]
    PayeeCode,
    /// The token has no committed code.
    #[error("token: no committed block has its code")]
    NoCode,
    /// A cheat changed the token.
    #[error("token: an edit of it has not committed")]
    Edited,
    /// The token is not of a harmless kind.
    #[error("token: {0}, so commit decides")]
    Token(String),
    /// An earlier nonce may spend or approve any amount.
    #[error("tokens: its sender's earlier call {0} may spend or approve them, until that commits")]
    EarlierCall(B256),
    /// The sender may be short.
    #[error("tokens: its sender is sure of only {0}, after allowances and earlier nonces")]
    Short(U256),
    /// Judging it would take too much work.
    #[error("limit: {0}")]
    Limit(&'static str),
    /// The database failed.
    #[error("storage: {0}")]
    Unreadable(String),
}

impl Doubt {
    /// Whether no promise of the payment can come.
    pub fn is_final(&self) -> bool {
        matches!(self, Self::Nothing | Self::Indirect | Self::MayFail | Self::PayeeCode | Self::Token(_))
    }
}

impl From<StorageError> for Doubt {
    fn from(error: StorageError) -> Self {
        Self::Unreadable(error.to_string())
    }
}

impl From<ChainError> for Doubt {
    fn from(error: ChainError) -> Self {
        Self::Unreadable(error.to_string())
    }
}
