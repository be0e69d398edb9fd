//! The moves that would make a promise late, or keep a payment from its block or its promise.

use super::play::Play;
use crate::{Draft, Effect, TRANSFER_GAS};
use nimble_protocol::{Slot, Transaction};
use rand::Rng;
use std::{ops::Range, sync::Arc};

pub(super) const JAMMERS: [u32; 3] = [22, 23, 24];
/// They have nothing, and are never paid.
const PENNILESS: [u32; 2] = [110, 111];
/// It keeps blocks from being empty.
const SHOPPER: u32 = 31;
/// Each pays once, so its payment is at its next nonce.
const PAYERS: Range<u32> = 40..100;
/// Fewer uncommitted payments than fill half of the smallest pool, beside its cheap part.
const MOST_DUE_PROMISES: usize = 3;

#[derive(Default)]
pub(super) struct Jams {
    payers: usize,
    best_tip: Option<Arc<Transaction>>,
    due_promises: Vec<Arc<Transaction>>,
}

impl Play {
    fn jammer(&mut self) -> Slot {
        let number = self.pick(&JAMMERS);
        self.next_slot(self.sim.account(number))
    }

    fn head_fee(&mut self) -> u128 {
        let node = self.any_node();
        self.sim.network().node(node).head().next_base_fee
    }

    /// A payment of nothing to its own sender.
    fn idle(&self, slot: Slot) -> Draft {
        self.sim.priced(Draft::pay(slot.address, slot.nonce, slot.address, 0))
    }

    /// Sends a node the transactions of `count` nonces from `first` on.
    fn send_many(&mut self, first: Slot, count: u64, shape: impl Fn(Draft, u64) -> Draft) {
        let node = self.any_node();
        let capacity = self.sim.network().setup().params.nimble.map_or(u64::MAX, |section| section.pool_capacity);
        // A rival in flight would leave them with some nodes only, and then they may not come so fast.
        let calm = if count > capacity / 8 { 2.0 } else { 0.0 };
        self.sim.wait(calm);
        for index in 0..count {
            let tx = self.sim.sign(shape(self.idle(Slot { nonce: first.nonce + index, ..first }), index));
            self.sim.send(node, &tx);
        }
        self.sim.wait(calm);
    }

    /// Transactions with no tip that ask for much gas or many bytes, by turns, and burn their gas or leave it.
    pub(super) fn flood_cheaply(&mut self) {
        let fee = self.head_fee();
        let first = match self.pick(&PENNILESS) {
            number if fee == 0 && self.rng.random() => self.next_slot(self.sim.account(number)),
            _ => self.jammer(),
        };
        let cap = self.pick(&[fee, fee, fee + fee / 8 + 1, 7, fee * 100 + 1000]);
        let sizes = [TRANSFER_GAS, 3 * TRANSFER_GAS, 9 * TRANSFER_GAS, 10 * TRANSFER_GAS, 10 * TRANSFER_GAS, 400_000];
        let turns = [(); 2].map(|()| (self.pick(&sizes), self.rng.random::<bool>()));
        let size = self.pick(&[128, 128, 128, 16_000]);
        let count = self.pick(&[1, 2, 3, 8, 24, 48]);
        self.send_many(first, count, |draft, index| {
            let (gas, burns) = turns[index as usize % 2];
            let draft = draft.gas(gas).cap(cap).tip(0);
            if burns { draft.effect(Effect::Burn) } else { draft.size(size) }
        });
    }

    /// More than blocks can take for a while, at the usual tip or a better one.
    pub(super) fn overload(&mut self) {
        let (first, tip) = (self.jammer(), self.pick(&[1, 2000]) * self.unit);
        let (count, gas) = self.pick(&[(48, TRANSFER_GAS), (12, 7 * TRANSFER_GAS), (24, 10 * TRANSFER_GAS)]);
        self.send_many(first, count, |draft, _| draft.gas(gas).tip(tip).effect(Effect::Burn));
    }

    /// A transaction whose cap is just the base fee, and time for its promise.
    pub(super) fn price_at_the_fee(&mut self) {
        let (slot, fee, tip) = (self.jammer(), self.head_fee(), self.pick(&[0, self.unit]));
        self.send_many(slot, 1, |draft, _| draft.cap(fee).tip(tip));
        let delays = self.pick(&[1.0, self.threshold + 3.0]);
        self.sim.wait(delays);
    }

    /// Correct miners make more than L blocks, with a new transaction for each.
    pub(super) fn keep_busy(&mut self) {
        let gases = self.pick(&[[TRANSFER_GAS; 2], [400_000, TRANSFER_GAS], [400_000, 11 * TRANSFER_GAS]]);
        for block in 0..=2 * self.depth + 1 {
            let (slot, gas) = (self.next_slot(self.sim.account(SHOPPER)), gases[usize::from(block > 0)]);
            self.send_many(slot, 1, |draft, _| draft.gas(gas).effect(Effect::Burn));
            self.sim.wait(1.0);
            self.sim.mine_blocks(1);
        }
    }

    /// A transaction that the fork ends, with later nonces behind it, and the nonce before it now or after the fork.
    pub(super) fn outlaw(&mut self) {
        let Some(fork_at) = self.sim.network().conditions().fork_at else { return };
        let (first, followers) = (self.jammer(), self.pick(&[0, 1, 24]));
        let second = Slot { nonce: first.nonce + 1, ..first };
        self.send_many(second, 1 + followers, |draft, index| if index == 0 { draft.outlawed() } else { draft });
        if self.rng.random() {
            self.pass(fork_at.saturating_sub(self.sim.network().timestamp()).min(40) as f64);
        }
        self.send_many(first, 1, |draft, _| draft);
        self.sim.wait(self.threshold + 3.0);
    }

    /// A transaction that asks for a whole block, and a hostile block that lowers the gas limit under it.
    pub(super) fn lower_gas_limit(&mut self) {
        let (slot, gas_limit) = (self.jammer(), self.sim.network().chain().gas_limit);
        self.send_many(slot, 2, |draft, index| if index == 0 { draft.gas(gas_limit) } else { draft });
        self.sim.with(|network| network.set_gas_limit(gas_limit - (gas_limit / 1024 - 1)));
        self.mine_secrets();
    }

    /// Small holders, each of which gets a large rival at an age at which it stays.
    pub(super) fn contest_heavily(&mut self) {
        let (first, count, node) = (self.jammer(), self.rng.random_range(2..8), self.any_node());
        self.send_many(first, count, |draft, _| draft);
        let delays = self.pick(&[2.0, self.threshold - 1.0]) + self.rng.random_range(0.0..2.0);
        self.pass(delays);
        for nonce in (first.nonce..first.nonce + count).rev() {
            let rival = self.sim.sign(self.idle(Slot { nonce, ..first }).size(32_000));
            self.sim.whisper(node, &rival);
        }
    }

    /// A hostile peer tells a node that a new rival of a recent transaction is the old one.
    pub(super) fn lie_about_ages(&mut self) {
        let Some(victim) = self.recent() else { return };
        let (rival, node) = (self.draft(victim.slot(), None), self.frail.unwrap_or(0));
        self.sim.whisper_as_aged(node, &rival);
    }

    fn new_payment(&mut self) -> Option<Draft> {
        let payer = self.sim.account(PAYERS.clone().nth(self.jams.payers)?);
        self.jams.payers += 1;
        Some(self.idle(Slot { address: payer, nonce: 0 }))
    }

    fn has_committed(&self, tx: &Transaction) -> bool {
        let network = self.sim.network();
        self.sim.nodes().all(|node| network.chain().includes(network.node(node).committed().hash, tx.hash))
    }

    /// A payment that outbids all others until it commits.
    pub(super) fn outbid(&mut self) {
        if self.jams.best_tip.as_ref().is_none_or(|tx| self.has_committed(tx))
            && let Some(draft) = self.new_payment()
        {
            let (tx, node) =
                (self.sim.sign(draft.cap(4_000_000 * self.unit).tip(2_000_000 * self.unit)), self.any_node());
            self.sim.send_with_best_tip(node, &tx);
            self.senders.honest.push((node, tx.clone()));
            self.jams.best_tip = Some(tx);
        }
    }

    /// A payment with the usual tip, in a run where all else is cheap.
    pub(super) fn pay_for_a_promise(&mut self) {
        let due = self.jams.due_promises.iter().filter(|tx| !self.has_committed(tx)).count();
        if due < MOST_DUE_PROMISES
            && let Some(draft) = self.new_payment()
        {
            let (tx, node) = (self.sim.sign(draft), self.any_node());
            self.sim.send_for_promise(node, &tx);
            self.jams.due_promises.push(tx);
        }
    }
}
