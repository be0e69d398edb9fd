//! The four transactions: a payment, a dependant of it, and a rival of each.

use crate::{
    Message, Transaction,
    testing::{POOR, payment, rival_of, transfer},
};
use alloy_primitives::B256;
use std::{fmt, sync::Arc};

/// One of the four.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Tx {
    Payment,
    Rival,
    Dependant,
    DependantsRival,
}

impl Tx {
    pub(super) const ALL: [Self; 4] = [Self::Payment, Self::Rival, Self::Dependant, Self::DependantsRival];

    pub(super) fn rival(self) -> Self {
        Self::ALL[self as usize ^ 1]
    }

    /// Its place in a set of them.
    pub(super) fn bit(self) -> u8 {
        1 << self as u8
    }

    pub(super) fn all_in(set: u8) -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(move |tx| set & tx.bit() != 0)
    }
}

impl fmt::Display for Tx {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = ["the payment", "the payment's rival", "the dependant", "the dependant's rival"];
        formatter.write_str(names[*self as usize])
    }
}

/// A message about them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Gossip {
    One(Tx),
    /// This one first, and then its rival.
    Pair(Tx),
}

impl Gossip {
    pub(super) fn index(self) -> u8 {
        match self {
            Self::One(tx) => tx as u8,
            Self::Pair(tx) => 4 + tx as u8,
        }
    }

    pub(super) fn from_index(index: u8) -> Self {
        let tx = Tx::ALL[usize::from(index % 4)];
        if index < 4 { Self::One(tx) } else { Self::Pair(tx) }
    }

    /// Its place in a set of them.
    pub(super) fn bit(self) -> u8 {
        1 << self.index()
    }

    /// The set of a transaction's pair with its rival, in both orders.
    pub(super) fn pairs(tx: Tx) -> u8 {
        Self::Pair(tx).bit() | Self::Pair(tx.rival()).bit()
    }
}

impl fmt::Display for Gossip {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::One(tx) => tx.fmt(formatter),
            Self::Pair(tx) => write!(formatter, "the pair of {tx} and {}", tx.rival()),
        }
    }
}

/// How the dependant relies on the payment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reliance {
    /// It has the sender's next nonce, as its rival does.
    Nonce,
    /// It declares the payment's hash, and its rival declares nothing.
    Hash,
    /// It spends the payment's money, as its rival does.
    Money,
}

pub(super) struct Cast {
    reliance: Reliance,
    transactions: [Arc<Transaction>; 4],
}

impl Cast {
    pub(super) fn new(reliance: Reliance) -> Self {
        let first = transfer(1, POOR);
        let rival = rival_of(&payment(1, 0));
        let mut dependant = Arc::unwrap_or_clone(match reliance {
            Reliance::Nonce => payment(1, 1),
            Reliance::Hash => payment(2, 0),
            Reliance::Money => payment(POOR, 0),
        });
        let dependants_rival = rival_of(&dependant);
        dependant.dependencies.extend((reliance == Reliance::Hash).then_some(first.hash));
        Self { reliance, transactions: [first, rival, Arc::new(dependant), dependants_rival] }
    }

    pub(super) fn get(&self, tx: Tx) -> &Arc<Transaction> {
        &self.transactions[tx as usize]
    }

    pub(super) fn find(&self, hash: B256) -> Tx {
        Tx::ALL.into_iter().find(|tx| self.get(*tx).hash == hash).expect("nodes know only these four")
    }

    /// The set of which one must come before a transaction, if it relies on any.
    pub(super) fn needs_one_of(&self, tx: Tx) -> Option<u8> {
        match (tx, self.reliance) {
            (Tx::Payment | Tx::Rival, _) | (Tx::DependantsRival, Reliance::Hash) => None,
            (_, Reliance::Nonce) => Some(Tx::Payment.bit() | Tx::Rival.bit()),
            (_, Reliance::Hash | Reliance::Money) => Some(Tx::Payment.bit()),
        }
    }

    pub(super) fn message(&self, gossip: Gossip) -> Message {
        match gossip {
            Gossip::One(tx) => Message::Transaction(self.get(tx).clone()),
            Gossip::Pair(tx) => Message::Conflict(self.get(tx).clone(), self.get(tx.rival()).clone()),
        }
    }

    /// `None` for a heartbeat.
    pub(super) fn gossip(&self, message: &Message) -> Option<Gossip> {
        match message {
            Message::Transaction(tx) => Some(Gossip::One(self.find(tx.hash))),
            Message::Conflict(first, second) => {
                assert_eq!(self.find(first.hash).rival(), self.find(second.hash), "a pair is of rivals");
                Some(Gossip::Pair(self.find(first.hash)))
            }
            Message::Ping(_) | Message::Pong(_) => None,
        }
    }
}
