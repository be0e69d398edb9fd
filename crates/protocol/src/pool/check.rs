//! Works out every sum and index again from the entries alone, for tests to compare.

use super::{Entry, Id, Inflow, Origin, Pool, Sums, entry::Tally};
use alloy_primitives::{Address, U256};
use std::{
    collections::{BTreeMap, BTreeSet},
    fmt::Debug,
};

fn same<T: PartialEq + Debug>(what: &str, kept: T, recomputed: T) -> Result<(), String> {
    if kept == recomputed { Ok(()) } else { Err(format!("the pool's {what}: {kept:?}, not {recomputed:?}")) }
}

impl Pool {
    /// Names the first sum or index that is wrong.
    pub(crate) fn check(&self) -> Result<(), String> {
        let entries: BTreeMap<Id, &Entry> = self.entries.iter().collect();
        same("count", self.len(), entries.len())?;
        self.check_sums(&entries)?;
        self.check_indexes(&entries)?;
        self.check_dependencies(&entries)?;
        self.check_accounts(&entries)?;
        self.check_inflows(&entries)
    }

    fn check_sums(&self, entries: &BTreeMap<Id, &Entry>) -> Result<(), String> {
        let mut sums = Sums::default();
        if self.sums.queues.contains_key(&Origin::Local) {
            sums.queues.entry(Origin::Local).or_default();
        }
        entries.iter().for_each(|(id, entry)| sums.retally(*id, entry, &Tally::default(), &entry.tally()));
        same("sums", &self.sums, &sums)
    }

    fn check_indexes(&self, entries: &BTreeMap<Id, &Entry>) -> Result<(), String> {
        entries.iter().try_for_each(|(id, entry)| same("id of a hash", self.id_of(entry.tx.hash), Some(*id)))?;
        let left: BTreeSet<Id> = self.remains.iter().map(|remains| remains.id).collect();
        same("hashes", self.by_hash.values().filter(|id| !left.contains(id)).count(), entries.len())?;
        let by_fee: BTreeSet<(u128, Id)> = entries.iter().map(|(id, entry)| (entry.tx.fee_cap, *id)).collect();
        let by_fee = by_fee.into_iter().filter(|(cap, _)| *cap < u128::MAX).map(|(_, id)| id).collect::<Vec<_>>();
        same("fee caps", self.with_fee_caps(0..u128::MAX).collect(), by_fee)
    }

    fn check_dependencies(&self, entries: &BTreeMap<Id, &Entry>) -> Result<(), String> {
        let (mut declared, mut linked) = (BTreeSet::new(), BTreeSet::new());
        for (id, entry) in entries {
            for open in &entry.open {
                same("id of a dependency", self.get(open.id).map(|_| open.id), self.id_of(open.hash))?;
                declared.insert((open.hash, *id, self.id_of(open.hash).is_some()));
            }
            linked.extend(entry.dependants.iter().map(|dependant| (entry.tx.hash, dependant, true)));
        }
        linked.extend(self.awaited.iter().flat_map(|(hash, ids)| ids.iter().map(|id| (*hash, id, false))));
        same("dependants", linked, declared)
    }

    fn check_accounts(&self, entries: &BTreeMap<Id, &Entry>) -> Result<(), String> {
        let (mut sent, mut carriers) = (BTreeMap::<Address, Vec<Id>>::new(), BTreeMap::<_, BTreeSet<_>>::new());
        for (id, entry) in entries {
            sent.entry(entry.tx.sender).or_default().push(*id);
            entry.tx.claims().for_each(|slot| _ = carriers.entry(slot.address).or_default().insert((slot.nonce, *id)));
        }
        for (address, account) in &self.accounts {
            let mut ids = sent.remove(address).unwrap_or_default();
            ids.sort_by_key(|id| self[*id].tx.nonce);
            same("slots", &account.slots.all().collect(), &ids)?;
            same("carriers", &account.carriers, &carriers.remove(address).unwrap_or_default())?;
            let queued = ids.iter().filter(|id| self[**id].tally().queued.is_some()).count() as u64;
            same("queued count of an account", account.queued, queued)?;
            let promised = ids.iter().map(|id| &self[*id]).filter(|entry| entry.promised());
            let out = promised.fold(U256::ZERO, |sum, entry| sum.wrapping_add(entry.tx.cost()));
            same("promised costs", account.promised_out, out)?;
            let (mut costs, mut last) = (account.retired, None);
            for holder in ids.iter().map(|id| &self[*id]).filter(|entry| entry.holds) {
                same("holders of one slot", last.replace(holder.tx.nonce) == Some(holder.tx.nonce), false)?;
                same("running costs", holder.costs_before, costs)?;
                same("top nonce", holder.tx.nonce < account.top, true)?;
                costs = costs.wrapping_add(holder.tx.cost());
            }
        }
        same("entries without an account", sent.len() + carriers.len(), 0)
    }

    fn check_inflows(&self, entries: &BTreeMap<Id, &Entry>) -> Result<(), String> {
        let mut transfers = BTreeMap::<Address, (Vec<Id>, Inflow)>::new();
        for (id, entry) in entries {
            if let Some((payee, support)) = entry.tx.payee().zip(entry.support()) {
                let (ids, sums) = transfers.entry(payee).or_default();
                ids.push(*id);
                sums.count(entry.tx.value, support);
            }
        }
        let sorted = |mut inflow: Inflow| {
            inflow.by_age.sort_unstable();
            inflow
        };
        for payee in self.inflows.payees() {
            let (ids, sums) = transfers.remove(&payee).unwrap_or_default();
            same("transfers", self.inflows.transfers(payee).filter(|id| entries.contains_key(id)).collect(), ids)?;
            same("sums of transfers", sorted(self.inflow(payee).unwrap_or_default().into_owned()), sorted(sums))?;
        }
        same("transfers without a payee", transfers.len(), 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Time, pool::Account};

    #[test]
    fn a_change_that_passes_the_sums_by_is_noticed() {
        let mut pool = Pool::default();
        pool.open_account(Address::ZERO, Account::default());
        let id = pool.fresh_id();
        pool.insert(id, Entry::new(Default::default(), Origin::Local, Time(0)));
        assert_eq!(pool.check(), Ok(()));
        pool.untallied(id).holds = true;
        assert!(pool.check().unwrap_err().starts_with("the pool's sums"));
    }
}
