//! Joins `chain` to `protocol`. The node and the whole-node search both go through here, and nothing else should.
//!
//! - `convert` describes transactions, accounts and blocks to the protocol.
//! - `terms` tells it what blocks can hold, now and after each fork.
//! - `pull` feeds a block builder from its pool.

#![doc(hidden)]

mod convert;
mod pull;
mod terms;

pub use convert::{account, account_change, block, describe, describe_any, header, signed};
pub use pull::Pull;
pub use terms::{terms, validity};
