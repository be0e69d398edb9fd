//! A model checker for properties 1 to 4. It visits every state that three real nodes can reach within a bound.
//!
//! From the bottom up:
//!
//! 1. `cast` has the four transactions, `ledger` the blocks, and `bound` says who may do what, and when.
//! 2. A `node` is one [`Protocol`](crate::Protocol). `nodes` numbers those that differ by their `snapshot`, and runs each
//!    input on each only once.
//! 3. A `state` is three of them, with a `link` from each to each. `steps` are all that can happen next, but for
//!    the arrival of `copies`.
//! 4. `search` tries them all and asks `properties` about each state. `trace` tells the way to a fault.
//!
//! `docs/model-checking.md` states the bounds and the results.

mod bound;
mod cast;
mod copies;
mod ledger;
mod link;
mod node;
mod nodes;
mod properties;
mod search;
mod snapshot;
mod state;
mod steps;
mod tests;
mod trace;

pub(crate) use ledger::Store;
pub(crate) use snapshot::Snapshot;

const NODES: usize = 3;
