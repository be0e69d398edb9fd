//! The protocol's messages on their way to the network.

use alloy_primitives::B256;
use nimble_chain::Tx;
use nimble_ledger::signed;
use nimble_net::{Gossip, Network, SessionId};
use nimble_protocol::{Age, Message, PeerId};

/// Who gets a message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Audience {
    One(PeerId),
    AllBut(Option<PeerId>),
}

/// Joins consecutive transactions for one audience into one message, and keeps the order of everything.
pub(super) struct Relay {
    network: Network,
    audience: Audience,
    transactions: Vec<Tx>,
}

impl Relay {
    pub(super) fn new(network: Network) -> Self {
        Self { network, audience: Audience::AllBut(None), transactions: Vec::new() }
    }

    pub(super) fn push(&mut self, audience: Audience, message: Message) {
        if audience != self.audience || !matches!(message, Message::Transaction(_)) {
            self.flush();
            self.audience = audience;
        }
        match message {
            Message::Transaction(tx) => self.transactions.push(signed(&tx)),
            Message::Conflict(first, second) => self.send(Gossip::Conflict(signed(&first), signed(&second))),
            Message::Ping(sequence) => self.send(Gossip::Ping(sequence)),
            Message::Pong(sequence) => self.send(Gossip::Pong(sequence)),
        }
    }

    pub(super) fn send_ages(&mut self, peer: PeerId, ages: Vec<(B256, Age)>) {
        self.flush();
        let ages: Vec<(B256, u32)> = ages.into_iter().map(|(hash, age)| (hash, age.0)).collect();
        self.network.send_ages(SessionId(peer.0), &ages);
    }

    pub(super) fn reconnect(&self) {
        self.network.reconnect();
    }

    pub(super) fn flush(&mut self) {
        if !self.transactions.is_empty() {
            let transactions = std::mem::take(&mut self.transactions);
            self.send(Gossip::Transactions(transactions));
        }
    }

    fn send(&self, gossip: Gossip) {
        match self.audience {
            Audience::One(peer) => self.network.send(SessionId(peer.0), gossip),
            Audience::AllBut(peer) => self.network.broadcast(gossip, peer.map(|peer| SessionId(peer.0))),
        }
    }
}
