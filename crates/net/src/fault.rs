//! Why a connection ends.

use crate::wire::p2p::Reason;
use std::{fmt::Display, io};

/// Why a connection ends.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("bad handshake: {0}")]
    Handshake(&'static str),
    #[error("frame fails authentication")]
    Mac,
    #[error("{size} {what} where the limit is {limit}")]
    TooLarge { what: &'static str, size: usize, limit: usize },
    #[error("malformed message: {0}")]
    Rlp(#[from] alloy_rlp::Error),
    #[error("bad compression: {0}")]
    Snappy(#[from] snap::Error),
    #[error("unexpected message code {0:#x}")]
    Unexpected(u64),
    #[error("protocol breach: {0}")]
    Breach(&'static str),
    #[error("{field} differs: ours is {ours}, theirs is {theirs}")]
    Mismatch { field: &'static str, ours: String, theirs: String },
    #[error("invalid block: {0}")]
    InvalidBlock(String),
    #[error("timed out waiting for {0}")]
    Timeout(&'static str),
    #[error("its {0} queue overflowed")]
    Overflow(&'static str),
    #[error("{0}")]
    Local(Reason),
    #[error("the peer left: {0}")]
    Remote(Reason),
}

impl Fault {
    /// Refuses a size above its limit.
    pub(crate) fn check_size(what: &'static str, size: usize, limit: usize) -> Result<(), Self> {
        if size > limit { Err(Self::TooLarge { what, size, limit }) } else { Ok(()) }
    }

    /// Refuses a status field that is not the same on both sides.
    pub(crate) fn check_same<T: PartialEq + Display>(field: &'static str, ours: T, theirs: T) -> Result<(), Self> {
        if ours == theirs {
            return Ok(());
        }
        Err(Self::Mismatch { field, ours: ours.to_string(), theirs: theirs.to_string() })
    }

    /// What to tell the peer.
    pub(crate) fn reason(&self) -> Reason {
        match self {
            Self::Local(reason) => *reason,
            Self::Remote(_) => Reason::REQUESTED,
            Self::Io(_) => Reason::NETWORK,
            Self::Timeout(_) => Reason::TIMEOUT,
            Self::Overflow(_) => Reason::USELESS,
            Self::Mismatch { .. } | Self::InvalidBlock(_) => Reason::SUBPROTOCOL,
            _ => Reason::BREACH,
        }
    }

    /// Whether connections end this way with nobody at fault.
    pub(crate) fn is_routine(&self) -> bool {
        matches!(self, Self::Io(_) | Self::Local(_) | Self::Remote(_))
    }
}
