//! The pool's data and its indexes. It applies no rules: it only keeps the sums true as entries change.

mod account;
mod entries;
mod entry;
mod inflow;

pub(crate) use account::{Account, Credit};
pub(crate) use entry::{Entry, Footing, Id, Matured, Origin};
pub(crate) use inflow::Inflow;

use crate::{Slot, Time};
use alloy_primitives::{Address, B256, U256, map::HashMap};
use entries::Entries;
use entry::{Support, Tally};
use std::{
    collections::{BTreeMap, BTreeSet},
    ops::{Index, Range},
};

/// Entries that can expire or be evicted, longest idle first.
#[derive(Debug, Default)]
pub(crate) struct Expendable {
    pub(crate) ids: BTreeSet<(Time, Id)>,
    pub(crate) weight: u64,
}

impl Expendable {
    fn count(&mut self, key: (Time, Id), weight: u64, add: bool) {
        if add {
            self.ids.insert(key);
        } else {
            self.ids.remove(&key);
        }
        shift(&mut self.weight, weight, add);
    }
}

fn shift(sum: &mut u64, by: u64, add: bool) {
    *sum = if add { *sum + by } else { *sum - by };
}

/// Every transaction that is known and has not ended: queued, rival, holding, or mined but not committed.
#[derive(Default)]
pub(crate) struct Pool {
    entries: Entries,
    by_hash: HashMap<B256, Id>,
    by_fee: BTreeSet<(u128, Id)>,
    /// The entries that declare each hash and still wait for its commit.
    dependants: HashMap<B256, BTreeSet<Id>>,
    inflows: HashMap<Address, Inflow>,
    /// The one held transfer into each address that has just that and no open account. It needs no sums, which would
    /// take more memory than its entry and change at each step of its age.
    sole_transfers: HashMap<Address, Id>,
    pub(crate) accounts: HashMap<Address, Account>,
    /// What neither holds nor is mined, by where it came from.
    pub(crate) queues: BTreeMap<Origin, Expendable>,
    pub(crate) queued_weight: u64,
    /// Holders outside the chain that have no age and cannot gain any.
    pub(crate) shaky: Expendable,
    /// The weight of all holders outside the chain.
    pub(crate) ready_weight: u64,
    /// The weight of all holders, mined or not.
    pub(crate) held_weight: u64,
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
        self.by_hash.get(&hash).copied()
    }

    pub(crate) fn find(&self, hash: B256) -> Option<&Entry> {
        self.id_of(hash).map(|id| &self[id])
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    /// The entries that `keep` accepts, in order of arrival.
    pub(crate) fn select(&self, keep: impl Fn(&Entry) -> bool) -> Vec<Id> {
        let mut ids: Vec<Id> = self.entries.iter().filter(|(_, entry)| keep(entry)).map(|(id, _)| id).collect();
        ids.sort_unstable();
        ids
    }

    /// Every transaction known for a slot.
    pub(crate) fn contenders(&self, slot: Slot) -> &[Id] {
        self.accounts
            .get(&slot.address)
            .and_then(|account| account.slots.get(&slot.nonce))
            .map_or(&[], |ids| ids.as_slice())
    }

    pub(crate) fn holder(&self, slot: Slot) -> Option<Id> {
        self.holder_among(self.contenders(slot))
    }

    pub(crate) fn holder_among(&self, ids: &[Id]) -> Option<Id> {
        ids.iter().copied().find(|id| self[*id].holds)
    }

    pub(crate) fn previous_holder(&self, slot: Slot) -> Option<Id> {
        self.holder(Slot { nonce: slot.nonce.checked_sub(1)?, ..slot })
    }

    pub(crate) fn next_holder(&self, slot: Slot) -> Option<Id> {
        self.holder(Slot { nonce: slot.nonce.checked_add(1)?, ..slot })
    }

    /// An account's holders, by nonce.
    pub(crate) fn holders(&self, address: Address) -> impl DoubleEndedIterator<Item = Id> + '_ {
        let slots = self.accounts.get(&address).into_iter().flat_map(|account| account.slots.values());
        slots.filter_map(|ids| self.holder_among(ids))
    }

    /// The entries with an authorization for a slot.
    pub(crate) fn carriers(&self, slot: Slot) -> impl Iterator<Item = Id> + '_ {
        let range = (slot.nonce, Id(0))..=(slot.nonce, Id(u64::MAX));
        let account = self.accounts.get(&slot.address).filter(|account| !account.carriers.is_empty());
        account.into_iter().flat_map(move |account| account.carriers.range(range.clone()).map(|(_, id)| *id))
    }

    pub(crate) fn dependants(&self, hash: B256) -> impl Iterator<Item = Id> + '_ {
        self.dependants.get(&hash).into_iter().flatten().copied()
    }

    /// Notes that `hash` committed, and returns the entries that waited for it.
    pub(crate) fn resolve_dependency(&mut self, hash: B256) -> BTreeSet<Id> {
        let ids = self.dependants.remove(&hash).unwrap_or_default();
        for id in &ids {
            self.untallied(*id).open.retain(|open| *open != hash);
        }
        ids
    }

    /// The transfers into an account that is open.
    pub(crate) fn inflow(&self, address: Address) -> Option<&Inflow> {
        self.inflows.get(&address)
    }

    /// The promised transfers into any address: their sum, and their ids, oldest first.
    pub(crate) fn promised_transfers(&self, address: Address) -> (U256, impl Iterator<Item = Id> + '_) {
        let sole = self.sole_transfers.get(&address).copied().filter(|id| self[*id].promised());
        let inflow = self.inflows.get(&address);
        let sum = sole.map(|id| self[id].tx.value).or(inflow.map(|inflow| inflow.promised)).unwrap_or_default();
        (sum, sole.into_iter().chain(inflow.into_iter().flat_map(|inflow| inflow.promised_ids.iter().copied())))
    }

    pub(crate) fn with_fee_caps(&self, caps: Range<u128>) -> impl Iterator<Item = Id> + '_ {
        self.by_fee.range((caps.start, Id(0))..(caps.end, Id(0))).map(|(_, id)| *id)
    }

    pub(crate) fn fresh_id(&mut self) -> Id {
        self.next_id += 1;
        Id(self.next_id)
    }

    pub(crate) fn reserve_ids_through(&mut self, id: Id) {
        self.next_id = self.next_id.max(id.0);
    }

    pub(crate) fn open_account(&mut self, address: Address, account: Account) {
        self.start_sums(address);
        self.accounts.insert(address, account);
        self.maybe_unused.push(address);
    }

    /// Forgets the accounts that no entry refers to any more.
    pub(crate) fn sweep(&mut self) {
        for address in self.maybe_unused.drain(..) {
            if self.accounts.get(&address).is_some_and(Account::is_unused) {
                self.accounts.remove(&address);
            }
        }
    }

    /// Adds an entry. The accounts of its sender and authorities must be open.
    pub(crate) fn insert(&mut self, id: Id, entry: Entry) {
        let tx = &entry.tx;
        self.by_hash.insert(tx.hash, id);
        self.by_fee.insert((tx.fee_cap, id));
        for hash in &entry.open {
            self.dependants.entry(*hash).or_default().insert(id);
        }
        if let Some(account) = self.accounts.get_mut(&tx.sender) {
            account.slots.entry(tx.nonce).or_default().push(id);
        }
        for claim in tx.claims() {
            if let Some(account) = self.accounts.get_mut(&claim.address) {
                account.carriers.insert((claim.nonce, id));
            }
        }
        let tally = entry.tally();
        self.entries.insert(id, entry);
        self.retally(id, Tally::default(), tally);
    }

    pub(crate) fn remove(&mut self, id: Id) -> Box<Entry> {
        self.retally(id, self[id].tally(), Tally::default());
        let entry = self.entries.remove(id).expect("the entry was just read");
        let tx = &entry.tx;
        self.by_hash.remove(&tx.hash);
        self.by_fee.remove(&(tx.fee_cap, id));
        for hash in &entry.open {
            if self.dependants.get_mut(hash).is_some_and(|ids| ids.remove(&id) && ids.is_empty()) {
                self.dependants.remove(hash);
            }
        }
        if let Some(account) = self.accounts.get_mut(&tx.sender) {
            account.vacate(tx.nonce, id);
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

    /// Changes an entry, and every sum that counts it.
    pub(crate) fn update(&mut self, id: Id, change: impl FnOnce(&mut Entry)) {
        let entry = self.untallied(id);
        let before = entry.tally();
        change(entry);
        let after = entry.tally();
        if before != after {
            self.retally(id, before, after);
        }
    }

    /// An entry, for changing fields that no sum counts.
    pub(crate) fn untallied(&mut self, id: Id) -> &mut Entry {
        self.entries.get_mut(id).expect("an id in use names an entry")
    }

    fn retally(&mut self, id: Id, old: Tally, new: Tally) {
        let entry = &self.entries[id];
        let (tx, weight) = (&entry.tx, entry.tx.weight());
        for (tally, add) in [(old, false), (new, true)] {
            if let Some((since, weight)) = tally.queued.filter(|_| old.queued != new.queued) {
                let queue = self.queues.entry(entry.origin).or_default();
                queue.count((since, id), weight, add);
                // The local queue stays, as nearly every submission passes through it.
                if queue.ids.is_empty() && entry.origin != Origin::Local {
                    self.queues.remove(&entry.origin);
                }
                shift(&mut self.queued_weight, weight, add);
                if let Some(account) = self.accounts.get_mut(&tx.sender) {
                    shift(&mut account.queued, 1, add);
                }
            }
            if let Some(since) = tally.shaky.filter(|_| old.shaky != new.shaky) {
                self.shaky.count((since, id), weight, add);
            }
            if tally.support.is_some() {
                shift(&mut self.held_weight, weight, add);
            }
            if tally.pooled {
                shift(&mut self.ready_weight, weight, add);
            }
        }
        if old.promised != new.promised
            && let Some(account) = self.accounts.get_mut(&tx.sender)
        {
            let out = account.promised_out;
            account.promised_out = if new.promised { out.wrapping_add(tx.cost()) } else { out.wrapping_sub(tx.cost()) };
        }
        if let Some(payee) = tx.payee().filter(|_| old.support != new.support) {
            self.recount_transfer(id, payee, old.support, new.support);
        }
    }

    fn recount_transfer(&mut self, id: Id, payee: Address, old: Option<Support>, new: Option<Support>) {
        if self[id].sole_transfer {
            if new.is_none() {
                self.sole_transfers.remove(&payee);
                self.untallied(id).sole_transfer = false;
            }
            return;
        }
        if old.is_none() {
            self.start_sums(payee);
            if !self.inflows.contains_key(&payee) && !self.accounts.contains_key(&payee) {
                self.sole_transfers.insert(payee, id);
                self.untallied(id).sole_transfer = true;
                return;
            }
        }
        let inflow = self.inflows.entry(payee).or_default();
        inflow.recount(id, self.entries[id].tx.value, old, new);
        if inflow.is_empty() {
            self.inflows.remove(&payee);
        }
    }

    /// Moves an address's sole transfer, if it has one, into an inflow.
    fn start_sums(&mut self, address: Address) {
        let Some(id) = self.sole_transfers.remove(&address) else { return };
        self.untallied(id).sole_transfer = false;
        let entry = &self.entries[id];
        self.inflows.entry(address).or_default().recount(id, entry.tx.value, None, entry.tally().support);
    }
}
