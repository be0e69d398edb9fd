//! What the reader hands to the tasks that take gossip and requests.

use crate::wire::Message;
use std::time::Instant;
use tokio::sync::OwnedSemaphorePermit;

/// A message in a queue that is bounded in bytes.
pub(super) struct Queued {
    pub(super) message: Message,
    pub(super) received: Instant,
    /// Given back when the message is dropped.
    pub(super) _room: OwnedSemaphorePermit,
}
