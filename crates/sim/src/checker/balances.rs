//! Property 5: promised balances are noted as they are given, and judged against the final chain.

use super::{Checker, Property};
use crate::{Network, trace::Name};
use alloy_primitives::{Address, B256, U256};
use nimble_protocol::Time;

/// A promised balance, and what stood behind it.
pub(super) struct Claim {
    at: Time,
    node: usize,
    address: Address,
    balance: U256,
    committed: B256,
    /// The node's promised, uncommitted transactions into and out of the account.
    promised: Vec<usize>,
}

impl Checker {
    pub(super) fn note_balance(&mut self, network: &Network, node: usize, address: Address) {
        let promised = (0..self.watched.len()).filter(|&position| {
            let (tx, said) = (&self.watched[position].tx, self.watched[position].said[node]);
            said.promised() && !said.committed && (tx.sender == address || tx.to == Some(address))
        });
        let (balance, committed) = (network.node(node).balances(address).promised, self.committed[node]);
        self.claims.push(Claim { at: network.now(), node, address, balance, committed, promised: promised.collect() });
    }

    pub(super) fn check_balances(&mut self, network: &Network) {
        let chain = network.chain();
        let authorities = self.watched.iter().flat_map(|watched| &watched.tx.authorizations);
        let authorities: Vec<_> = authorities.map(|slot| slot.address).collect();
        for Claim { at, node, address, balance, committed, promised } in std::mem::take(&mut self.claims) {
            let account = chain.account(committed, address);
            if account.has_code || authorities.contains(&address) {
                continue;
            }
            let (mut has, mut spent) = (account.balance, U256::ZERO);
            for tx in promised.into_iter().map(|position| &self.watched[position].tx) {
                let Some((_, receipt)) = chain.receipt(self.highest_commit.hash, tx.hash) else { continue };
                if tx.to == Some(address) {
                    has += receipt.delivered;
                }
                if tx.sender == address {
                    spent += receipt.delivered + receipt.fee;
                }
            }
            if balance + spent > has {
                let name = Name(address);
                let facts =
                    format!("node {node} promised {name} a balance of {balance}, but it got {has} and spent {spent}");
                self.fail(Property::BalanceCovered, at, facts);
            }
        }
    }
}
