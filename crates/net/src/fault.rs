//! Why a connection ends.

use std::{
    fmt::{self, Display},
    io,
    time::Duration,
};
use tokio::time::timeout;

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
    #[error("it lacks the nimble section, which holds from block {0}")]
    NoSection(u64),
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

    /// Gives a step a time limit.
    pub(crate) async fn within<T>(
        limit: Duration,
        what: &'static str,
        step: impl Future<Output = Result<T, Self>>,
    ) -> Result<T, Self> {
        timeout(limit, step).await.map_err(|_| Self::Timeout(what))?
    }

    /// What to tell the peer.
    pub(crate) fn reason(&self) -> Reason {
        match self {
            Self::Local(reason) => *reason,
            Self::Remote(_) => Reason::REQUESTED,
            Self::Io(_) => Reason::NETWORK,
            Self::Timeout(_) => Reason::TIMEOUT,
            Self::Overflow(_) => Reason::USELESS,
            Self::Mismatch { .. } | Self::NoSection(_) | Self::InvalidBlock(_) => Reason::SUBPROTOCOL,
            _ => Reason::BREACH,
        }
    }

    /// Whether connections end this way with nobody at fault.
    pub(crate) fn is_routine(&self) -> bool {
        matches!(self, Self::Io(_) | Self::Local(_) | Self::Remote(_))
    }
}

/// The code in a disconnect message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reason(pub(crate) u8);

impl Reason {
    pub(crate) const REQUESTED: Self = Self(0x00);
    pub(crate) const NETWORK: Self = Self(0x01);
    pub(crate) const BREACH: Self = Self(0x02);
    pub(crate) const USELESS: Self = Self(0x03);
    pub(crate) const TOO_MANY_PEERS: Self = Self(0x04);
    pub(crate) const ALREADY_CONNECTED: Self = Self(0x05);
    pub(crate) const INCOMPATIBLE: Self = Self(0x06);
    pub(crate) const QUITTING: Self = Self(0x08);
    pub(crate) const WRONG_IDENTITY: Self = Self(0x09);
    pub(crate) const SELF: Self = Self(0x0a);
    pub(crate) const TIMEOUT: Self = Self(0x0b);
    pub(crate) const SUBPROTOCOL: Self = Self(0x10);
}

impl Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::REQUESTED => "disconnect requested",
            Self::NETWORK => "network error",
            Self::BREACH => "breach of protocol",
            Self::USELESS => "useless peer",
            Self::TOO_MANY_PEERS => "too many peers",
            Self::ALREADY_CONNECTED => "already connected",
            Self::INCOMPATIBLE => "incompatible p2p version",
            Self::QUITTING => "client quitting",
            Self::WRONG_IDENTITY => "unexpected identity",
            Self::SELF => "connected to self",
            Self::TIMEOUT => "timeout",
            Self::SUBPROTOCOL => "subprotocol error",
            Self(code) => return write!(f, "reason {code:#x}"),
        })
    }
}
