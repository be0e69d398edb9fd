//! RLPx, eth/68, nimble/1, discovery and sync.
//!
//! [`Network::start`] listens and dials. A connection passes the `rlpx` handshake, exchanges hello and status
//! messages, and is admitted to the peer `table`. From then on its `session` reads frames and sorts the `wire`
//! messages into three queues, so that none waits for another:
//!
//! - [`Gossip`] has its senders recovered and goes, in order, to [`Host::deliver`].
//! - Requests are answered from the [`Host`]'s snapshots.
//! - Block announcements go to `sync`, which fetches what is missing and calls [`Host::import`]. A block that came
//!   as short ids is first filled from the pool.
//!
//! What the node sends is encoded once and shared by the peers' outboxes, where gossip overtakes blocks.

mod config;
mod dial;
mod discovery;
mod fault;
#[doc(hidden)]
pub mod fuzz;
mod host;
mod limits;
mod network;
mod outbox;
mod peer;
mod rlpx;
mod session;
mod shared;
mod snap;
mod sync;
mod table;
#[cfg(test)]
mod tests;
mod url;
mod wire;

pub use config::{Link, NetConfig, NetError};
pub use host::{Block, Gossip, Host, ImportFailure, NetEvent, NodeId, SessionId, Tx};
#[doc(hidden)]
pub use host::{Matched, PooledBlock};
pub use limits::MAX_MESSAGE_BYTES;
pub use network::Network;
pub use peer::PeerInfo;
pub use url::{NodeUrl, UrlError, node_id};
#[doc(hidden)]
pub use wire::compact::{ShortId, short_id};
