//! The verbs of clients and of hostile peers.

use super::Scenario;
use crate::{Draft, trace::Name};
use alloy_primitives::Address;
use nimble_protocol::{Age, Message, Refusal, Transaction};
use std::sync::Arc;

impl Scenario {
    /// The account with this number, which has a key on whole nodes.
    pub(crate) fn account(&self, number: u32) -> Address {
        self.network.conditions().account(number)
    }

    /// Takes a draft's fee cap and tip as multiples of the usual tip.
    pub(crate) fn priced(&self, draft: Draft) -> Draft {
        draft.priced_in(self.network.conditions().usual_tip())
    }

    /// Finishes a draft, with a real signature on whole nodes.
    pub(crate) fn sign(&self, draft: Draft) -> Arc<Transaction> {
        self.network.chain().sign(draft)
    }

    /// Whether any node was shown a transaction of this sender.
    pub(crate) fn has_sent(&self, sender: Address) -> bool {
        self.checker.has_seen(sender)
    }

    /// A client sends a node a transaction. Returns the refusal, if there is one.
    pub fn send(&mut self, node: usize, tx: &Arc<Transaction>) -> Option<Refusal> {
        self.introduce(tx);
        self.log(format_args!("a client sends {} to node {node}", Name(tx.hash)));
        let refusal = self.with(|network| network.submit(node, tx))?.err()?;
        self.log(format_args!("  node {node}: refused: {refusal}"));
        Some(refusal)
    }

    /// The same, for an honest sender with the funds: the transaction must commit.
    pub fn send_honestly(&mut self, node: usize, tx: &Arc<Transaction>) -> Option<Refusal> {
        self.introduce(tx);
        self.checker.expect_commit(tx.hash);
        self.send(node, tx)
    }

    /// The same, for a payment whose tip stays the highest: it must be in the chain by the deadline.
    #[doc(hidden)]
    pub fn send_with_best_tip(&mut self, node: usize, tx: &Arc<Transaction>) {
        self.send_honestly(node, tx);
        self.checker.expect_inclusion(&self.network, node, tx.hash);
    }

    /// The same, for a payment with the usual tip while all that is against it is cheap: the node must promise it.
    #[doc(hidden)]
    pub fn send_for_promise(&mut self, node: usize, tx: &Arc<Transaction>) {
        self.send_honestly(node, tx);
        self.checker.expect_promise(self.network.now(), node, tx.hash);
    }

    /// An account's owner tries its next nonce at a node, with a payment of nothing that outbids any other. That
    /// nonce must then get used, by this or by whatever holds it.
    pub fn probe(&mut self, node: usize, owner: Address) -> Arc<Transaction> {
        let nonce = self.network.chain().account(self.head(node), owner).nonce;
        let tx = self.sign(self.priced(Draft::pay(owner, nonce, owner, 0).cap(2_000_000).tip(1_000_000)));
        self.checker.expect_use(tx.slot());
        self.send(node, &tx);
        tx
    }

    /// A hostile peer relays a transaction to a node.
    pub fn whisper(&mut self, node: usize, tx: &Arc<Transaction>) {
        self.introduce(tx);
        self.log(format_args!("a hostile peer shows {} to node {node}", Name(tx.hash)));
        self.with(|network| network.whisper(node, Message::Transaction(tx.clone())));
    }

    /// A hostile peer tells a node that two transactions conflict.
    pub fn whisper_pair(&mut self, node: usize, one: &Arc<Transaction>, other: &Arc<Transaction>) {
        self.introduce(one);
        self.introduce(other);
        self.log(format_args!("a hostile peer shows the pair {}, {} to node {node}", Name(one.hash), Name(other.hash)));
        self.with(|network| network.whisper(node, Message::Conflict(one.clone(), other.clone())));
    }

    /// A hostile peer relays a transaction to a node, and reports that it is green.
    #[doc(hidden)]
    pub fn whisper_as_aged(&mut self, node: usize, tx: &Arc<Transaction>) {
        self.log(format_args!("a hostile peer tells node {node} that {} is old", Name(tx.hash)));
        self.with(|network| network.whisper_ages(node, &[(tx.hash, Age(u32::MAX))]));
        self.whisper(node, tx);
    }
}
