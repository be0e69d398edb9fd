//! The moves of senders, honest and hostile.

use super::{jams::JAMMERS, play::Play};
use crate::{CONTRACT, Conditions, Draft, Effect, TRANSFER_GAS, WEALTH};
use alloy_primitives::{Address, U256};
use nimble_protocol::{Slot, Stage, Transaction};
use rand::Rng;
use std::sync::Arc;

const HONEST: [u32; 2] = [1, 2];
const RICH: [u32; 3] = [10, 11, 12];
/// They start with nothing, so all that they spend was paid to them during the run.
const POOR: [u32; 3] = [100, 101, 102];
/// It pays for carriers and calls, and so stays out of the conflicts that they cause.
const SPONSOR: u32 = 20;
const FLOODER: u32 = 21;
/// A sum that dwarfs fees.
const COIN: u128 = WEALTH / 100;

pub(super) struct Senders {
    /// The attackers' accounts. The fewer they are, the more their transactions meet.
    hostile: Vec<Address>,
    /// All that the attackers have signed, sent or not.
    pub(super) signed: Vec<Arc<Transaction>>,
    /// Honest payments and the nodes that they were sent to.
    pub(super) honest: Vec<(usize, Arc<Transaction>)>,
    probes: Vec<(usize, Arc<Transaction>)>,
    /// In how many of 16 transactions the fee cap is near the base fee, a dependency is declared, and so on.
    tight_caps: u32,
    dependencies: u32,
    oddities: u32,
    untipped: u32,
}

impl Senders {
    pub(super) fn new(rng: &mut impl Rng, conditions: Conditions) -> Self {
        let hostile = [&RICH[..rng.random_range(1..=3)], &POOR[..rng.random_range(1..=3)]].concat();
        let [tight_caps, dependencies, oddities, untipped] =
            [8, 8, 3, 6].map(|most| most * rng.random_range(0..=2) / 2);
        let hostile = hostile.into_iter().map(|number| conditions.account(number)).collect();
        Self { hostile, signed: vec![], honest: vec![], probes: vec![], tight_caps, dependencies, oddities, untipped }
    }
}

impl Play {
    pub(super) fn attacker(&mut self) -> Address {
        self.senders.hostile[self.rng.random_range(0..self.senders.hostile.len())]
    }

    /// One of the attackers' latest transactions.
    pub(super) fn recent(&mut self) -> Option<Arc<Transaction>> {
        let back = self.rng.random_range(0..8).min(self.rng.random_range(0..8));
        let signed = &self.senders.signed;
        signed.get(signed.len().saturating_sub(1 + back)).cloned()
    }

    pub(super) fn next_slot(&mut self, address: Address) -> Slot {
        let node = self.any_node();
        Slot { address, nonce: self.sim.network().node(node).pending_nonce(address) }
    }

    pub(super) fn sign(&mut self, draft: Draft) -> Arc<Transaction> {
        let tip = if self.rng.random_ratio(self.senders.untipped, 16) { 0 } else { self.rng.random_range(1..1000) };
        // Token moves make long chains of dependencies, and one that no miner takes would lock every account behind it.
        let least = u128::from(self.has_tokens && self.sim.network().conditions().min_tip);
        let tx = self.sim.sign(draft.tip(least.max(tip) * self.unit));
        self.senders.signed.push(tx.clone());
        tx
    }

    /// A payment in a slot, with whatever twists this run uses.
    pub(super) fn draft(&mut self, slot: Slot, value: Option<u128>) -> Arc<Transaction> {
        let value =
            value.unwrap_or_else(|| self.pick(&[0, 1, COIN / 3, COIN, COIN, COIN, 2 * COIN, 60 * COIN]) * self.unit);
        // The second is a precompile on whole nodes.
        let odd_payee = self
            .rng
            .random_ratio(self.senders.oddities, 32)
            .then(|| self.pick(&[CONTRACT, Address::with_last_byte(1)]));
        let payee = odd_payee.unwrap_or_else(|| self.attacker());
        let mut draft = self.sim.priced(Draft::pay(slot.address, slot.nonce, payee, value));
        if self.rng.random_ratio(self.senders.tight_caps, 16) {
            let node = self.any_node();
            let node = self.sim.network().node(node);
            let fee = self.pick(&[node.head().next_base_fee, node.committed().next_base_fee]);
            draft = draft.cap(fee * self.rng.random_range(85..125) / 100);
        }
        while self.rng.random_ratio(self.senders.dependencies, 16) {
            let Some(dependency) = self.recent() else { break };
            draft = draft.after(dependency.hash);
        }
        if self.rng.random_ratio(self.senders.oddities, 16) {
            let authority = self.attacker();
            let claim = self.next_slot(authority);
            draft = match self.rng.random_range(0..6) {
                0 => draft.gas(self.pick(&[10, 15, 25]) * TRANSFER_GAS),
                1 => draft.size(self.rng.random_range(1..4096)),
                2 => draft.gas(3 * TRANSFER_GAS),
                3 => draft.authorize(slot.address, slot.nonce + 1),
                _ => draft.authorize(authority, claim.nonce + self.rng.random_range(0..2)),
            };
        }
        self.sign(draft)
    }

    /// Shows a transaction to the network in one of many ways, or keeps it for later.
    pub(super) fn release(&mut self, tx: &Arc<Transaction>) {
        let node = self.any_node();
        let rival =
            self.senders.signed.iter().rfind(|other| other.slot() == tx.slot() && other.hash != tx.hash).cloned();
        match (self.rng.random_range(0..10), rival) {
            (0, _) => {}
            (1, _) => self.sim.nodes().for_each(|node| self.sim.whisper(node, tx)),
            (2, Some(rival)) => self.sim.whisper_pair(node, tx, &rival),
            (3, Some(rival)) => self.sim.whisper_pair(node, &rival, tx),
            (2..=6, _) => self.sim.whisper(node, tx),
            _ => drop(self.sim.send(node, tx)),
        }
    }

    pub(super) fn spend(&mut self) {
        let sender = self.attacker();
        let mut slot = self.next_slot(sender);
        slot.nonce += u64::from(self.rng.random_ratio(1, 10));
        let tx = self.draft(slot, None);
        self.release(&tx);
    }

    /// Passes on most of a recent payment.
    pub(super) fn spend_incoming(&mut self) {
        let Some(funding) = self.recent() else { return };
        let (payee, value) = match Effect::of(&funding) {
            Some(Effect::Pay(payee, value)) => (Some(payee), value),
            _ => (funding.to, funding.value.to()),
        };
        let Some(payee) = payee.filter(|payee| self.senders.hostile.contains(payee)) else { return };
        let slot = self.next_slot(payee);
        let tx = self.draft(slot, Some(value / 10 * 9));
        self.release(&tx);
    }

    pub(super) fn double_spend(&mut self) {
        let Some(victim) = self.recent() else { return };
        let rival = self.draft(victim.slot(), None);
        self.release(&rival);
    }

    /// Gives each node one of two rivals, at the same moment.
    pub(super) fn split(&mut self) {
        let sender = self.attacker();
        let slot = self.next_slot(sender);
        let rivals = [self.draft(slot, None), self.draft(slot, None)];
        for node in self.sim.nodes() {
            let tx = self.pick(&rivals);
            self.sim.whisper(node, &tx);
        }
    }

    pub(super) fn repeat(&mut self) {
        if let Some(tx) = self.recent() {
            self.release(&tx);
        }
    }

    /// A sponsor's transaction with an authorization for a slot.
    pub(super) fn carrier(&mut self, victim: Slot) -> Arc<Transaction> {
        let Slot { address, nonce } = self.next_slot(self.sim.account(SPONSOR));
        let thief = self.attacker();
        let effect =
            self.pick(&[Effect::Pay(thief, WEALTH * self.unit), Effect::Create, Effect::Undelegate, Effect::Burn]);
        self.sign(
            self.sim
                .priced(Draft::call(address, nonce, victim.address, effect))
                .authorize(victim.address, victim.nonce),
        )
    }

    pub(super) fn usurp(&mut self) {
        let sender = self.attacker();
        let free = self.next_slot(sender);
        let victim = self.recent().filter(|tx| self.senders.hostile.contains(&tx.sender) && self.rng.random());
        let carrier = self.carrier(victim.map_or(free, |tx| tx.slot()));
        self.release(&carrier);
    }

    /// Has the contract pay an attacker, or drains an attacker or spends its nonce, if it has code.
    pub(super) fn run_code(&mut self) {
        let Slot { address, nonce } = self.next_slot(self.sim.account(SPONSOR));
        let (target, payee) = (self.attacker(), self.attacker());
        let calls = [
            (CONTRACT, Effect::Pay(payee, COIN * self.unit)),
            (target, Effect::Pay(payee, WEALTH * self.unit)),
            (target, Effect::Create),
        ];
        let (to, effect) = self.pick(&calls);
        let tx = self.sign(self.sim.priced(Draft::call(address, nonce, to, effect)));
        self.release(&tx);
    }

    /// Many transactions at one node or all: ready ones, ones behind a gap, or dependants of a recent one.
    pub(super) fn flood(&mut self) {
        let Slot { address, nonce } = self.next_slot(self.sim.account(FLOODER));
        let capacity = self.sim.network().setup().params.nimble.map_or(u64::MAX, |section| section.pool_capacity);
        let first = nonce + u64::from(self.rng.random_ratio(1, 3));
        let dependency = self.recent().filter(|_| self.rng.random());
        let node = self.any_node();
        let nodes = if self.rng.random() { node..node + 1 } else { self.sim.nodes() };
        for nonce in first..first + self.rng.random_range(4..capacity.min(20) * 2) {
            let draft = self.sim.priced(Draft::pay(address, nonce, address, 0).tip(5000));
            let tx = self.sim.sign(dependency.iter().fold(draft, |draft, dependency| draft.after(dependency.hash)));
            nodes.clone().for_each(|node| self.sim.whisper(node, &tx));
            // What only some nodes will hold may come no faster than an eighth of the pool in 2D.
            if dependency.is_some() {
                self.pass(16.0 / capacity as f64);
            }
        }
    }

    /// A payment from committed funds. It may depend on a payment that its node has promised.
    pub(super) fn pay_honestly(&mut self) {
        let (node, number, payee) = (self.any_node(), self.pick(&HONEST), self.attacker());
        let sender = self.sim.account(number);
        let nonce = self.senders.honest.iter().filter(|(_, tx)| tx.sender == sender).count() as u64;
        let promised = self.sim.network().node(node).dependencies(payee);
        let draft = self.sim.priced(Draft::pay(sender, nonce, payee, COIN * self.unit));
        let tx = self.sim.sign(promised.last().into_iter().fold(draft, |draft, hash| draft.after(*hash)));
        self.sim.send_honestly(node, &tx);
        self.senders.honest.push((node, tx));
    }

    /// Every attacker that can pay a fee now tries to use its account in earnest.
    pub(super) fn probe_accounts(&mut self) {
        let others = [SPONSOR, FLOODER]
            .into_iter()
            .chain(JAMMERS)
            .chain(self.token_attackers())
            .map(|number| self.sim.account(number));
        for owner in [self.senders.hostile.clone(), others.collect()].concat() {
            let node = self.any_node();
            let state = self.sim.network().chain().account(self.sim.head(node), owner);
            let unused = state.nonce == 0 && !self.sim.has_sent(owner);
            if state.balance >= U256::from(COIN / 100 * self.unit) && !unused {
                let probe = self.sim.probe(node, owner);
                self.senders.probes.push((node, probe));
            }
        }
    }

    /// Wallets send again what their node says that it does not have.
    pub(super) fn resend(&mut self) {
        for (node, tx) in [self.senders.honest.clone(), self.senders.probes.clone()].concat() {
            if self.sim.status(node, &tx).is_none_or(|status| status.status == Stage::Dropped) {
                self.sim.send(node, &tx);
            }
        }
    }
}
