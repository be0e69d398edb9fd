//! The ways in which the rules change the state of an entry or an account. Each keeps the sums true.

use super::{
    Class, Clock, CommitClock, Credit, Footing, Id, Outlook, Place, Pool,
    role::{Conflict, Evidence, Holder, Progress, Role},
    tally::Tally,
};
use crate::{AccountState, Age, Record, Slot, Time, Transaction};
use alloy_primitives::{Address, B256, U256};
use std::{collections::BTreeSet, sync::Arc};

/// Slots.
impl Pool {
    pub(crate) fn take_slot(&mut self, id: Id, footing: Footing, unwitnessed: bool) {
        let progress = Progress::Ageing { clock: Clock::default(), broken: self[id].promised_at() };
        self.make_holder(id, Holder { unwitnessed, ..Holder::new(footing, progress) });
    }

    pub(crate) fn set_unwitnessed(&mut self, id: Id) {
        self.update(id, |entry| entry.holder_mut().into_iter().for_each(|holder| holder.unwitnessed = true));
    }

    fn make_holder(&mut self, id: Id, holder: Holder) {
        self.update(id, |entry| entry.role = Role::Holder(holder));
        let Slot { address, nonce } = self[id].tx.slot();
        if let Some(account) = self.accounts.get_mut(&address) {
            account.top = account.top.max(nonce.saturating_add(1));
        }
    }

    /// Returns a holder to the queue, without the age that it had.
    pub(crate) fn release(&mut self, id: Id, now: Time) {
        self.update(id, |entry| {
            entry.role = Role::Contender { broken: entry.promised_at() };
            (entry.idle_since, entry.reported, entry.covered_until) = (now, Age::ZERO, None);
            let evidence = entry.evidence().cloned().map_or(Evidence::Forgotten, Evidence::Kept);
            entry.conflict = entry.contested().then_some(Conflict { evidence, flooded: false });
        });
    }

    /// Gives a new entry the state of its record. Its clock has stopped at `age`.
    pub(crate) fn restore(&mut self, id: Id, record: &Record, age: Age) {
        let holds = record.holds && self.holder(record.transaction.slot()).is_none();
        // No node writes a broken promise without its time, or a standing one without its slot. Both count as broken.
        let broken = record.promised_at.or(record.broken.then_some(0));
        self.update(id, |entry| {
            entry.conflict = record.evidence.clone().map(|rival| {
                let evidence = if rival.hash == entry.tx.hash { Evidence::Forgotten } else { Evidence::Kept(rival) };
                Conflict { evidence, flooded: false }
            });
            entry.rivals.extend(entry.evidence().map(|rival| rival.hash));
            entry.role = Role::Contender { broken };
        });
        let holder = match record.promised_at.filter(|_| !record.broken) {
            Some(at) => Holder { age, ..Holder::new(Footing::Unready, Progress::Promised { at }) },
            None => {
                let clock = Clock { floor: age, since: None };
                Holder::new(Footing::Unready, Progress::Ageing { clock, broken })
            }
        };
        if holds {
            self.make_holder(id, holder);
        }
    }

    fn update_holder(&mut self, id: Id, change: impl FnOnce(&mut Holder)) {
        self.update(id, |entry| entry.holder_mut().map_or((), change));
    }

    pub(crate) fn set_footing(&mut self, id: Id, footing: Footing) {
        self.update_holder(id, |holder| holder.footing = footing);
    }

    pub(crate) fn set_costs_before(&mut self, id: Id, costs: U256) {
        self.entries[id].costs_before = costs;
    }

    pub(crate) fn set_class(&mut self, id: Id, class: Class, now: Time) {
        self.reshape(id, |entry| (entry.class, entry.classed_at) = (class, now));
    }

    pub(crate) fn set_outlook(&mut self, id: Id, outlook: Outlook) {
        self.reshape(id, |entry| entry.outlook = outlook);
    }

    /// Has its expiry count from now.
    pub(crate) fn renew(&mut self, id: Id, now: Time) {
        self.update(id, |entry| entry.idle_since = now);
    }

    pub(crate) fn set_mined(&mut self, id: Id, number: u64) {
        self.update(id, |entry| entry.mined = Some(number));
    }

    /// Its block has left the local chain.
    pub(crate) fn set_orphaned(&mut self, id: Id, now: Time) {
        self.update(id, |entry| (entry.mined, entry.idle_since) = (None, now));
        self.forget_relay(id);
    }
}

/// Clocks and promises.
impl Pool {
    pub(crate) fn set_age(&mut self, id: Id, age: Age) {
        // This is the commonest change by far, and mostly no sum counts it.
        if Tally::counts_age(&self[id]) {
            self.update_holder(id, |holder| holder.age = age);
        } else if let Some(holder) = self.entries[id].holder_mut() {
            holder.age = age;
        }
    }

    /// A promise has no clock to set.
    pub(crate) fn set_clock(&mut self, id: Id, new: Clock) {
        if let Some(Holder { progress: Progress::Ageing { clock, .. }, .. }) = self.entries[id].holder_mut() {
            *clock = new;
        }
    }

    pub(crate) fn commit_clocks_mut(&mut self, id: Id) -> &mut Vec<CommitClock> {
        &mut self.entries[id].commit_clocks
    }

    pub(crate) fn set_reported(&mut self, id: Id, age: Age) {
        self.update(id, |entry| entry.reported = age);
    }

    /// Notes that its fee cap covered some head's fee at this age.
    pub(crate) fn note_covered(&mut self, id: Id, age: Age) {
        let entry = &mut self.entries[id];
        entry.covered_until = entry.covered_until.max(Some(age));
    }

    pub(crate) fn set_planned(&mut self, id: Id, end: Option<Time>) {
        self.entries[id].planned = end;
    }

    pub(crate) fn promise(&mut self, id: Id, green: Age, at: u64) {
        self.update_holder(id, |holder| {
            (holder.progress, holder.age, holder.place) = (Progress::Promised { at }, green, Place::In);
        });
        self.entries[id].commit_clocks = Vec::new();
    }

    pub(crate) fn break_promise(&mut self, id: Id) {
        let progress = Progress::Ageing { clock: self[id].clock(), broken: self[id].promised_at() };
        self.update_holder(id, |holder| holder.progress = progress);
    }
}

/// The line.
impl Pool {
    pub(crate) fn ask_for_place(&mut self, id: Id, now: Time) {
        self.update_holder(id, |holder| (holder.place, holder.rank, holder.was_firm) = (Place::Due, now, true));
    }

    /// It keeps its rank.
    pub(crate) fn set_place(&mut self, id: Id, place: Place) {
        self.update_holder(id, |holder| holder.place = place);
    }

    pub(crate) fn put_last_in_line(&mut self, id: Id, now: Time) {
        self.update_holder(id, |holder| (holder.place, holder.rank) = (Place::In, now));
    }
}

/// Conflicts and relays.
impl Pool {
    pub(crate) fn list_rival(&mut self, id: Id, rival: B256) {
        self.entries[id].rivals.push(rival);
    }

    /// Only notes the rival. `Review::contest` is what freezes a holder.
    pub(crate) fn set_contested(&mut self, id: Id, rival: Arc<Transaction>) {
        self.update(id, |entry| entry.conflict = Some(Conflict { evidence: Evidence::Kept(rival), flooded: false }));
    }

    pub(crate) fn forget_evidence(&mut self, id: Id, now: Time) {
        self.set_evidence(id, Evidence::Forgotten);
        self.entries[id].relayed_at = now;
    }

    pub(crate) fn resume(&mut self, id: Id) {
        self.set_evidence(id, Evidence::Resumed);
    }

    fn set_evidence(&mut self, id: Id, evidence: Evidence) {
        self.update(id, |entry| entry.conflict.as_mut().map_or((), |conflict| conflict.evidence = evidence));
    }

    /// Notes that peers know a holder's footing and its conflict. `sent_at` is when it went out, if it just has.
    pub(crate) fn note_relayed(&mut self, id: Id, sent_at: Option<Time>) {
        let entry = &mut self.entries[id];
        entry.holder_mut().into_iter().for_each(|holder| holder.relayed = holder.footing);
        entry.conflict.iter_mut().for_each(|conflict| conflict.flooded = true);
        if let Some(now) = sent_at {
            (entry.announced, entry.relayed_at) = (true, now);
        }
    }

    /// Has its footing count as news again.
    pub(crate) fn forget_relay(&mut self, id: Id) {
        self.entries[id].holder_mut().into_iter().for_each(|holder| holder.relayed = Footing::Unready);
    }
}

/// Accounts. One that is not open is left so.
impl Pool {
    /// Returns the state that it had.
    pub(crate) fn set_head_state(&mut self, address: Address, state: AccountState) -> Option<AccountState> {
        Some(std::mem::replace(&mut self.accounts.get_mut(&address)?.head, state))
    }

    /// `costs` are the worst-case costs of the holders whose slots have ended.
    pub(crate) fn set_committed_state(&mut self, address: Address, state: AccountState, costs: U256) {
        if let Some(account) = self.accounts.get_mut(&address) {
            (account.committed, account.retired) = (state, account.retired.wrapping_add(costs));
        }
    }

    pub(crate) fn credits_mut(&mut self, address: Address) -> Option<&mut Vec<Credit>> {
        self.accounts.get_mut(&address).map(|account| &mut account.credits)
    }

    pub(crate) fn note_reviewed(&mut self, address: Address, frontier: u64, top: u64) {
        if let Some(account) = self.accounts.get_mut(&address) {
            (account.frontier, account.top) = (frontier, top);
            account.trim_short_of_money();
        }
    }

    /// Notes that a transfer could raise the footing or the class of a slot's transaction.
    pub(crate) fn note_short_of_money(&mut self, slot: Slot) {
        if let Some(account) = self.accounts.get_mut(&slot.address) {
            account.short_of_money.insert(slot.nonce);
        }
    }

    pub(crate) fn take_short_of_money(&mut self, address: Address) -> BTreeSet<u64> {
        self.accounts.get_mut(&address).map(|account| std::mem::take(&mut account.short_of_money)).unwrap_or_default()
    }

    /// The holder after an account's promised ones. The search goes on from where it last ended.
    pub(crate) fn first_unpromised(&mut self, address: Address) -> Option<Id> {
        let account = self.accounts.get(&address)?;
        let mut nonce = account.unpromised.max(account.committed.nonce);
        let first = loop {
            match self.holder(Slot { address, nonce }) {
                Some(id) if self[id].promised() => nonce += 1,
                other => break other,
            }
        };
        self.accounts.get_mut(&address)?.unpromised = nonce;
        first
    }

    /// Has that search start again, since a promise may have broken.
    pub(crate) fn forget_first_unpromised(&mut self, address: Address) {
        self.accounts.get_mut(&address).into_iter().for_each(|account| account.unpromised = 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Bench, payment};

    #[test]
    fn a_released_holder_loses_its_age_and_keeps_its_conflict_and_its_broken_promise() {
        let mut bench = Bench::new();
        let id = bench.hold(payment(1, 0));
        let pool = &mut bench.pool;
        pool.promise(id, Age(10), 77);
        pool.set_clock(id, Clock { floor: Age(1), since: Some(Time(1)) });
        assert_eq!(pool[id].clock(), Clock { floor: Age(10), since: None });
        pool.set_contested(id, payment(2, 0));
        pool.note_relayed(id, None);
        pool.resume(id);
        pool.break_promise(id);
        pool.release(id, Time(5));
        let entry = &pool[id];
        assert_eq!((entry.age(), entry.clock(), entry.place()), (Age::ZERO, Clock::default(), Place::Out));
        assert!(entry.lacks_evidence() && !entry.resumed() && !entry.flooded());
        pool.take_slot(id, Footing::Clear, false);
        assert_eq!((pool[id].broken(), pool[id].promised_at()), (true, Some(77)));
        pool.check().unwrap();
    }
}
