//! The thread that owns the protocol. It does nothing slow, because a slow loop breaks D.
//!
//! Others send it `messages` through the `mailbox`, and read its `mirror`. It handles them a `turn` at a time, and
//! between turns it rests in the `seat`.

mod cheats;
mod ledger;
mod mailbox;
mod messages;
mod mirror;
mod recovery;
mod relay;
mod requests;
mod seat;
mod turn;

pub(crate) use ledger::ChainLedger;
pub(crate) use mailbox::{ITEMS_PER_MESSAGE, Mailbox, Unavailable};
pub(crate) use messages::{Command, Component, PeerMessage, PoolCheat, Request};
pub(crate) use mirror::Mirror;
pub(crate) use recovery::{recover, stand_in};
pub(crate) use seat::Seat;
pub(crate) use turn::{Engine, Surroundings};
