use alloy_primitives::{B256, U256};

/// Why a seal was refused, or could not be worked on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SealError {
    /// The header asks for no work.
    #[error("non-positive difficulty")]
    ZeroDifficulty,
    /// The block's epoch would need an unreasonable cache.
    #[error("block number {number} is past {max}, the last that Ethash is supported for")]
    NumberTooHigh {
        /// The number asked for.
        number: u64,
        /// The highest supported.
        max: u64,
    },
    /// The mix hash does not belong to this header and nonce.
    #[error("invalid mix digest: have {got}, want {expected}")]
    WrongMixHash {
        /// What the header carries.
        got: B256,
        /// What its nonce gives.
        expected: B256,
    },
    /// The nonce is too weak for the difficulty.
    #[error("invalid proof-of-work: result {result} does not meet difficulty {difficulty}")]
    TooLittleWork {
        /// The hash that had to be at most the target.
        result: B256,
        /// The header's difficulty.
        difficulty: U256,
    },
    /// The caller stopped dataset generation.
    #[error("Ethash dataset generation was cancelled")]
    Cancelled,
    /// The system would not give a cache or dataset its memory.
    #[error("cannot allocate {bytes} bytes for Ethash: {source}")]
    Allocation {
        /// The size asked for.
        bytes: usize,
        /// The system's answer.
        source: std::io::Error,
    },
}
