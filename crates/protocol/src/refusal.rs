use alloy_primitives::{B256, U256};

/// Why a submitted transaction was not taken. The texts begin as Geth's do, because wallets match them.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// The pool has it.
    #[error("already known")]
    AlreadyKnown,
    /// The local chain has used its nonce.
    #[error("nonce too low: next nonce {next}, tx nonce {nonce}")]
    NonceTooLow {
        /// The sender's next nonce at the head.
        next: u64,
        /// The transaction's nonce.
        nonce: u64,
    },
    /// Another transaction holds its slot. The conflict has been recorded and relayed.
    #[error(
        "{}: nonce {nonce} is held by {holder}, which cannot be replaced at any fee",
        if *mined { "nonce too low" } else { "replacement transaction underpriced" }
    )]
    Conflict {
        /// The holder, or the carrier of an authorization for the slot.
        holder: B256,
        /// The slot's nonce.
        nonce: u64,
        /// Whether the local chain has used that nonce.
        mined: bool,
    },
    /// It does not outbid the transaction that it would replace.
    #[error("replacement transaction underpriced")]
    Underpriced,
    /// No money in sight covers it.
    #[error("insufficient funds for gas * price + value: balance {balance}, tx cost {cost}, overshot {}", cost - balance)]
    InsufficientFunds {
        /// The sender's balance, counting held transfers in.
        balance: U256,
        /// The transaction's worst-case cost.
        cost: U256,
    },
    /// A dependency that it declares will never commit.
    #[error("declared dependency {0} was discarded")]
    DiscardedDependency(B256),
    /// The ready pool, or the queue that it would wait in, is full.
    #[error("txpool is full")]
    Full,
}
