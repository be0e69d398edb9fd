//! The work that an input has left. A change is followed only as far as it changes something.

use crate::{
    Slot,
    funds::Funds,
    pool::{Id, Pool},
    view::View,
};
use alloy_primitives::{Address, map::AddressSet};
use std::collections::{BTreeMap, BTreeSet};

/// Why an account's next promise may have moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) enum News {
    /// Its holders changed.
    Changed(Address),
    /// Something that they may be waiting for improved.
    Good(Address),
}

/// Which way a footing went.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Trend {
    Rose,
    Fell,
}

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct Marks {
    /// The accounts to look at again, each with the first and last nonce that must be looked at.
    ranges: BTreeMap<Address, (u64, u64)>,
    /// The slots that were short of money and have been paid. They may lie far apart, so they join no range.
    paid: BTreeSet<Slot>,
    /// The accounts with a transaction at or above their frontier. Good news changes nothing for the rest.
    improvable: AddressSet,
    /// The entries whose standing changed, with what they rely on before them.
    touched: Vec<Id>,
    news: Vec<News>,
}

impl Marks {
    pub(super) fn mark(&mut self, slot: Slot) {
        self.mark_range(slot.address, slot.nonce, slot.nonce);
    }

    pub(super) fn mark_all(&mut self, address: Address) {
        self.mark_range(address, 0, u64::MAX);
    }

    fn mark_range(&mut self, address: Address, from: u64, through: u64) {
        let range = self.ranges.entry(address).or_insert((from, through));
        *range = (from.min(range.0), through.max(range.1));
    }

    /// Marks the part of an account that a new block or room in the pool could help.
    pub(super) fn mark_frontier(&mut self, pool: &Pool, address: Address) {
        if self.improvable.contains(&address)
            && let Some(account) = pool.account(address)
        {
            self.mark_range(address, account.frontier, u64::MAX);
        }
        self.report(News::Good(address));
    }

    /// Marks what relies on an entry from other accounts.
    pub(super) fn mark_reliants(&mut self, view: &View, pool: &mut Pool, id: Id, trend: Trend) {
        let tx = &pool[id].tx;
        pool.dependants(id).chain(pool.carriers(tx.slot())).for_each(|other| self.mark(pool[other].tx.slot()));
        tx.claims().for_each(|claim| self.mark(claim));
        let Some(payee) = tx.payee() else { return };
        if trend == Trend::Rose {
            self.mark_paid(pool, payee);
        } else if let Some(funds) = Funds::of(view, pool, payee) {
            self.mark_range(payee, funds.end_of_self_funded(), u64::MAX);
        }
    }

    /// Marks only the nonces that wait for money. Otherwise accounts that pay each other beyond the pool's room would
    /// have all their holders reviewed for each payment.
    fn mark_paid(&mut self, pool: &mut Pool, address: Address) {
        if self.improvable.contains(&address) {
            self.paid.extend(pool.take_short_of_money(address).into_iter().map(|nonce| Slot { address, nonce }));
        }
        self.report(News::Good(address));
    }

    /// The next account to look at, with its first and last marked nonce.
    pub(super) fn pop(&mut self) -> Option<(Address, (u64, u64))> {
        let paid = |slot: Slot| (slot.address, (slot.nonce, slot.nonce));
        let next = self.ranges.pop_first().or_else(|| self.paid.pop_first().map(paid));
        if next.is_none() {
            // Its emptied node would be out of the cache by the next input.
            self.ranges.clear();
        }
        next
    }

    pub(super) fn note_improvable(&mut self, address: Address, improvable: bool) {
        if improvable {
            self.improvable.insert(address);
        } else {
            self.improvable.remove(&address);
        }
    }

    pub(super) fn touch(&mut self, id: Id) {
        self.touched.push(id);
    }

    pub(super) fn take_touched(&mut self) -> Vec<Id> {
        std::mem::take(&mut self.touched)
    }

    pub(super) fn report(&mut self, news: News) {
        if self.news.last() != Some(&news) {
            self.news.push(news);
        }
    }

    pub(super) fn take_news(&mut self) -> impl Iterator<Item = News> {
        self.news.drain(..)
    }
}
