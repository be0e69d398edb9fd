//! Ages. A holder's age is the least of its own clock, its dependencies' ages and its funding's age.
//!
//! Each clock is started and stopped by something that all correct nodes see within D of each other, so any such
//! least or greatest of clocks differs by at most 2 between them.
//!
//! Stored ages lag until somebody looks: [`Protocol::catch_up`] raises the ones that are due. Raising only ever
//! builds on ages already reached, so transfers that fund each other in a circle gain nothing from it.

use crate::{
    Age, Protocol, Rule, Time,
    pool::{Entry, Footing, Id},
};
use alloy_primitives::Address;
use std::{
    cmp::Reverse,
    collections::{BTreeSet, BinaryHeap},
};

/// What a clock's next step may raise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Subject {
    Holder(Id),
    Funds(Address),
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Step {
    due: Time,
    since: Time,
    subject: Subject,
}

#[derive(Default)]
pub(crate) struct Ageing {
    steps: BinaryHeap<Reverse<Step>>,
    /// Holders whose age may be behind.
    pub(crate) unsettled: BTreeSet<Id>,
    /// Accounts whose money has aged.
    pub(crate) enriched: BTreeSet<Address>,
}

impl Protocol {
    /// Starts the steps of a clock that reads zero now.
    pub(crate) fn schedule_steps(&mut self, subject: Subject) {
        self.ageing.steps.push(Reverse(Step { due: self.now + self.params.delays(1), since: self.now, subject }));
    }

    /// Brings every age up to the present. It must come before anything that stops a clock or lowers a cap.
    pub(crate) fn catch_up(&mut self) {
        while self.ageing.steps.peek().is_some_and(|step| step.0.due <= self.now) {
            let Some(Reverse(step)) = self.ageing.steps.pop() else { break };
            match step.subject {
                Subject::Holder(id) => match self.pool.get(id) {
                    Some(entry) if !entry.promised() => self.ageing.unsettled.insert(id),
                    _ => continue,
                },
                Subject::Funds(address) => self.ageing.enriched.insert(address),
            };
            let age = self.params.clock(step.since, self.now);
            if age < self.params.green() {
                self.ageing.steps.push(Reverse(Step { due: step.since + self.params.delays(age.0 + 1), ..step }));
            }
        }
        self.raise_ages();
    }

    pub(crate) fn raise_ages(&mut self) {
        loop {
            if let Some(id) = self.ageing.unsettled.pop_first() {
                self.raise(id);
            } else if let Some(address) = self.ageing.enriched.pop_first() {
                let needy = self.needy_holders(address);
                // The holder below them may have stopped being needy with this very money.
                let lowest = needy.last().map(|id| self.pool[*id].tx.nonce);
                self.ageing.unsettled.extend(needy);
                self.ageing.unsettled.extend(self.capped_holders(address, lowest));
            } else {
                return;
            }
        }
    }

    /// The holders below nonce `below` that are not promised and lag their own clocks.
    fn capped_holders(&self, address: Address, below: Option<u64>) -> Vec<Id> {
        let Some(account) = self.pool.accounts.get(&address) else { return Vec::new() };
        let slots = account.slots.range(account.unpromised..below.unwrap_or(u64::MAX).max(account.unpromised));
        // The first is enough: raising it passes on to the next nonce.
        let mut holders = slots.filter_map(|(_, ids)| self.pool.holder_among(ids));
        holders.find(|id| self.pool[*id].age < self.own_age(&self.pool[*id])).into_iter().collect()
    }

    fn own_age(&self, entry: &Entry) -> Age {
        entry.floor.max(entry.since.map_or(Age::ZERO, |since| self.params.clock(since, self.now)))
    }

    fn raise(&mut self, id: Id) {
        let Some(entry) = self.pool.get(id).filter(|entry| entry.holds) else { return };
        let own = self.own_age(entry);
        if own > entry.age {
            let age = own.min(self.age_cap(entry));
            if age > entry.age {
                self.pool.update(id, |entry| entry.age = age);
                self.unsettle_reliants(id);
            }
        }
    }

    /// Lets what relies on a holder follow its age up.
    pub(crate) fn unsettle_reliants(&mut self, id: Id) {
        let tx = &self.pool[id].tx;
        self.ageing.unsettled.extend(self.pool.next_holder(tx.slot()));
        self.ageing.unsettled.extend(self.pool.dependants(tx.hash));
        self.ageing.enriched.extend(tx.payee().filter(|payee| self.pool.accounts.contains_key(payee)));
    }

    fn age_cap(&self, entry: &Entry) -> Age {
        let account = &self.pool.accounts[&entry.tx.sender];
        let mut cap =
            if self.applies(Rule::FundingCap) { self.funding_age(entry, account) } else { self.params.green() };
        if self.applies(Rule::DependencyCap) {
            let age_of = |id: Option<Id>| id.map_or(Age::ZERO, |id| self.pool[id].age);
            if entry.tx.nonce > account.committed.nonce {
                cap = cap.min(age_of(self.pool.previous_holder(entry.tx.slot())));
            }
            cap = entry.open.iter().fold(cap, |cap, hash| cap.min(age_of(self.pool.id_of(*hash))));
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
        ids.extend(self.pool.dependants(entry.tx.hash));
        ids.extend(entry.tx.payee().into_iter().flat_map(|payee| self.needy_holders(payee)));
        ids.retain(|other| self.pool[*other].age <= entry.age);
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
