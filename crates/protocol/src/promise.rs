//! The strict test, which a holder passes only if every correct node has been holding it all along.

use crate::{
    EventKind, Protocol, Rule, Slot, Time, Validity,
    pool::{Account, Entry, Id, Place},
    prefetch::prefetch,
    status::Reason,
    timers::Timers,
};
use alloy_primitives::{Address, map::AddressSet};

/// Which holders to look at, and when. Only an account's lowest unpromised nonce is ever planned.
#[derive(Default)]
pub(crate) struct Agenda {
    /// Emptied by the end of each input. An account may be there more than once.
    woken: Vec<Address>,
    /// The accounts whose next promise waits for more than its own clock. Good news changes nothing for the rest.
    pub(crate) blocked: AddressSet,
    /// Holders by the end of their window.
    due: Timers,
}

impl Agenda {
    pub(crate) fn wake(&mut self, address: Address) {
        if self.woken.last() != Some(&address) {
            self.woken.push(address);
        }
    }

    /// Looks again at every account whose next promise waits for more than its own clock.
    pub(crate) fn wake_blocked(&mut self) {
        self.woken.extend(&self.blocked);
    }

    /// Looks at an account again if good news could bring its next promise forward.
    pub(crate) fn encourage(&mut self, address: Address) {
        if self.blocked.contains(&address) {
            self.wake(address);
        }
    }
}

impl Protocol {
    /// Since when a holder has met every condition but room and health, or the one that it fails.
    pub(crate) fn promisable_since(&self, entry: &Entry) -> Result<Time, Reason> {
        let tx = &prefetch(entry).tx;
        let account = prefetch::<Account>(&self.pool.accounts[&tx.sender]);
        let Some(mut since) = entry.since.filter(|_| !entry.broken && !entry.resumed) else {
            // Room that has come since it was turned away counts from its next review.
            let otherwise = if entry.contested() { Reason::Contested } else { Reason::PoolRoom };
            return Err(self.assess(entry).reason.unwrap_or(otherwise));
        };
        let has_code = account.committed.has_code || account.head.has_code;
        if (has_code || self.is_claimed(tx.sender)) && self.applies(Rule::Delegation) {
            return Err(Reason::Delegation);
        }
        if self.applies(Rule::PromiseOrder) {
            self.check_order(entry, account)?;
        }
        if self.applies(Rule::PromisedBalance) {
            since = since.max(self.funded_since(entry, account).ok_or(Reason::Funds)?);
        }
        if self.applies(Rule::HeadFee) {
            since = since.max(self.fees.covered_since(tx.fee_cap).ok_or(Reason::BaseFee(self.fees.most))?);
        }
        Ok(entry.matured.iter().fold(since, |since, matured| since.max(matured.since)))
    }

    /// Whether the previous nonce and every declared dependency are promised or committed.
    fn check_order(&self, entry: &Entry, account: &Account) -> Result<(), Reason> {
        if entry.tx.nonce > account.committed.nonce
            && !self.pool.previous_holder(entry.tx.slot()).is_some_and(|id| self.pool[id].promised())
        {
            return Err(Reason::EarlierNonce(entry.tx.nonce - 1));
        }
        let unpromised = entry.open.iter().find(|open| !self.pool.dependency(open).is_some_and(Entry::promised));
        unpromised.map_or(Ok(()), |open| Err(Reason::Dependency(open.hash)))
    }

    /// Whether a held carrier may yet give an account code.
    pub(crate) fn is_claimed(&self, address: Address) -> bool {
        self.pool.accounts.get(&address).is_some_and(|account| {
            let unused = account.carriers.range((account.committed.nonce, Id(0))..);
            unused.into_iter().any(|(_, id)| self.pool[*id].holds)
        })
    }

    /// When a window that ends at `end` will have been healthy throughout and vouched for, as far as is known.
    fn trusted_at(&self, end: Time) -> Time {
        let end = match self.monitor.healthy_since {
            _ if !self.applies(Rule::Health) => return end,
            Some(since) => end.max(since + self.params.window()),
            None => return Time::NEVER,
        };
        let vouched = end <= self.monitor.vouched + self.params.delays(1);
        if vouched || !self.applies(Rule::Heartbeats) { end } else { Time::NEVER }
    }

    pub(crate) fn next_promise(&self) -> Time {
        self.agenda.due.first().map_or(Time::NEVER, |end| self.trusted_at(end))
    }

    pub(crate) fn plan_promises(&mut self) {
        self.agenda.woken.sort_unstable();
        self.agenda.woken.dedup();
        while let Some(address) = self.agenda.woken.pop() {
            self.agenda.blocked.remove(&address);
            if let Some(id) = self.first_unpromised(address) {
                self.plan(id);
            }
        }
        // A node that stays unhealthy never reaches the plans of holders that have since ended.
        if self.agenda.due.len() > 2 * self.pool.len() + 64 {
            let pool = &self.pool;
            self.agenda.due.retain(|(end, id)| pool.get(*id).is_some_and(|entry| entry.planned == Some(*end)));
        }
    }

    fn plan(&mut self, id: Id) {
        let (end, entry) = (self.window_end(id), &self.pool[id]);
        if end != entry.since.map(|since| since + self.params.window()) {
            self.agenda.blocked.insert(entry.tx.sender);
        }
        if let Some(end) = end.filter(|_| end != self.pool[id].planned) {
            self.pool.untallied(id).planned = Some(end);
            self.agenda.due.push((end, id));
        }
    }

    fn window_end(&mut self, id: Id) -> Option<Time> {
        let entry = self.pool.get(id).filter(|entry| entry.since.is_some() && !entry.promised())?;
        let since = self.room_since(entry, self.promisable_since(entry).ok()?);
        self.room.wanted |= since.is_none() || since > entry.since;
        since.map(|since| since + self.params.window())
    }

    fn first_unpromised(&mut self, address: Address) -> Option<Id> {
        let account = self.pool.accounts.get(&address)?;
        let mut nonce = account.unpromised.max(account.committed.nonce);
        let first = loop {
            match self.pool.holder(Slot { address, nonce }) {
                Some(id) if self.pool[id].promised() => nonce += 1,
                other => break other,
            }
        };
        self.pool.accounts.get_mut(&address)?.unpromised = nonce;
        first
    }

    pub(crate) fn promise_due(&mut self) {
        self.plan_promises();
        while self.next_promise() <= self.now {
            let Some((end, id)) = self.agenda.due.pop() else { break };
            if self.pool.get(id).map(prefetch).is_none_or(|entry| entry.planned != Some(end)) {
                continue;
            }
            self.pool.untallied(id).planned = None;
            match self.window_end(id) {
                Some(end) if self.trusted_at(end) <= self.now => self.promise(id),
                _ => self.plan(id),
            }
            self.plan_promises();
            if self.next_promise() <= self.now {
                self.pool.warm_after(id);
            }
        }
    }

    fn promise(&mut self, id: Id) {
        let (green, at) = (self.params.green(), self.epoch_ms + self.now.0 / 1000);
        self.pool.update(id, |entry| {
            (entry.promised_at, entry.age, entry.floor, entry.since) = (Some(at), green, green, None);
            (entry.matured, entry.place) = (Vec::new(), Place::In);
        });
        self.save(id);
        self.announce(EventKind::Promised, id);
        self.unsettle_reliants(id);
        self.wake_reliants(id);
    }

    fn wake_reliants(&mut self, id: Id) {
        let tx = &self.pool[id].tx;
        self.agenda.wake(tx.sender);
        if !self.agenda.blocked.is_empty() {
            let dependants = self.pool.dependants(id).map(|id| self.pool[id].tx.sender);
            dependants.chain(tx.payee()).for_each(|address| self.agenda.encourage(address));
        }
    }

    /// Withdraws, loudly, the promises in these accounts that relied on a broken one.
    pub(crate) fn audit(&mut self, mut addresses: Vec<Address>) {
        while let Some(address) = addresses.pop() {
            for id in self.pool.holders(address).collect::<Vec<_>>() {
                if !self.pool[id].promised() || self.still_stands(&self.pool[id]) {
                    continue;
                }
                self.pool.update(id, |entry| entry.broken = true);
                self.save(id);
                self.announce(EventKind::Broken, id);
                self.shake(vec![id]);
                let tx = &self.pool[id].tx;
                addresses.extend(tx.payee());
                addresses.extend(self.pool.dependants(id).map(|id| self.pool[id].tx.sender));
            }
            if let Some(account) = self.pool.accounts.get_mut(&address) {
                account.unpromised = 0;
            }
        }
    }

    fn still_stands(&self, entry: &Entry) -> bool {
        let account = &self.pool.accounts[&entry.tx.sender];
        entry.validity != Validity::Ended
            && self.check_order(entry, account).is_ok()
            && self.funded_since(entry, account).is_some()
    }
}
