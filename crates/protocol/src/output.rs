use crate::{EventKind, PeerId, Record, Status, Transaction};
use alloy_primitives::B256;
use std::sync::Arc;

/// What peers say to each other, beside blocks. A link must keep their order.
#[derive(Clone, Debug)]
pub enum Message {
    /// A transaction that is ready at the peer.
    Transaction(Arc<Transaction>),
    /// A holder and a rival of it.
    Conflict(Arc<Transaction>, Arc<Transaction>),
    /// A heartbeat.
    Ping(u64),
    /// The answer to a heartbeat.
    Pong(u64),
}

/// Something that the caller must do.
#[derive(Clone, Debug)]
pub enum Output {
    /// Send to one peer.
    Send(PeerId, Message),
    /// Send to every peer but the one named.
    Broadcast(Message, Option<PeerId>),
    /// Tell users, once it and every record polled with it are durable.
    Event(EventKind, Box<Status>),
    /// A transaction outside the chain took its slot.
    Ready(Arc<Transaction>),
    /// A transaction expired, or was replaced or evicted.
    Dropped(Box<Status>),
    /// Store this under its key, for [`Protocol::restore`](crate::Protocol::restore).
    Save(Record),
    /// Delete the record with this key, which was of this transaction.
    Forget(u64, B256),
}
