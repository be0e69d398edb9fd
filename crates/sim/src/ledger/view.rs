//! What nodes and their clients ask of the chain. The model answers, unless the node's own chain stands behind it.

use super::{Chain, Draft, account, draft::Quirks, index_of, signer};
use alloy_primitives::{Address, B256};
use nimble_chain::{MAX_BODY_SIZE, USUAL_TIP};
use nimble_ledger::signed;
use nimble_protocol::{AccountState, Terms, Transaction, Validity};
use std::sync::Arc;

/// What a run has beyond its [`Setup`](crate::Setup).
#[derive(Clone, Copy, Debug, Default)]
pub struct Conditions {
    /// Whether transactions are signed, and blocks built, validated and executed by the node's own code.
    pub whole_nodes: bool,
    /// When a fork ends outlawed transactions, in tenths of a second. For whole nodes it is Prague.
    pub fork_at: Option<u64>,
    /// Whether correct miners ask for the usual tip.
    pub min_tip: bool,
    /// Whether the hostile miner dates its blocks as early as it can.
    pub backdating: bool,
}

impl Conditions {
    /// The tip that wallets are told to pay. The model counts in it, so for whole nodes all its sums are multiplied by it.
    pub fn usual_tip(self) -> u128 {
        if self.whole_nodes { USUAL_TIP } else { 1 }
    }

    /// The account with this number.
    pub fn account(self, number: u32) -> Address {
        if self.whole_nodes { signer::address(number) } else { account(number) }
    }
}

impl Chain {
    pub(crate) fn sign(&self, draft: Draft) -> Arc<Transaction> {
        match &self.real {
            Some(real) => real.sign(&draft.0, Quirks::of(&draft.0)),
            None => draft.sign(),
        }
    }

    /// Whether a node with this head takes a transaction in at all.
    pub(crate) fn admits(&self, head: B256, timestamp: u64, tx: &Transaction) -> bool {
        let Some(real) = &self.real else {
            return !Quirks::of(tx).outlawed || self.conditions.fork_at.is_some_and(|at| timestamp < at);
        };
        let head = &self.blocks[index_of(head)];
        real.chain.spec().check_transaction(&signed(tx), head.height + 1, timestamp, head.gas_limit).is_ok()
    }

    pub(crate) fn read_account(&self, block: B256, address: Address) -> AccountState {
        self.real.as_ref().map_or_else(|| self.account(block, address), |real| real.account(block, address))
    }

    pub(crate) fn read_inclusion(&self, block: B256, transaction: B256) -> bool {
        self.real.as_ref().map_or_else(|| self.includes(block, transaction), |real| real.includes(block, transaction))
    }

    pub(crate) fn terms(&self, block: B256) -> Terms {
        if let Some(real) = &self.real {
            return real.terms(block);
        }
        let (stored, mut terms) = (&self.blocks[index_of(block)], Terms::default());
        (terms.block, terms.gas_limit, terms.bytes) = (block, stored.gas_limit, MAX_BODY_SIZE as u64);
        (terms.usual_tip, terms.least_cap) = (self.conditions.usual_tip(), 7);
        terms.forks_ahead = self.conditions.fork_at.iter().filter(|at| stored.timestamp < **at).count();
        terms
    }

    pub(crate) fn validity(&self, committed: &Terms, head: &Terms, tx: &Transaction) -> Validity {
        match &self.real {
            Some(real) => real.validity(committed, head, tx),
            None if !Quirks::of(tx).outlawed => Validity::Lasting,
            None if head.forks_ahead > 0 => Validity::Passing,
            None => Validity::Ended,
        }
    }
}
