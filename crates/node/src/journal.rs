//! Durable promises. The engine's `recorder` gathers records and events, the `writer` commits them in groups, and
//! the `log` reads them back.

mod codec;
mod log;
mod recorder;
mod writer;

pub(crate) use log::Log;
pub(crate) use recorder::{Batch, Recorded, Recorder};
pub(crate) use writer::write_batches;
