//! Property 9, on whole nodes: promised payments are noted as they are reported, and judged as they commit.

use super::{Checker, Property, Tally};
use crate::{
    Chain, Happening, Network, Report,
    ledger::tokens::{self, balance_slot},
    trace::Name,
};
use alloy_primitives::{B256, U256};
use nimble_ledger::signed;
use nimble_payments::{Doubt, Order, Payments, Rule};
use nimble_protocol::{EventKind, Time, Transaction};
use std::collections::{BTreeMap, BTreeSet};

/// A payment that some node reported as promised.
struct Promised {
    order: Order,
    /// The nodes that did, and the committed block of each when it first did.
    nodes: BTreeMap<usize, B256>,
    /// When a node first took that back, which one, and why.
    lapse: Option<(Time, usize, Doubt)>,
    /// Its sender's committed tokens were too few, so it counted on a declared dependency.
    dependent: bool,
}

#[derive(Default)]
pub(super) struct PaymentWatch {
    removed_rule: Option<Rule>,
    /// Each node's judge, which forgets all when the node restarts.
    judges: BTreeMap<usize, Payments>,
    /// By position among the watched.
    promised: BTreeMap<usize, Promised>,
    /// The positions of those whose end was checked.
    ended: BTreeSet<usize>,
}

impl PaymentWatch {
    fn judge(&mut self, chain: &Chain, node: usize) -> &Payments {
        self.judges.entry(node).or_insert_with(|| chain.new_judge(self.removed_rule))
    }
}

fn calls_token(tx: &Transaction) -> bool {
    tx.to.is_some_and(|to| tokens::ALL.contains(&to))
}

fn may_pay(tx: &Transaction) -> bool {
    !tx.value.is_zero() || calls_token(tx)
}

impl Checker {
    pub(crate) fn remove_payment_rule(&mut self, rule: Option<Rule>) {
        self.payments = PaymentWatch { removed_rule: rule, ..PaymentWatch::default() };
    }

    pub(crate) fn forget_judge(&mut self, node: usize) {
        self.payments.judges.remove(&node);
    }

    /// Asks about whatever these reports may have changed.
    pub(super) fn observe_payments(&mut self, network: &Network, reports: &[Report]) {
        if !network.conditions().whole_nodes {
            return;
        }
        let mut changed = BTreeSet::new();
        for Report { node, what, .. } in reports {
            match what {
                Happening::Block { .. } => changed.extend((0..self.watched.len()).map(|position| (*node, position))),
                Happening::Event(EventKind::Promised | EventKind::Conflict, status) => {
                    changed.insert((*node, self.positions[&status.hash]));
                }
                Happening::Ready(hash) => changed.extend(self.positions.get(hash).map(|position| (*node, *position))),
                Happening::Event(..) | Happening::Dropped(_) => {}
            }
        }
        changed.into_iter().for_each(|(node, position)| self.ask_payment(network, node, position));
        for position in 0..self.watched.len() {
            let watched = &self.watched[position];
            if watched.slot_ended.is_some() && may_pay(&watched.tx) && self.payments.ended.insert(position) {
                self.check_delivery(network, position);
            }
        }
    }

    /// Asks a node again about every payment that it has promised.
    pub(crate) fn recall_payments(&mut self, network: &Network, node: usize) {
        let own = self.payments.promised.iter().filter(|(_, promised)| promised.nodes.contains_key(&node));
        for position in own.map(|(position, _)| *position).collect::<Vec<_>>() {
            self.ask_payment(network, node, position);
        }
    }

    fn ask_payment(&mut self, network: &Network, node: usize, position: usize) {
        let (chain, tx, committed) = (network.chain(), &self.watched[position].tx, network.node(node).committed().hash);
        if !may_pay(tx) || !network.is_running(node) || chain.includes(committed, tx.hash) {
            return;
        }
        match chain.ask_promise(self.payments.judge(&chain, node), network.node(node), tx.hash) {
            Ok(()) => {
                let order = Order::of(&signed(tx));
                let short = |token| chain.token_slot(committed, token, balance_slot(order.from)) < order.amount;
                let promised = self.payments.promised.entry(position).or_insert_with(|| {
                    // A node that is behind may be the first to promise what has ended elsewhere.
                    self.payments.ended.remove(&position);
                    Promised { order, nodes: BTreeMap::new(), lapse: None, dependent: order.token.is_some_and(short) }
                });
                promised.nodes.entry(node).or_insert(committed);
            }
            Err(Doubt::Unreadable(error)) => {
                let facts = format!("node {node} cannot judge {}: {error}", Name(tx.hash));
                self.fail(Property::Sanity, network.now(), facts);
            }
            Err(doubt) => {
                if let Some(promised) = self.payments.promised.get_mut(&position)
                    && promised.nodes.contains_key(&node)
                {
                    promised.lapse.get_or_insert((network.now(), node, doubt));
                }
            }
        }
    }

    /// Whether it is ether, and its payee has signed an authorization that could still apply at this block.
    fn is_exempt(&self, chain: &Chain, order: Order, committed: B256) -> bool {
        let authorizations = self.watched.iter().flat_map(|watched| &watched.tx.authorizations);
        let mut own = authorizations.filter(|slot| order.token.is_none() && slot.address == order.to);
        own.any(|slot| chain.account(committed, order.to).nonce <= slot.nonce)
    }

    /// A transaction's nonce has committed.
    fn check_delivery(&mut self, network: &Network, position: usize) {
        let (chain, now, tx) = (network.chain(), network.now(), self.watched[position].tx.clone());
        let (name, order) = (Name(tx.hash), Order::of(&signed(&tx)));
        let mined = chain.receipt(self.highest_commit.hash, tx.hash);
        let arrived = mined.map_or(U256::ZERO, |(block, receipt)| match order.token {
            Some(token) => chain.tokens_delivered(block.hash, tx.hash, token, order),
            None => receipt.delivered,
        });
        let mut promises = self.payments.promised.get(&position).into_iter().flat_map(|promised| &promised.nodes);
        let promiser =
            promises.find(|(_, committed)| !self.is_exempt(&chain, order, **committed)).map(|(node, _)| *node);
        if let Some(node) = promiser.filter(|_| arrived != order.amount) {
            let (amount, payee) = (order.amount, Name(order.to));
            self.fail_payment(now, format!("node {node} promised {payee} {amount} by {name}, but {arrived} arrived"));
        } else if let Some((block, _)) = mined.filter(|_| promiser.is_some() || order.from != order.to) {
            let reported = chain.ask_outcome(self.payments.judge(&chain, 0), block.hash, tx.hash).map(|it| it.amount);
            if reported != Ok(arrived) {
                self.fail_payment(now, format!("{name} delivered {arrived}, but nodes report {reported:?}"));
            }
        }
    }

    /// An authorization that excuses a lapse may be shown late, so lapses wait for the end of the run.
    pub(super) fn check_lapses(&mut self, network: &Network) {
        let lapse = self.payments.promised.iter().find_map(|(position, promised)| {
            let (at, node, doubt) = promised.lapse.as_ref()?;
            promised
                .nodes
                .get(node)
                .filter(|committed| !self.is_exempt(&network.chain(), promised.order, **committed))?;
            let name = Name(self.watched[*position].tx.hash);
            Some((*at, format!("node {node} took back its promise of the payment {name} ({doubt})")))
        });
        if let Some((at, facts)) = lapse {
            self.fail_payment(at, facts);
        }
    }

    fn fail_payment(&mut self, at: Time, facts: String) {
        self.fail(Property::BalanceCovered, at, format!("property 9: {facts}"));
    }

    pub(super) fn tally(&self) -> Tally {
        let count = |test: fn(&&Promised) -> bool| self.payments.promised.values().filter(test).count() as u64;
        Tally {
            summary: self.summary,
            payments: count(|_| true),
            token_payments: count(|promised| promised.order.token.is_some()),
            dependent_payments: count(|promised| promised.dependent),
        }
    }
}
