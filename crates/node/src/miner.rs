//! Making blocks. The miner takes its `turn` on the importer's thread, so it always sees the head. Ethash's search has
//! a thread of its own, the `sealer`.

mod pacing;
mod sealer;
mod settings;
mod turn;

pub(crate) use settings::Mining;
pub(crate) use turn::Miner;
