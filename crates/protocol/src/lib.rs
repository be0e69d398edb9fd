//! The promise protocol, with no sockets, disk or clock. The node and the simulator both run this crate.
//!
//! Feed a [`Protocol`] with [`submit`](Protocol::submit), [`handle_message`](Protocol::handle_message),
//! [`handle_block`](Protocol::handle_block) and [`handle_timeout`](Protocol::handle_timeout), each with the
//! time. Then drain [`poll`](Protocol::poll) and sleep until [`poll_timeout`](Protocol::poll_timeout).
//!
//! The paper's algorithms are `ageing/algorithm_1.rs` and `fork_choice/algorithm_2.rs`. Around them, a transaction
//! passes through these parts, each of which owns its state:
//!
//! 1. `admission` gives it its slot and its footing, or finds it a rival. `relay` passes it on.
//! 2. `ageing` runs its clock while it is firm, freezes that on a conflict, and caps its age by what it relies on.
//! 3. `promise` promises it once it is green, blocks have room for it, and the node, by `health`, can trust that.
//! 4. `mining` takes it for a block. `fork_choice` refuses blocks that would undo it, and commits its own.
//!
//! The `pool` holds their data and has no rules, and `protocol` says in what order they run. A function's arguments
//! are all that it may touch. `docs/protocol.md` gives the rules and the reasons for them.

mod admission;
mod ageing;
mod base_fee;
mod claims;
#[cfg(test)]
mod exhaustive;
mod fork_choice;
mod funds;
mod health;
mod ledger;
mod mining;
mod outbox;
mod output;
mod params;
mod peer;
mod pool;
mod promise;
mod protocol;
mod reason;
mod record;
mod refusal;
mod relay;
mod rule;
mod status;
#[cfg(test)]
mod testing;
mod time;
mod transaction;
mod view;

#[doc(hidden)]
pub use fork_choice::algorithm_2::rrs;
#[doc(hidden)]
pub use health::MAX_REPORTED_AGES;
pub use ledger::{AccountChange, AccountState, Block, Header, Ledger};
#[doc(hidden)]
pub use ledger::{Terms, Validity};
#[doc(hidden)]
pub use mining::Selection;
#[doc(hidden)]
pub use nimble_api::RrsLadder;
pub use nimble_api::{Balances, Color, EventKind, Health, NimbleSection, Stage, Status};
pub use output::{Message, Output};
pub use params::Params;
pub use peer::PeerId;
#[doc(hidden)]
pub use protocol::{Held, Relied, Saved};
pub use protocol::{Protocol, Usage};
pub use record::Record;
pub use refusal::Refusal;
#[doc(hidden)]
pub use rule::Rule;
pub use time::{Age, Time};
pub use transaction::{Slot, Transaction};
