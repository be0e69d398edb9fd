//! The real protocol on many nodes in virtual time.
//!
//! From the bottom up:
//!
//! 1. `ledger` is a small model of Ethereum. A [`Draft`] makes a transaction, and the one [`Chain`] executes blocks.
//!    For whole nodes, drafts are signed and the node's own chain stands behind it.
//! 2. `network` is the engine. A [`Network`] moves messages and blocks between nodes, and [`Report`]s what they do.
//! 3. `checker` asserts the nine properties from those reports, and from statuses, balances and payments.
//! 4. A [`Scenario`] joins a network and a checker, and has the verbs for telling an attack as a story.
//! 5. `search` makes up such stories from seeds: see [`check`], [`check_range`] and [`replay`].
//! 6. [`evaluation`] measures latency and attacks on a [`Network`], or on real nodes, and writes reports.
//!
//! `docs/simulation.md` states what is assumed and what is checked.

pub mod evaluation;

mod checker;
mod ledger;
mod network;
mod scenario;
mod search;
mod trace;

#[doc(hidden)]
pub use checker::Tally;
pub use checker::{Property, Summary, Violation};
#[doc(hidden)]
pub use ledger::Conditions;
pub use ledger::{Chain, Draft, Effect, Genesis, Invalid, Receipt, TRANSFER_GAS, account};
pub use network::{Edge, Graph, Happening, Jitter, Network, Report, Setup, Traffic};
pub use scenario::{CONTRACT, DELAY, Fault, Scenario, WEALTH};
#[doc(hidden)]
pub use search::{PaymentSearch, Search};
pub use search::{check, check_range, check_without, replay};
