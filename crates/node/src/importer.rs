//! The thread that changes the chain. It takes its `messages` in `turn`, has blocks go to the `store`, its peers' and its
//! own, and runs the miner in between.

mod catch_up;
mod cheats;
mod imports;
mod messages;
mod skew;
mod store;
mod stranded;
mod turn;

pub(crate) use catch_up::CatchUp;
pub(crate) use imports::Imports;
pub(crate) use messages::{BlockError, Cheat, Task};
pub(crate) use store::Importer;
pub(crate) use turn::run;
