//! Ages. A holder's age is the least of its own clock, its dependencies' ages and its funding's age.
//!
//! Each clock is started and stopped by something that all correct nodes see within D of each other, so any such
//! least or greatest of clocks differs by at most 2 between them.
//!
//! Stored ages lag until somebody looks: [`Protocol::catch_up`] raises the ones that are due. Raising only ever
//! builds on ages already reached, so transfers that fund each other in a circle gain nothing from it.

use crate::{
    Age, Protocol, Rule, Time,
    pool::{Account, Entry, Footing, Id},
};
use alloy_primitives::Address;
use std::collections::{BTreeSet, VecDeque};

/// What a clock's next step may raise.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Subject {
    Holder(Id),
    Funds(Address),
}

#[derive(Default)]
pub(crate) struct Ageing {
    /// The clocks that have steps to come, with when each started, oldest first.
    clocks: VecDeque<(Time, Subject)>,
    /// The time of the last catch-up. Holders' own clocks are read as of then, so that one age that rises in between
    /// does not set off all the others.
    caught_up: Time,
    /// Holders whose age may be behind.
    pub(crate) unsettled: BTreeSet<Id>,
    /// Holders that a cap kept under their own clocks. The rest need no word when another's age rises.
    capped: BTreeSet<Id>,
    /// Those of them that wait for their sender's money to age.
    starved: BTreeSet<(Address, Id)>,
    /// Accounts with such holders, whose money has aged.
    enriched: BTreeSet<Address>,
}

impl Ageing {
    fn starved_of(&self, address: Address) -> impl Iterator<Item = Id> + '_ {
        self.starved.range((address, Id(0))..=(address, Id(u64::MAX))).map(|(_, id)| *id)
    }

    /// Notes that an account's money may have aged.
    pub(crate) fn enrich(&mut self, address: Address) {
        if self.starved_of(address).next().is_some() {
            self.enriched.insert(address);
        }
    }

    pub(crate) fn forget(&mut self, id: Id, entry: &Entry) {
        if !self.capped.is_empty() || !self.starved.is_empty() {
            self.capped.remove(&id);
            self.starved.remove(&(entry.tx.sender, id));
        }
    }
}

impl Protocol {
    /// Starts the steps of a clock that reads zero now.
    pub(crate) fn schedule_steps(&mut self, subject: Subject) {
        self.ageing.clocks.push_back((self.now, subject));
    }

    /// Brings every age up to the present. It must come before anything that stops a clock or lowers a cap.
    pub(crate) fn catch_up(&mut self) {
        let (now, last) = (self.now, std::mem::replace(&mut self.ageing.caught_up, self.now));
        let mut index = 0;
        while let Some(&(since, subject)) = self.ageing.clocks.get(index) {
            let age = self.params.clock(since, last);
            if since + self.params.delays(age.0 + 1) <= now {
                index += 1;
                match subject {
                    Subject::Holder(id) => {
                        self.pool.warm_after(id);
                        self.raise(id);
                    }
                    Subject::Funds(address) => self.ageing.enrich(address),
                }
            } else {
                // Nor has any later clock of the same age made a step.
                let span = self.params.delays(age.0);
                let as_old = |(since, _): &(Time, Subject)| age == Age::ZERO || *since + span <= last;
                index = self.ageing.clocks.partition_point(as_old);
            }
        }
        let window = self.params.window();
        while self.ageing.clocks.pop_front_if(|(since, _)| *since + window <= now).is_some() {}
        self.raise_ages();
    }

    pub(crate) fn raise_ages(&mut self) {
        loop {
            if let Some(id) = self.ageing.unsettled.pop_first() {
                self.raise(id);
            } else if let Some(address) = self.ageing.enriched.pop_first() {
                for id in self.ageing.starved_of(address).collect::<Vec<_>>() {
                    self.ageing.starved.remove(&(address, id));
                    self.ageing.unsettled.insert(id);
                }
            } else {
                return;
            }
        }
    }

    fn raise(&mut self, id: Id) {
        let Some(entry) = self.pool.get(id).filter(|entry| entry.holds) else { return };
        let own = entry.own_age(&self.params, self.ageing.caught_up);
        if own <= entry.age {
            return;
        }
        let account = &self.pool.accounts[&entry.tx.sender];
        let funding = if self.applies(Rule::FundingCap) { self.funding_age(entry, account) } else { own };
        if funding < own {
            self.ageing.starved.insert((entry.tx.sender, id));
        }
        let age = own.min(funding).min(self.dependencies_age(entry, account));
        if age < own {
            self.ageing.capped.insert(id);
        } else {
            self.ageing.forget(id, entry);
        }
        if age > entry.age {
            self.pool.set_age(id, age);
            self.unsettle_reliants(id);
        }
    }

    /// Lets what relies on a holder follow its age up.
    pub(crate) fn unsettle_reliants(&mut self, id: Id) {
        if self.ageing.capped.is_empty() {
            return;
        }
        let tx = &self.pool[id].tx;
        let reliants = self.pool.next_holder(tx.slot()).into_iter().chain(self.pool.dependants(id));
        self.ageing.unsettled.extend(reliants.filter(|id| self.ageing.capped.contains(id)));
        tx.payee().into_iter().for_each(|payee| self.ageing.enrich(payee));
    }

    /// The least age among the previous nonce and the declared dependencies, committed or not.
    fn dependencies_age(&self, entry: &Entry, account: &Account) -> Age {
        let mut cap = self.params.green();
        if self.applies(Rule::DependencyCap) {
            let age_of = |entry: Option<&Entry>| entry.map_or(Age::ZERO, Entry::bias);
            if entry.tx.nonce > account.committed.nonce {
                let previous = self.pool.holder_among(account.slots.at(entry.tx.nonce - 1));
                cap = cap.min(age_of(previous.map(|id| &self.pool[id])));
            }
            cap = entry.open.iter().fold(cap, |cap, open| cap.min(age_of(self.pool.dependency(open))));
        }
        entry.matured.iter().fold(cap, |cap, matured| cap.min(matured.age(&self.params, self.now)))
    }

    pub(crate) fn start_clock(&mut self, id: Id) {
        let entry = self.pool.untallied(id);
        if entry.since.is_none() && !entry.promised() {
            entry.since = Some(self.now);
            self.agenda.wake(entry.tx.sender);
            self.schedule_steps(Subject::Holder(id));
            self.save(id);
        }
    }

    /// Fixes a holder's own clock at the age that it has reached.
    pub(crate) fn stop_clock(&mut self, id: Id) {
        let entry = &self.pool[id];
        if entry.since.is_some() || entry.floor != entry.age {
            let now = self.now;
            self.pool.update(id, |entry| (entry.floor, entry.since, entry.idle_since) = (entry.age, None, now));
            self.save(id);
        }
    }

    /// The holders that may owe their age or footing to this entry.
    pub(crate) fn reliants(&self, id: Id) -> Vec<Id> {
        let entry = &self.pool[id];
        let mut ids: Vec<Id> = self.pool.next_holder(entry.tx.slot()).into_iter().collect();
        ids.extend(self.pool.dependants(id));
        ids.extend(entry.tx.payee().into_iter().flat_map(|payee| self.needy_holders(payee)));
        ids.retain(|other| self.pool[*other].age <= entry.bias());
        ids
    }

    /// Takes age and footing from these holders and all that rely on them, to be derived again from what is left.
    /// Lowering them step by step would leave a circle of transfers holding itself up.
    pub(crate) fn shake(&mut self, mut ids: Vec<Id>) {
        while let Some(id) = ids.pop() {
            let Some(entry) = self.pool.get(id).filter(|entry| entry.holds && !entry.promised()) else { continue };
            if entry.age == Age::ZERO && entry.footing == Footing::Unready {
                continue;
            }
            self.review.mark(entry.tx.slot());
            ids.extend(self.reliants(id));
            self.pool.update(id, |entry| entry.age = Age::ZERO);
            self.set_footing(id, Footing::Unready);
            self.review.touch(id);
            self.ageing.unsettled.insert(id);
        }
    }
}
