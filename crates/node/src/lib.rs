//! A running node: the loop that joins protocol, chain, network and RPC.
//!
//! Three threads do its work, so that none waits for another's slow step. Each has a folder, with the `messages` that
//! it takes:
//!
//! - The `engine` owns the protocol. Peers (`host`) and clients (`backend`) hand it transactions whose signatures
//!   are already recovered. It relays at once, and passes records and events to the journal.
//! - The `importer` executes and stores blocks, hands them to the engine, and moves the head where the engine says.
//!   Between blocks it runs the `miner`.
//! - The `journal` makes records and events durable in groups. Only then does anyone hear of a promise.
//!
//! The last two have a lower `priority`. Readers use the chain's and the journal's snapshots, and block none of them.
//! A node that keeps only recent states has a fourth thread, the `pruner`.

mod backend;
mod backup;
mod cheats;
mod clock;
mod config;
mod engine;
mod host;
mod importer;
mod journal;
mod miner;
mod node;
mod priority;
mod pruner;
mod telemetry;

pub use backend::Handle;
#[doc(hidden)]
pub use cheats::{Contents, Snapshot, Undone};
pub use config::{DatasetProgress, MinerConfig, NodeConfig, NodeError, client_name};
pub use node::Node;
#[doc(hidden)]
pub use priority::give_way;
#[doc(hidden)]
pub use {
    backup::{BackupError, backup},
    journal::{JournalContents, JournalFault, disown_journal, has_promised, verify_journal},
};
