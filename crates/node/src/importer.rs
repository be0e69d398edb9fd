//! The thread that changes the chain. It takes its `messages` in `turn`, has blocks go to the `store`, its peers' and its
//! own, and runs the miner in between.

mod imports;
mod messages;
mod skew;
mod store;
mod turn;

pub(crate) use imports::Imports;
pub(crate) use messages::{BlockError, Task};
pub(crate) use store::Importer;
pub(crate) use turn::run;
