//! Whether money covers a transaction, under each degree of certainty.

use crate::{
    Slot, Time, Transaction,
    pool::{Account, Entry, Footing, Id, Inflow, Pool},
    view::View,
};
use alloy_primitives::{Address, U256};
use std::borrow::Cow;

/// The worst-case cost of a transaction and of the holders before it, or `None` if no balance could cover it.
type Need = Option<U256>;

fn covers(need: Need, balance: U256, more: U256) -> bool {
    need.is_some_and(|need| need <= balance.saturating_add(more))
}

/// One account's money. The entries that it is asked about are that account's, with their `costs_before` set.
pub(crate) struct Funds<'a> {
    pool: &'a Pool,
    address: Address,
    account: &'a Account,
    /// Without promises, money must be mined before it is spent.
    promises: bool,
}

impl<'a> Funds<'a> {
    pub(crate) fn new(view: &View, pool: &'a Pool, address: Address, account: &'a Account) -> Self {
        Self { pool, address, account, promises: view.params.promises() }
    }

    /// `None` if the pool has no entry of the account.
    pub(crate) fn of(view: &View, pool: &'a Pool, address: Address) -> Option<Self> {
        Some(Self::new(view, pool, address, pool.account(address)?))
    }

    pub(crate) fn of_sender(view: &View, pool: &'a Pool, tx: &Transaction) -> Self {
        Self::new(view, pool, tx.sender, pool.sender(tx))
    }

    /// The transfers that it can count on: none if code might refuse them.
    pub(crate) fn inflow(&self) -> Option<Cow<'a, Inflow>> {
        self.pool.inflow(self.address).filter(|_| self.promises && !self.account.committed.has_code)
    }

    fn promised_in(&self) -> U256 {
        self.inflow().map_or(U256::ZERO, |inflow| inflow.promised)
    }

    /// The running cost at a nonce, which is that after the nearest holder below it.
    pub(crate) fn costs_before(&self, nonce: u64) -> U256 {
        let below = self.pool.holder_among(self.account.slots.below(nonce.min(self.account.top)).rev());
        below.map_or(self.account.retired, |id| self.pool[id].costs_before.wrapping_add(self.pool[id].tx.cost()))
    }

    /// What an entry needs on top of the committed block.
    fn need(&self, entry: &Entry) -> Need {
        entry.costs_before.wrapping_sub(self.account.retired).checked_add(entry.tx.cost())
    }

    /// Whether the committed balance and `more` cover an entry.
    fn balance_covers(&self, entry: &Entry, more: U256) -> bool {
        covers(self.need(entry), self.account.committed.balance, more)
    }

    /// The same, without the part of that balance which committed unpromised and is still ageing.
    pub(crate) fn aged_balance_covers(&self, entry: &Entry, more: U256) -> bool {
        let need = self.need(entry).and_then(|need| need.checked_add(self.account.credited()));
        covers(need, self.account.committed.balance, more)
    }

    /// The nonce after the holders if they have no gap and the committed balance covers them all, or else 0.
    pub(crate) fn end_of_self_funded(&self) -> u64 {
        let last = self.pool.previous_holder(Slot { address: self.address, nonce: self.account.top });
        // A ready holder has no gap below it, but for a nonce that a carrier has used.
        let unbroken = |last: &&Entry| last.footing() >= Footing::Ready && self.account.carriers.is_empty();
        let last = last.map(|id| &self.pool[id]).filter(unbroken);
        if last.is_some_and(|last| self.balance_covers(last, U256::ZERO)) { self.account.top } else { 0 }
    }

    /// The best footing of money that covers an entry.
    pub(crate) fn footing(&self, entry: &Entry) -> Footing {
        if self.promises && self.balance_covers(entry, U256::ZERO) {
            return Footing::Clear;
        }
        let (inflow, head) = (self.inflow(), self.account.head);
        let suffices = |footing: &Footing| {
            inflow.as_ref().is_some_and(|inflow| self.balance_covers(entry, inflow.at_least(*footing)))
        };
        if let Some(footing) = [Footing::Clear, Footing::Firm, Footing::Ready].into_iter().find(suffices) {
            return footing;
        }
        if entry.tx.nonce < head.nonce {
            return Footing::Unready;
        }
        let need = entry.costs_before.wrapping_sub(self.costs_before(head.nonce)).checked_add(entry.tx.cost());
        Footing::ready_if(covers(need, head.balance, inflow.map_or(U256::ZERO, |inflow| inflow.unmined)))
    }

    /// Whether cheap transfers come in, and other firm money does not cover an entry.
    pub(crate) fn needs_cheap_money(&self, entry: &Entry) -> bool {
        let needed =
            |inflow: Cow<'_, Inflow>| !inflow.cheap.is_zero() && !self.balance_covers(entry, inflow.firm_paying);
        !self.balance_covers(entry, U256::ZERO) && self.inflow().is_some_and(needed)
    }

    /// The most that the account could spend, on the kindest view.
    pub(crate) fn best_balance(&self) -> U256 {
        let (head, committed) = (self.account.head.balance, self.account.committed.balance);
        self.inflow().map_or(head, |inflow| {
            head.saturating_add(inflow.unmined).max(committed.saturating_add(inflow.at_least(Footing::Ready)))
        })
    }

    /// Whether a holder needs money that is still ageing.
    pub(crate) fn needs_ageing_money(&self, entry: &Entry) -> bool {
        !self.aged_balance_covers(entry, U256::ZERO) && !self.aged_balance_covers(entry, self.promised_in())
    }

    /// An account's holders that do, highest nonce first.
    pub(crate) fn holders_on_ageing_money(view: &View, pool: &'a Pool, address: Address) -> impl Iterator<Item = Id> {
        Self::of(view, pool, address).into_iter().flat_map(move |funds| {
            pool.holders(address).rev().take_while(move |id| funds.needs_ageing_money(&pool[*id]))
        })
    }

    /// Since when the promised balance has covered a holder, or `None` if it does not.
    pub(crate) fn covered_since(&self, entry: &Entry) -> Option<Time> {
        let mut since = Time::default();
        if self.aged_balance_covers(entry, U256::ZERO) {
            return Some(since);
        }
        let (mut more, mut credits) = (self.promised_in(), self.account.credits.iter());
        while !self.aged_balance_covers(entry, more) {
            let credit = credits.next()?;
            (more, since) = (more.saturating_add(credit.amount), credit.clock.since);
        }
        Some(since)
    }
}
