//! The fast path: clocks and ages. `algorithm_1` and `caps` are its rules, and [`Ageing`] says when they run.
//!
//! Stored ages lag until somebody looks: [`Ageing::catch_up`] raises the ones that are due. Raising only ever builds
//! on ages already reached, so transfers that fund each other in a circle gain nothing from it.

pub(crate) mod algorithm_1;
mod caps;

use crate::{
    Age, Time,
    funds::Funds,
    pool::{CommitClock, Credit, Entry, Id, Pool},
    view::View,
};
use alloy_primitives::{Address, U256};
use nimble_ablation::rule;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// What a clock's next step may raise.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
enum Subject {
    Holder(Id),
    Funds(Address),
}

/// What became of a holder's clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClockChange {
    Started,
    Stopped,
}

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Ageing {
    /// The clocks that have steps to come, with when each started, oldest first.
    clocks: VecDeque<(Time, Subject)>,
    /// The time of the last catch-up. Holders' own clocks are read as of then, so that one age that rises in between
    /// does not set off all the others.
    caught_up: Time,
    /// Holders whose age may be behind.
    behind: BTreeSet<Id>,
    /// Holders that a cap kept under their own clocks. The rest need no word when another's age rises.
    capped: BTreeSet<Id>,
    /// Those of them that wait for their sender's money to age.
    capped_by_funds: BTreeSet<(Address, Id)>,
    /// Accounts with such holders, whose money has aged.
    aged_funds: BTreeSet<Address>,
}

impl Ageing {
    /// Starts or stops a holder's clock, once its footing is final.
    pub(crate) fn follow_footing(&mut self, view: &View, pool: &mut Pool, id: Id) -> Option<ClockChange> {
        if !algorithm_1::may_age(&pool[id]) {
            return algorithm_1::stop_clock(pool, id, view.now).then_some(ClockChange::Stopped);
        }
        algorithm_1::start_clock(pool, id, view.now).then(|| {
            self.clocks.push_back((view.now, Subject::Holder(id)));
            ClockChange::Started
        })
    }

    /// Freezes a holder that has met its first rival, at the age that it has now.
    pub(crate) fn freeze(&mut self, view: &View, pool: &mut Pool, id: Id) {
        self.catch_up(view, pool);
        algorithm_1::stop_clock(pool, id, view.now);
    }

    /// Caps a holder by a dependency that has just committed unpromised, at age `floor`.
    #[rule(CommitClock)]
    pub(crate) fn age_dependency_from_commit(&mut self, view: &View, pool: &mut Pool, id: Id, floor: Age) {
        // A clock that starts later than this commit is the tighter cap by itself.
        if pool[id].clock().since.is_some() {
            let clocks = pool.commit_clocks_mut(id);
            clocks.retain(|clock| clock.since + view.params.memory() > view.now);
            clocks.push(CommitClock { floor, since: view.now });
            self.clocks.push_back((view.now, Subject::Holder(id)));
        }
    }

    /// Starts the clocks of money that has just committed unpromised, at these ages, if any holder needs it.
    #[rule(CommitClock)]
    pub(crate) fn age_money_from_commit(
        &mut self,
        view: &View,
        pool: &mut Pool,
        address: Address,
        amounts: BTreeMap<Age, U256>,
    ) {
        let Some(credits) = pool.credits_mut(address).filter(|_| view.params.promises()) else { return };
        credits.retain(|credit| credit.clock.since + view.params.memory() > view.now);
        let older = credits.len();
        let amounts = amounts.into_iter().rev().filter(|(_, amount)| !amount.is_zero());
        credits.extend(amounts.map(|(floor, amount)| Credit { amount, clock: CommitClock { floor, since: view.now } }));
        if credits.len() == older {
            return;
        }
        if Funds::holders_on_ageing_money(view, pool, address).next().is_some() {
            self.clocks.push_back((view.now, Subject::Funds(address)));
        } else if let Some(credits) = pool.credits_mut(address) {
            credits.truncate(older);
        }
    }

    /// Notes that a holder's age must be worked out again.
    pub(crate) fn note_behind(&mut self, id: Id) {
        self.behind.insert(id);
    }

    /// Notes that an account's money may have aged.
    pub(crate) fn note_aged_funds(&mut self, address: Address) {
        if self.capped_by_funds_of(address).next().is_some() {
            self.aged_funds.insert(address);
        }
    }

    /// Notes that a holder's age rose, so that what relies on it can follow.
    pub(crate) fn note_older(&mut self, pool: &Pool, id: Id) {
        if self.capped.is_empty() {
            return;
        }
        let tx = &pool[id].tx;
        let reliants = pool.next_holder(tx.slot()).into_iter().chain(pool.dependants(id));
        self.behind.extend(reliants.filter(|id| self.capped.contains(id)));
        tx.payee().into_iter().for_each(|payee| self.note_aged_funds(payee));
    }

    /// Forgets an entry's caps.
    pub(crate) fn forget(&mut self, id: Id, entry: &Entry) {
        if !self.capped.is_empty() || !self.capped_by_funds.is_empty() {
            self.capped.remove(&id);
            self.capped_by_funds.remove(&(entry.tx.sender, id));
        }
    }

    fn capped_by_funds_of(&self, address: Address) -> impl Iterator<Item = Id> + '_ {
        self.capped_by_funds.range((address, Id::NONE)..=(address, Id::MAX)).map(|(_, id)| *id)
    }

    /// Brings every age up to the present. It must come before anything that stops a clock or lowers a cap.
    pub(crate) fn catch_up(&mut self, view: &View, pool: &mut Pool) {
        let (params, now, last) = (&view.params, view.now, std::mem::replace(&mut self.caught_up, view.now));
        let mut index = 0;
        while let Some(&(since, subject)) = self.clocks.get(index) {
            let age = params.age_since(since, last);
            if since + params.delays(age.0 + 1) <= now {
                index += 1;
                self.step(view, pool, subject);
            } else {
                // Nor has any later clock of the same age made a step.
                let span = params.delays(age.0);
                index = self.clocks.partition_point(|(since, _)| age == Age::ZERO || *since + span <= last);
            }
        }
        while self.clocks.pop_front_if(|(since, _)| algorithm_1::green_at(params, *since) <= now).is_some() {}
        self.raise_ages(view, pool);
    }

    fn step(&mut self, view: &View, pool: &mut Pool, subject: Subject) {
        match subject {
            Subject::Holder(id) => {
                pool.warm_after(id);
                self.raise(view, pool, id);
            }
            Subject::Funds(address) => self.note_aged_funds(address),
        }
    }

    /// Raises the ages that are behind, as of the last catch-up.
    pub(crate) fn raise_ages(&mut self, view: &View, pool: &mut Pool) {
        loop {
            if let Some(id) = self.behind.pop_first() {
                self.raise(view, pool, id);
            } else if let Some(address) = self.aged_funds.pop_first() {
                for id in self.capped_by_funds_of(address).collect::<Vec<_>>() {
                    self.capped_by_funds.remove(&(address, id));
                    self.behind.insert(id);
                }
            } else {
                return;
            }
        }
    }

    /// A holder's age is the least of its own clock and its caps.
    fn raise(&mut self, view: &View, pool: &mut Pool, id: Id) {
        let Some(entry) = pool.get(id).filter(|entry| entry.holds()) else { return };
        let own = algorithm_1::age(&view.params, entry.clock(), self.caught_up);
        if own <= entry.age() {
            return;
        }
        let funding = caps::by_funds(view, pool, entry);
        if funding < own {
            self.capped_by_funds.insert((entry.tx.sender, id));
        }
        let age = own.min(funding).min(caps::by_dependencies(view, pool, entry)).min(caps::by_commits(view, entry));
        if age < own {
            self.capped.insert(id);
        } else {
            self.forget(id, entry);
        }
        if age > entry.age() {
            pool.set_age(id, age);
            self.note_older(pool, id);
        }
    }
}

#[cfg(test)]
mod tests;
