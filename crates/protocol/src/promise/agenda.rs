//! Which holders to look at, and when. Only an account's lowest unpromised nonce is ever planned.

use super::timers::Timers;
use crate::{
    Time,
    admission::News,
    pool::{Id, Pool},
};
use alloy_primitives::{Address, map::AddressSet};

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct Agenda {
    /// Emptied by the end of each input. An account may be there more than once.
    woken: Vec<Address>,
    /// The accounts whose next promise waits for more than its own clock. Good news changes nothing for the rest.
    blocked: AddressSet,
    /// Holders by the end of their window.
    due: Timers,
}

impl Agenda {
    pub(super) fn hear(&mut self, news: News) {
        match news {
            News::Good(address) if !self.blocked.contains(&address) => {}
            News::Good(address) | News::Changed(address) => self.woken.push(address),
        }
    }

    pub(super) fn wake_blocked(&mut self) {
        self.woken.extend(&self.blocked);
    }

    /// Wakes the accounts that may have waited for a holder's promise.
    pub(super) fn wake_reliants(&mut self, pool: &Pool, id: Id) {
        let tx = &pool[id].tx;
        self.woken.push(tx.sender);
        if !self.blocked.is_empty() {
            let dependants = pool.dependants(id).map(|id| pool[id].tx.sender);
            dependants.chain(tx.payee()).for_each(|address| self.hear(News::Good(address)));
        }
    }

    /// Each once, in an order that does not depend on how they were woken.
    pub(super) fn take_woken(&mut self) -> impl Iterator<Item = Address> + use<> {
        self.woken.sort_unstable();
        self.woken.dedup();
        smallvec::SmallVec::<[Address; 2]>::from_iter(self.woken.drain(..)).into_iter()
    }

    pub(super) fn set_blocked(&mut self, address: Address, blocked: bool) {
        if blocked {
            self.blocked.insert(address);
        } else {
            self.blocked.remove(&address);
        }
    }

    /// It replaces the holder's last timer, which stays behind as a stale one.
    pub(super) fn set_timer(&mut self, pool: &mut Pool, id: Id, end: Time) {
        if pool[id].planned != Some(end) {
            pool.set_planned(id, Some(end));
            self.due.push((end, id));
        }
    }

    pub(super) fn first_timer(&self) -> Option<Time> {
        self.due.first()
    }

    /// Takes the first timer, and returns its holder unless it is stale.
    pub(super) fn pop_timer(&mut self, pool: &mut Pool, now: Time) -> Option<Id> {
        let (end, id) = self.due.pop()?;
        pool.warm_for_promise(id);
        if self.due.first().is_some_and(|next| next <= now) {
            pool.warm_after(id);
        }
        pool.get(id).filter(|entry| entry.planned == Some(end))?;
        pool.set_planned(id, None);
        Some(id)
    }

    /// A node that stays unhealthy never reaches the timers of holders that have since ended.
    pub(super) fn prune(&mut self, pool: &Pool) {
        if self.due.len() > 2 * pool.len() + 64 {
            self.due.retain(|(end, id)| pool.get(*id).is_some_and(|entry| entry.planned == Some(*end)));
        }
    }
}
