//! Works out every sum and index again from the entries alone, for tests to compare.

use super::{
    Entry, Id, Inflow, Origin, Pool, Sums,
    tally::{Support, Tally},
};
use alloy_primitives::{Address, B256, U256};
use std::{
    collections::{BTreeMap, BTreeSet},
    fmt::Debug,
};

/// Something that is wrong with the pool.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Inconsistency {
    #[error("the pool's {what}: {kept}, not {recomputed}")]
    Stale { what: &'static str, kept: String, recomputed: String },
    #[error("the pool's {what}: a weight of {weight}, over {limit}")]
    OverLimit { what: &'static str, weight: u64, limit: u64 },
    #[error("{0} could have a better footing")]
    MissedReview(B256),
}

fn same<T: PartialEq + Debug>(what: &'static str, kept: T, recomputed: T) -> Result<(), Inconsistency> {
    if kept == recomputed {
        return Ok(());
    }
    Err(Inconsistency::Stale { what, kept: format!("{kept:?}"), recomputed: format!("{recomputed:?}") })
}

impl Pool {
    /// Names the first sum or index that is wrong.
    pub(crate) fn check(&self) -> Result<(), Inconsistency> {
        let entries: BTreeMap<Id, &Entry> = self.entries.iter().collect();
        same("count", self.len(), entries.len())?;
        self.check_sums(&entries)?;
        self.check_indexes(&entries)?;
        self.check_dependencies(&entries)?;
        self.check_accounts(&entries)?;
        self.check_inflows(&entries)
    }

    fn check_sums(&self, entries: &BTreeMap<Id, &Entry>) -> Result<(), Inconsistency> {
        let mut sums = Sums::default();
        if self.sums.queues.contains_key(&Origin::Local) {
            sums.queues.entry(Origin::Local).or_default();
        }
        entries.iter().for_each(|(id, entry)| sums.retally(*id, entry, &Tally::default(), &Tally::of(entry)));
        same("sums", &self.sums, &sums)
    }

    fn check_indexes(&self, entries: &BTreeMap<Id, &Entry>) -> Result<(), Inconsistency> {
        entries.iter().try_for_each(|(id, entry)| same("id of a hash", self.id_of(entry.tx.hash), Some(*id)))?;
        let left: BTreeSet<Id> = self.stale.iter().map(|keys| keys.id).collect();
        same("hashes", self.by_hash.values().filter(|id| !left.contains(id)).count(), entries.len())?;
        let by_fee: BTreeSet<(u128, Id)> = entries.iter().map(|(id, entry)| (entry.tx.fee_cap, *id)).collect();
        let by_fee = by_fee.into_iter().filter(|(cap, _)| *cap < u128::MAX).map(|(_, id)| id).collect::<Vec<_>>();
        same("fee caps", self.with_fee_caps(0..u128::MAX).collect(), by_fee)
    }

    fn check_dependencies(&self, entries: &BTreeMap<Id, &Entry>) -> Result<(), Inconsistency> {
        let (mut declared, mut linked) = (BTreeSet::new(), BTreeSet::new());
        for (id, entry) in entries {
            for dependency in &entry.dependencies {
                same(
                    "id of a dependency",
                    self.get(dependency.id).map(|_| dependency.id),
                    self.id_of(dependency.hash),
                )?;
                declared.insert((dependency.hash, *id, self.id_of(dependency.hash).is_some()));
            }
            linked.extend(entry.dependants.iter().map(|dependant| (entry.tx.hash, dependant, true)));
        }
        linked.extend(self.awaited.iter().flat_map(|(hash, ids)| ids.iter().map(|id| (*hash, id, false))));
        same("dependants", linked, declared)
    }

    fn check_accounts(&self, entries: &BTreeMap<Id, &Entry>) -> Result<(), Inconsistency> {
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
            let queued = ids.iter().filter(|id| Tally::of(&self[**id]).queued.is_some()).count() as u64;
            same("queued count of an account", account.queued, queued)?;
            let promised = ids.iter().map(|id| &self[*id]).filter(|entry| entry.promised());
            let out = promised.fold(U256::ZERO, |sum, entry| sum.wrapping_add(entry.tx.cost()));
            same("promised costs", account.promised_out, out)?;
            let (mut costs, mut last) = (account.retired, None);
            for holder in ids.iter().map(|id| &self[*id]).filter(|entry| entry.holds()) {
                same("holders of one slot", last.replace(holder.tx.nonce) == Some(holder.tx.nonce), false)?;
                same("running costs", holder.costs_before, costs)?;
                same("top nonce", holder.tx.nonce < account.top, true)?;
                costs = costs.wrapping_add(holder.tx.cost());
            }
        }
        same("entries without an account", sent.len() + carriers.len(), 0)
    }

    fn check_inflows(&self, entries: &BTreeMap<Id, &Entry>) -> Result<(), Inconsistency> {
        let mut transfers = BTreeMap::<Address, (Vec<Id>, Inflow)>::new();
        for (id, entry) in entries {
            if let Some((payee, support)) = entry.tx.payee().zip(Support::of(entry)) {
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
    use crate::testing::{Bench, payment};

    #[test]
    fn a_change_that_passes_the_sums_by_is_noticed() {
        let mut bench = Bench::new();
        let id = bench.hold(payment(1, 0));
        bench.pool.check().unwrap();
        bench.pool.entries[id].mined = Some(1);
        assert!(matches!(bench.pool.check(), Err(Inconsistency::Stale { what: "sums", .. })));
    }
}
