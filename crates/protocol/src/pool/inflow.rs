use super::{Class, Footing, Id, Ids, entries::Entries, tally::Support};
use crate::Age;
use alloy_primitives::{Address, U256, map::AddressMap};
use std::borrow::Cow;

/// Up to this many transfers into one address are added up when asked for, which most never are. Keeping sums would
/// take more memory than the transfers, and work at each step of their ages.
const UNSUMMED: usize = 8;

/// The held, uncommitted transfers into each address.
#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct Inflows(AddressMap<(Ids, Option<Box<Inflow>>)>);

impl Inflows {
    /// Oldest first. A few may have left the pool.
    pub(super) fn transfers(&self, address: Address) -> impl Iterator<Item = Id> + '_ {
        self.0.get(&address).into_iter().flat_map(|(ids, _)| ids.iter())
    }

    pub(super) fn payees(&self) -> impl Iterator<Item = Address> + '_ {
        self.0.keys().copied()
    }

    pub(super) fn sums(&self, address: Address, entries: &Entries) -> Option<Cow<'_, Inflow>> {
        let (ids, sums) = self.0.get(&address).filter(|(ids, _)| ids.iter().any(|id| entries.get(id).is_some()))?;
        Some(sums.as_deref().map_or_else(|| Cow::Owned(Inflow::of(ids, entries)), Cow::Borrowed))
    }

    /// Follows a change in what a transfer is worth. Its entry has changed already.
    pub(super) fn recount(&mut self, id: Id, payee: Address, [old, new]: [Option<Support>; 2], entries: &mut Entries) {
        let (ids, sums) = self.0.entry(payee).or_default();
        if let Some(sums) = sums {
            let entry = &mut entries[id];
            entry.summed = new.is_some();
            old.into_iter().for_each(|support| sums.count(entry.tx.value.wrapping_neg(), support));
            new.into_iter().for_each(|support| sums.count(entry.tx.value, support));
        }
        if old.is_none() {
            ids.insert(id);
            if sums.is_none() && ids.len() > UNSUMMED {
                *sums = Some(Box::new(Inflow::of(ids, entries)));
                for id in ids.iter() {
                    if entries.get(id).is_some() {
                        entries[id].summed = true;
                    }
                }
            }
        } else if new.is_none() && ids.remove(id) {
            self.0.remove(&payee);
        }
    }

    /// Forgets a transfer that left the pool while no sums counted it.
    pub(super) fn forget(&mut self, id: Id, payee: Address) {
        if self.0.get_mut(&payee).is_some_and(|(ids, _)| ids.remove(id)) {
            self.0.remove(&payee);
        }
    }
}

/// The transfers into one address, added up in each way that a rule asks for.
///
/// The sums wrap, so that taking a transfer out always undoes putting it in. A wrapped sum is too small, which
/// only withholds promises.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Inflow {
    by_footing: [U256; 4],
    /// Those that are ready but not in the local chain.
    pub(crate) unmined: U256,
    pub(crate) by_age: Vec<(Age, U256)>,
    pub(crate) promised: U256,
    pub(crate) cheap: U256,
    pub(crate) firm_paying: U256,
}

impl Inflow {
    fn of(ids: &Ids, entries: &Entries) -> Self {
        let mut sums = Self::default();
        for entry in ids.iter().filter_map(|id| entries.get(id)) {
            Support::of(entry).into_iter().for_each(|support| sums.count(entry.tx.value, support));
        }
        sums
    }

    /// The transfers with this footing or a better one.
    pub(crate) fn at_least(&self, footing: Footing) -> U256 {
        self.by_footing[footing as usize..].iter().fold(U256::ZERO, |sum, part| sum.saturating_add(*part))
    }

    pub(super) fn count(&mut self, change: U256, support: Support) {
        let add = |sum: &mut U256| *sum = sum.wrapping_add(change);
        add(&mut self.by_footing[support.footing as usize]);
        if !support.mined && support.footing >= Footing::Ready {
            add(&mut self.unmined);
        }
        if support.promised {
            add(&mut self.promised);
        }
        if support.class == Class::Cheap {
            add(&mut self.cheap);
        } else if support.footing >= Footing::Firm {
            add(&mut self.firm_paying);
        }
        match self.by_age.iter_mut().find(|(age, _)| *age == support.age) {
            Some((_, sum)) => add(sum),
            None => self.by_age.push((support.age, change)),
        }
        self.by_age.retain(|(_, sum)| !sum.is_zero());
    }
}
