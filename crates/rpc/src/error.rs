//! The errors of calls, with Geth's codes and texts.

use alloy_primitives::{B256, Bytes};
use alloy_sol_types::{Panic, Revert, SolError};
use jsonrpsee::types::ErrorObjectOwned;
use nimble_chain::{ChainError, StorageError};
use std::fmt::Display;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("the method {0} does not exist/is not available")]
    UnknownMethod(String),
    #[error("no {topic:?} subscription in {namespace} namespace")]
    UnknownTopic { topic: String, namespace: &'static str },
    #[error("notifications not supported")]
    NoNotifications,
    #[error("{0}")]
    InvalidParams(String),
    /// One of [`crate::limits`] was passed.
    #[error("{what}: the limit is {limit}")]
    Limit { what: &'static str, limit: u64 },
    #[error("execution reverted{}", revert_reason(.0).map(|reason| format!(": {reason}")).unwrap_or_default())]
    Reverted(Bytes),
    #[error("The transaction was added to the transaction pool but wasn't processed in {millis}ms")]
    NotMinedInTime { hash: B256, millis: u128 },
    /// A failure to which one method gives a code of its own.
    #[error("{message}")]
    Coded { code: i32, message: String },
    #[error("{0}")]
    Failed(String),
}

impl Error {
    pub(crate) fn failed(cause: impl Display) -> Self {
        Self::Failed(cause.to_string())
    }

    pub(crate) fn params(cause: impl Display) -> Self {
        Self::InvalidParams(cause.to_string())
    }

    pub(crate) fn coded(code: i32, cause: impl Display) -> Self {
        Self::Coded { code, message: cause.to_string() }
    }

    /// Refuses a `count` above `limit`.
    pub(crate) fn check_limit(what: &'static str, count: usize, limit: usize) -> Result<()> {
        if count > limit { Err(Self::Limit { what, limit: limit as u64 }) } else { Ok(()) }
    }
}

/// The backend's errors are sentences for the client.
impl From<String> for Error {
    fn from(sentence: String) -> Self {
        Self::Failed(sentence)
    }
}

impl From<StorageError> for Error {
    fn from(cause: StorageError) -> Self {
        Self::failed(cause)
    }
}

impl From<ChainError> for Error {
    fn from(cause: ChainError) -> Self {
        Self::failed(cause)
    }
}

impl From<Error> for ErrorObjectOwned {
    fn from(error: Error) -> Self {
        let (code, data) = match &error {
            Error::UnknownMethod(_) | Error::UnknownTopic { .. } | Error::NoNotifications => (-32601, None),
            Error::InvalidParams(_) => (-32602, None),
            Error::Limit { .. } => (-32005, None),
            Error::Reverted(output) => (3, Some(output.to_string())),
            Error::NotMinedInTime { hash, .. } => (4, Some(hash.to_string())),
            Error::Coded { code, .. } => (*code, None),
            Error::Failed(_) => (-32000, None),
        };
        Self::owned(code, error.to_string(), data)
    }
}

/// The text of Solidity's `Error(string)` or `Panic(uint256)`.
pub(crate) fn revert_reason(output: &[u8]) -> Option<String> {
    if let Ok(revert) = Revert::abi_decode(output) {
        return Some(revert.reason);
    }
    let code = Panic::abi_decode(output).ok()?.code;
    let reason = match code.saturating_to::<u8>() {
        0x00 => "generic panic",
        0x01 => "assert(false)",
        0x11 => "arithmetic underflow or overflow",
        0x12 => "division or modulo by zero",
        0x21 => "enum overflow",
        0x22 => "invalid encoded storage byte array accessed",
        0x31 => "out-of-bounds array access; popping on an empty array",
        0x32 => "out-of-bounds access of an array or bytesN",
        0x41 => "out of memory",
        0x51 => "uninitialized function",
        _ => return Some(format!("unknown panic code: {code:#x}")),
    };
    Some(reason.to_owned())
}
