//! The promise protocol, with no sockets, disk or clock. The node and the simulator both run this crate.
//!
//! Feed a [`Protocol`] with [`submit`](Protocol::submit), [`handle_message`](Protocol::handle_message),
//! [`handle_block`](Protocol::handle_block) and [`handle_timeout`](Protocol::handle_timeout), each with the
//! time. Then drain [`poll`](Protocol::poll) and sleep until [`poll_timeout`](Protocol::poll_timeout).
//!
//! A transaction passes through the modules in this order:
//!
//! 1. `receive` puts it in its slot, and `conflict` freezes the holder if the slot has one.
//! 2. `review` gives it the slot, and starts its clock, as its `footing` allows. `relay` passes it on.
//! 3. `ageing` turns that clock into an age, capped by the ages of what it relies on.
//! 4. `promise` promises it once it is green, blocks have `room` for it, and the node, by `health`, can trust that.
//! 5. `mining` takes it from the `line` for a block, and `fork_choice` refuses blocks that would undo it.
//! 6. `commit` ends its slot.
//!
//! `docs/protocol.md` gives the rules and the reasons for them.

mod ageing;
mod class;
mod commit;
mod conflict;
mod content;
mod evicted;
mod evidence;
mod fees;
mod footing;
mod fork_choice;
mod funds;
mod health;
mod joining;
mod ledger;
mod line;
mod mining;
mod output;
mod params;
mod pool;
mod prefetch;
mod promise;
mod protocol;
mod quota;
mod receive;
mod record;
mod relay;
mod review;
mod room;
mod rule;
mod status;
#[cfg(test)]
mod testing;
mod time;
mod timers;
mod transaction;
mod tree;
mod validity;

#[doc(hidden)]
pub use joining::MAX_REPORTED_AGES;
pub use ledger::{AccountChange, AccountState, Block, Header, Ledger};
#[doc(hidden)]
pub use ledger::{Terms, Validity};
#[doc(hidden)]
pub use mining::Selection;
pub use nimble_api::{Balances, Color, EventKind, Health, NimbleSection, Stage, Status};
pub use output::{Message, Output, PeerId};
pub use params::Params;
pub use protocol::Protocol;
pub use receive::Refusal;
pub use record::Record;
#[doc(hidden)]
pub use rule::Rule;
pub use status::Usage;
pub use time::{Age, Time};
pub use transaction::{Slot, Transaction};
