//! The checks that a node makes before its pool sees a transaction.

use super::Network;
use nimble_protocol::{Block, Message, PeerId, Transaction};
use std::sync::Arc;

impl Network {
    pub(super) fn admits(&self, node: usize, tx: &Transaction) -> bool {
        !self.checks_at_door || self.chain().admits(self.node(node).head().hash, self.timestamp(), tx)
    }

    fn judge(&self, node: usize, tx: Arc<Transaction>) -> Arc<Transaction> {
        match !self.admits(node, &tx) {
            unpoolable if unpoolable == tx.unpoolable => tx,
            unpoolable => Arc::new(Transaction { unpoolable, ..Transaction::clone(&tx) }),
        }
    }

    /// A block that is dated before a fork can bring what fails them now.
    pub(super) fn judge_block(&self, node: usize, block: &Arc<Block>) -> Arc<Block> {
        if !self.checks_at_door {
            return block.clone();
        }
        let transactions = block.transactions.iter().map(|tx| self.judge(node, tx.clone())).collect();
        Arc::new(Block { header: block.header, transactions, changes: block.changes.clone() })
    }

    /// What fails them is dropped, unless it is the evidence of a conflict.
    pub(super) fn receive_message(&mut self, node: usize, peer: PeerId, message: Message) {
        let judged = |tx| self.judge(node, tx);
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
