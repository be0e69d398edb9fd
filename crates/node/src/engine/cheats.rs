//! What the engine does with a cheat.

use super::{Component, Engine, PoolCheat};
use crate::Undone;
use nimble_protocol::{Message, Transaction};
use nimble_rpc::Dropped;

impl Engine {
    /// A thread that has stopped needs no reply.
    pub(super) fn cheat(&mut self, cheat: PoolCheat) {
        self.unmirror(usize::MAX);
        match cheat {
            PoolCheat::Stage { changes, base_fee, gas_limit, reply } => {
                self.with(|protocol, now| protocol.stage(now, &changes, base_fee, gas_limit));
                let least = self
                    .node
                    .section
                    .map(|section| section.max_promise_gas)
                    .filter(|least| gas_limit.is_some_and(|limit| limit < *least));
                let fault = least.map(|least| format!("the block gas limit is under the {least} that promises need"));
                self.set_fault(Component::GasLimit, fault);
                _ = reply.send((self.protocol.committed(), self.recorder.cursor()));
            }
            PoolCheat::Drop(dropped, reply) => {
                let chosen = |tx: &Transaction| match dropped {
                    Dropped::One(hash) => tx.hash == hash,
                    Dropped::From(sender) => tx.sender == sender,
                    Dropped::All => true,
                };
                _ = reply.send(self.with(|protocol, now| protocol.drop_transactions(now, chosen)));
            }
            PoolCheat::GoBack(saved, reply) => {
                self.dropped.clear();
                self.with(|protocol, now| protocol.go_back(now, *saved));
                _ = reply.send(());
            }
            PoolCheat::RollBack(head, reply) => {
                self.with(|protocol, now| protocol.roll_back(now, head));
                _ = reply.send(());
            }
            PoolCheat::JumpTo(block, reply) => {
                self.with(|protocol, now| protocol.jump_to(now, block));
                _ = reply.send((self.protocol.head(), self.protocol.committed()));
            }
        }
    }
}

/// Whether a peer's message is about a transaction that a cheat took back.
pub(super) fn is_undone(undone: &Undone, message: &Message) -> bool {
    match message {
        Message::Transaction(tx) => undone.contains(tx.hash),
        Message::Conflict(first, second) => undone.contains(first.hash) || undone.contains(second.hash),
        Message::Ping(_) | Message::Pong(_) => false,
    }
}
