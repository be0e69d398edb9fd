//! The thread that makes promises durable. The engine's `recorder` gathers records and events into `messages`, the
//! `writer` commits them in groups and then tells the `waiters`, and the `log` reads them back.

mod codec;
mod log;
mod messages;
mod recorder;
mod waiters;
mod writer;

pub(crate) use log::Log;
pub(crate) use messages::Recorded;
pub(crate) use recorder::Recorder;
pub(crate) use waiters::{Waiters, reaches};
pub(crate) use writer::write_batches;
