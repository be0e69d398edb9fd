//! The checks that a node makes before its pool sees a transaction.

use super::Network;
use nimble_protocol::{Message, PeerId, Transaction};
use std::sync::Arc;

impl Network {
    pub(super) fn admits(&self, node: usize, tx: &Transaction) -> bool {
        !self.checks_at_door || self.chain().admits(self.node(node).head().hash, self.timestamp(), tx)
    }

    /// What fails them is dropped, unless it is the evidence of a conflict.
    pub(super) fn receive_message(&mut self, node: usize, peer: PeerId, message: Message) {
        let judged = |tx: Arc<Transaction>| match !self.admits(node, &tx) {
            unpoolable if unpoolable == tx.unpoolable => tx,
            unpoolable => Arc::new(Transaction { unpoolable, ..Transaction::clone(&tx) }),
        };
        let message = match message {
            Message::Transaction(tx) if self.checks_at_door => match judged(tx) {
                tx if tx.unpoolable => return,
                tx => Message::Transaction(tx),
            },
            Message::Conflict(one, other) if self.checks_at_door => Message::Conflict(judged(one), judged(other)),
            other => other,
        };
        self.nodes[node].protocol.handle_message(self.now, peer, message);
    }
}
