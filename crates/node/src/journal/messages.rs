//! All that the journal's writer is told.

use crossbeam_channel::Receiver;
use nimble_api::{EventKind, Status};
use nimble_protocol::Record;
use nimble_storage::Checkpoint;

/// An event whose status stays where the protocol put it, as a status is large.
pub(crate) struct Recorded {
    pub(crate) cursor: u64,
    pub(crate) kind: EventKind,
    pub(crate) status: Box<Status>,
}

/// What one turn of the engine produced. A batch is never split, so each ends at a state the protocol was in.
#[derive(Default)]
pub(crate) struct Batch {
    pub(super) checkpoint: Checkpoint,
    /// Records to write, or with `None` to delete, in order.
    pub(super) records: Vec<(u64, Option<Record>)>,
    pub(super) events: Vec<Recorded>,
    /// Whether the node has now learnt from its peers what it may have promised.
    pub(super) ends_recovery: bool,
    /// Nothing of the batch is written until the other end of this is dropped.
    pub(super) gate: Option<Receiver<()>>,
}
