//! The pool's data and its indexes. It applies no rules: it only keeps the sums true as entries change.
//!
//! All tuning for the processor's cache is here too, in `cache`, `located` and `stale`. None of it changes a result.

mod account;
mod cache;
mod change;
mod check;
mod entries;
mod entry;
mod fee_caps;
#[cfg(test)]
mod forget;
mod id;
mod ids;
mod inflow;
mod load;
mod located;
mod prefetch;
mod role;
mod slots;
mod stale;
mod sums;
mod tally;

pub(crate) use account::{Account, Credit};
pub(crate) use check::Inconsistency;
pub(crate) use entry::{Dependency, Entry, Origin};
pub(crate) use id::Id;
pub(crate) use ids::Ids;
pub(crate) use inflow::Inflow;
pub(crate) use load::{Class, Load};
pub(crate) use located::Located;
pub(crate) use prefetch::prefetch;
pub(crate) use role::{Clock, CommitClock, Footing, Outlook, Place};
pub(crate) use sums::Sums;

use crate::{AccountState, Slot, Transaction};
use alloy_primitives::{
    Address, B256,
    map::{AddressMap, B256Map},
};
use entries::Entries;
use fee_caps::FeeCaps;
use inflow::Inflows;
use std::{
    borrow::Cow,
    collections::VecDeque,
    ops::{Index, Range},
};
use tally::{Support, Tally};

/// The keys that still lead to an entry that has left.
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
struct StaleKeys {
    id: Id,
    hash: B256,
    payee: Option<Address>,
}

/// Every transaction that is known and has not ended: queued, rival, holding, or mined but not committed.
#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Pool {
    entries: Entries,
    by_hash: B256Map<Id>,
    by_fee: FeeCaps,
    /// The entries that declare each hash which is neither in the pool nor committed.
    awaited: B256Map<Ids>,
    inflows: Inflows,
    /// What `by_hash` and `inflows` still have of entries that left. Readers of both skip such ids.
    stale: VecDeque<StaleKeys>,
    accounts: AddressMap<Box<Account>>,
    sums: Sums,
    maybe_unused: Vec<Address>,
    next_id: u64,
}

impl Index<Id> for Pool {
    type Output = Entry;

    fn index(&self, id: Id) -> &Entry {
        &self.entries[id]
    }
}

impl Pool {
    pub(crate) fn get(&self, id: Id) -> Option<&Entry> {
        self.entries.get(id)
    }

    pub(crate) fn id_of(&self, hash: B256) -> Option<Id> {
        self.by_hash.get(&hash).copied().filter(|id| self.stale.is_empty() || self.get(*id).is_some())
    }

    pub(crate) fn find(&self, hash: B256) -> Option<&Entry> {
        self.id_of(hash).map(|id| &self[id])
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn sums(&self) -> &Sums {
        &self.sums
    }

    /// An account is open while an entry names it.
    pub(crate) fn account(&self, address: Address) -> Option<&Account> {
        self.accounts.get(&address).map(Box::as_ref)
    }

    /// The account of a transaction that is in the pool, or on its way in.
    pub(crate) fn sender(&self, tx: &Transaction) -> &Account {
        &self.accounts[&tx.sender]
    }

    pub(crate) fn accounts(&self) -> impl Iterator<Item = (Address, &Account)> {
        self.accounts.iter().map(|(address, account)| (*address, &**account))
    }

    /// The entries that `keep` accepts, in order of arrival.
    pub(crate) fn select(&self, keep: impl Fn(&Entry) -> bool) -> Vec<Id> {
        let mut ids: Vec<Id> = self.entries.iter().filter(|(_, entry)| keep(entry)).map(|(id, _)| id).collect();
        ids.sort_unstable();
        ids
    }

    /// Every transaction known for a slot.
    pub(crate) fn contenders(&self, slot: Slot) -> impl Iterator<Item = Id> + '_ {
        self.accounts.get(&slot.address).into_iter().flat_map(move |account| account.slots.at(slot.nonce))
    }

    pub(crate) fn holder(&self, slot: Slot) -> Option<Id> {
        self.holder_among(self.accounts.get(&slot.address)?.slots.at(slot.nonce))
    }

    pub(crate) fn holder_among(&self, mut ids: impl Iterator<Item = Id>) -> Option<Id> {
        ids.find(|id| self[*id].holds())
    }

    pub(crate) fn previous_holder(&self, slot: Slot) -> Option<Id> {
        self.holder(Slot { nonce: slot.nonce.checked_sub(1)?, ..slot })
    }

    pub(crate) fn next_holder(&self, slot: Slot) -> Option<Id> {
        self.holder(Slot { nonce: slot.nonce.checked_add(1)?, ..slot })
    }

    /// An account's holders, by nonce.
    pub(crate) fn holders(&self, address: Address) -> impl DoubleEndedIterator<Item = Id> + '_ {
        let slots = self.accounts.get(&address).into_iter().flat_map(|account| account.slots.all());
        slots.filter(|id| self[*id].holds())
    }

    /// The entries with an authorization for a slot.
    pub(crate) fn carriers(&self, slot: Slot) -> impl Iterator<Item = Id> + '_ {
        let range = (slot.nonce, Id::NONE)..=(slot.nonce, Id::MAX);
        let account = self.accounts.get(&slot.address).filter(|account| !account.carriers.is_empty());
        account.into_iter().flat_map(move |account| account.carriers.range(range.clone()).map(|(_, id)| *id))
    }

    /// The entries that declare this one.
    pub(crate) fn dependants(&self, id: Id) -> impl Iterator<Item = Id> + '_ {
        self[id].dependants.iter()
    }

    pub(crate) fn dependency(&self, dependency: &Dependency) -> Option<&Entry> {
        self.get(dependency.id)
    }

    /// Has an entry wait for the commit of `hash`.
    pub(crate) fn declare(&mut self, id: Id, hash: B256) {
        let found = self.id_of(hash);
        self.entries[id].dependencies.push(Dependency { hash, id: found.unwrap_or(Id::NONE) });
        match found {
            Some(found) => self.entries[found].dependants.insert(id),
            None => self.awaited.entry(hash).or_default().insert(id),
        }
    }

    /// Notes that `hash` committed and was removed, and returns the entries that waited for it.
    pub(crate) fn resolve_dependency(&mut self, hash: B256) -> Ids {
        let ids = self.awaited.remove(&hash).unwrap_or_default();
        for id in ids.iter() {
            self.entries[id].dependencies.retain(|dependency| dependency.hash != hash);
        }
        ids
    }

    /// The held transfers into an address, added up.
    pub(crate) fn inflow(&self, address: Address) -> Option<Cow<'_, Inflow>> {
        self.inflows.sums(address, &self.entries)
    }

    /// The promised transfers into an address, oldest first.
    pub(crate) fn promised_transfers(&self, address: Address) -> impl Iterator<Item = Id> + '_ {
        self.inflows.transfers(address).filter(|id| self.get(*id).is_some_and(Entry::promised))
    }

    pub(crate) fn with_fee_caps(&self, caps: Range<u128>) -> impl Iterator<Item = Id> + '_ {
        self.by_fee.within(caps)
    }

    pub(crate) fn fresh_id(&mut self) -> Id {
        self.next_id += 1;
        Id(self.next_id)
    }

    pub(crate) fn reserve_ids_through(&mut self, id: Id) {
        self.next_id = self.next_id.max(id.0);
    }

    /// Opens an account unless it is open, with the committed and the head's state that `read` gives.
    pub(crate) fn open_account(
        &mut self,
        address: Address,
        read: impl FnOnce() -> (AccountState, AccountState),
    ) -> &Account {
        self.accounts.entry(address).or_insert_with(|| {
            self.maybe_unused.push(address);
            let (committed, head) = read();
            Box::new(Account::new(committed, head))
        })
    }

    /// Closes the accounts that no entry refers to any more.
    pub(crate) fn close_unused_accounts(&mut self, mut closed: impl FnMut(Address)) {
        for address in self.maybe_unused.drain(..) {
            if self.accounts.get(&address).is_some_and(|account| account.is_unused()) {
                self.accounts.remove(&address);
                closed(address);
            }
        }
    }

    /// Adds an entry. The accounts of its sender and authorities must be open.
    pub(crate) fn insert(&mut self, id: Id, mut entry: Entry) {
        let tx = &entry.tx;
        self.by_hash.insert(tx.hash, id);
        self.by_fee.insert(tx.fee_cap, id);
        entry.dependants = self.awaited.remove(&tx.hash).unwrap_or_default();
        for dependant in entry.dependants.iter() {
            self.entries[dependant]
                .dependencies
                .iter_mut()
                .filter(|dependency| dependency.hash == tx.hash)
                .for_each(|dependency| dependency.id = id);
        }
        if let Some(account) = self.accounts.get_mut(&tx.sender) {
            account.slots.insert(tx.nonce, id);
        }
        for claim in tx.claims() {
            if let Some(account) = self.accounts.get_mut(&claim.address) {
                account.carriers.insert((claim.nonce, id));
            }
        }
        let tally = Tally::of(&entry);
        self.entries.insert(id, entry);
        self.retally(id, Tally::default(), tally);
    }

    pub(crate) fn remove(&mut self, id: Id) -> Box<Entry> {
        let (tally, summed) = (Tally::of(&self[id]), self[id].summed);
        self.retally(id, tally, Tally::default());
        if summed {
            self.recount(id, [tally.support, None]);
        }
        let mut entry = self.entries.remove(id).expect("the entry was just read");
        let tx = &entry.tx;
        self.stale.push_back(StaleKeys { id, hash: tx.hash, payee: tx.payee().filter(|_| entry.holds() && !summed) });
        self.by_fee.remove(tx.fee_cap, id);
        if entry.dependants.len() > 0 {
            self.awaited.insert(tx.hash, std::mem::take(&mut entry.dependants));
        }
        for dependency in &entry.dependencies {
            if self.entries.get(dependency.id).is_some() {
                self.entries[dependency.id].dependants.remove(id);
            } else if self.awaited.get_mut(&dependency.hash).is_some_and(|ids| ids.remove(id)) {
                self.awaited.remove(&dependency.hash);
            }
        }
        if let Some(account) = self.accounts.get_mut(&tx.sender) {
            account.slots.remove(tx.nonce, id);
            self.maybe_unused.extend(account.is_unused().then_some(tx.sender));
        }
        for claim in tx.claims() {
            if let Some(account) = self.accounts.get_mut(&claim.address) {
                account.carriers.remove(&(claim.nonce, id));
                self.maybe_unused.push(claim.address);
            }
        }
        entry
    }

    /// Removes every entry, in order of arrival. Their ids can be used again at once.
    pub(crate) fn take_all(&mut self) -> Vec<(Id, Box<Entry>)> {
        let entries = self.select(|_| true).into_iter().map(|id| (id, self.remove(id))).collect();
        self.remove_stale_keys();
        entries
    }

    /// Changes an entry, and every sum that counts it.
    fn update(&mut self, id: Id, change: impl FnOnce(&mut Entry)) {
        let entry = &mut self.entries[id];
        let before = Tally::of(entry);
        change(entry);
        let after = Tally::of(entry);
        let recount =
            before.support.is_some() != after.support.is_some() || entry.summed && before.support != after.support;
        let unsupported = |tally: Tally| Tally { support: None, ..tally };
        if recount || unsupported(before) != unsupported(after) {
            self.retally(id, before, after);
        }
        if recount {
            self.recount(id, [before.support, after.support]);
        }
    }

    /// Changes an entry's class or outlook, and with that how the sums count it.
    fn reshape(&mut self, id: Id, change: impl FnOnce(&mut Entry)) {
        let entry = &mut self.entries[id];
        let before = Tally::of(entry);
        self.sums.retally(id, entry, &before, &Tally::default());
        change(entry);
        let after = Tally::of(entry);
        self.sums.retally(id, entry, &Tally::default(), &after);
        if entry.summed && before.support != after.support {
            self.recount(id, [before.support, after.support]);
        }
    }

    fn retally(&mut self, id: Id, old: Tally, new: Tally) {
        let entry = &self.entries[id];
        let tx = &entry.tx;
        self.sums.retally(id, entry, &old, &new);
        if old.queued.is_some() != new.queued.is_some()
            && let Some(account) = self.accounts.get_mut(&tx.sender)
        {
            sums::shift(&mut account.queued, 1, new.queued.is_some());
        }
        if old.promised != new.promised
            && let Some(account) = self.accounts.get_mut(&tx.sender)
        {
            let out = account.promised_out;
            account.promised_out = if new.promised { out.wrapping_add(tx.cost()) } else { out.wrapping_sub(tx.cost()) };
        }
    }

    fn recount(&mut self, id: Id, supports: [Option<Support>; 2]) {
        if let Some(payee) = self[id].tx.payee() {
            self.inflows.recount(id, payee, supports, &mut self.entries);
        }
    }
}
