//! The thread that makes promises durable. The engine's `recorder` gathers records and events into `messages`, the
//! `writer` commits them in groups and then tells the `waiters`, and the `log` reads them back. A start begins
//! with the `pairing` of journal and chain.

mod codec;
mod log;
mod messages;
mod pairing;
mod recorder;
mod verify;
mod waiters;
mod writer;

pub(crate) use log::{KEPT_EVENTS, Log};
pub(crate) use messages::Recorded;
pub use pairing::disown_journal;
pub(crate) use pairing::has_journal;
pub(crate) use recorder::Recorder;
pub use verify::{JournalContents, JournalFault, has_promised, verify_journal};
pub(crate) use waiters::{Waiters, reaches};
pub(crate) use writer::write_batches;
