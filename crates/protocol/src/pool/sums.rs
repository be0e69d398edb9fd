//! The sums and orders that follow from the entries' states.

use super::{Class, Entry, Id, Load, Origin, Outlook, Place, tally::Tally};
use crate::Time;
use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
    ops::{Add, Sub},
};

type NewestFirst = Reverse<(Time, Id)>;

/// Entries that can expire or be evicted, longest idle first.
#[derive(Debug, Default, PartialEq, Eq)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Expendable {
    pub(crate) ids: BTreeSet<(Time, Id)>,
    pub(crate) weight: u64,
}

impl Expendable {
    fn count(&mut self, key: (Time, Id), weight: u64, add: bool) {
        toggle(&mut self.ids, key, add);
        shift(&mut self.weight, weight, add);
    }
}

pub(super) fn shift<T: Copy + Add<Output = T> + Sub<Output = T>>(sum: &mut T, by: T, add: bool) {
    *sum = if add { *sum + by } else { *sum - by };
}

fn toggle<T: Ord>(set: &mut BTreeSet<T>, key: T, add: bool) {
    if add {
        set.insert(key);
    } else {
        set.remove(&key);
    }
}

/// The holders of one class, mined or not.
#[derive(Debug, Default, PartialEq, Eq)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct ClassSums {
    pub(crate) held_weight: u64,
    /// Of those that cannot be evicted.
    pub(crate) kept_weight: u64,
    /// Those that some correct miner may have in its line.
    pub(crate) demand: Load,
    pub(crate) demand_weight: u64,
    /// The part of that which is outside the chain.
    pub(crate) unmined: Load,
    /// Those in this node's line.
    pub(crate) line: Load,
    /// Those that found the line full. The last is next.
    pub(crate) waiting: BTreeSet<(Option<u128>, Reverse<Id>)>,
}

#[derive(Debug, Default, PartialEq, Eq)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Sums {
    /// What neither holds nor is mined, by where it came from.
    pub(crate) queues: BTreeMap<Origin, Expendable>,
    pub(crate) queued_weight: u64,
    /// Holders outside the chain that have no age and cannot gain any.
    pub(crate) evictable: Expendable,
    /// The same on a network with promises, by class and tip. The first is evicted first.
    pub(crate) evictable_by_tip: BTreeSet<(Class, u128, NewestFirst)>,
    /// The weight of all holders outside the chain.
    pub(crate) ready_weight: u64,
    /// The entries that cannot be evicted and keep a rival, by its weight.
    pub(crate) evidence: BTreeSet<(u64, Id)>,
    pub(crate) evidence_weight: u64,
    /// The entries that cannot be promised as they are, by the gas that they ask for.
    pub(crate) barred: BTreeSet<(u64, Id)>,
    classes: [ClassSums; 2],
}

impl Sums {
    pub(crate) fn of(&self, class: Class) -> &ClassSums {
        &self.classes[class as usize]
    }

    /// The weight of the holders outside the chain that cannot be evicted.
    pub(crate) fn kept_weight(&self) -> u64 {
        self.ready_weight - self.evictable.weight
    }

    /// Moves an entry from the sums of one state to those of another.
    pub(super) fn retally(&mut self, id: Id, entry: &Entry, old: &Tally, new: &Tally) {
        let (tx, weight, load) = (&entry.tx, entry.tx.weight(), entry.load());
        for (tally, add) in [(old, false), (new, true)] {
            if let Some((since, weight)) = tally.queued.filter(|_| old.queued != new.queued) {
                let queue = self.queues.entry(entry.origin).or_default();
                queue.count((since, id), weight, add);
                // The local queue stays, as nearly every submission passes through it.
                if queue.ids.is_empty() && entry.origin != Origin::Local {
                    self.queues.remove(&entry.origin);
                }
                shift(&mut self.queued_weight, weight, add);
            }
            if let Some((since, weight)) = tally.evictable.filter(|_| old.evictable != new.evictable) {
                self.evictable.count((since, id), weight, add);
                if entry.outlook != Outlook::NoPromises {
                    toggle(&mut self.evictable_by_tip, (entry.class, tx.tip, Reverse((since, id))), add);
                }
            }
            if tally.pooled {
                shift(&mut self.ready_weight, tally.evictable.map_or(weight, |(_, weight)| weight), add);
            }
            if tally.evidence > 0 && old.evidence != new.evidence {
                toggle(&mut self.evidence, (tally.evidence, id), add);
                shift(&mut self.evidence_weight, tally.evidence, add);
            }
            if tally.barred && old.barred != new.barred {
                toggle(&mut self.barred, (tx.gas_limit, id), add);
            }
            let class = &mut self.classes[entry.class as usize];
            if tally.support.is_some() {
                shift(&mut class.held_weight, weight, add);
            }
            if tally.kept {
                shift(&mut class.kept_weight, weight, add);
            }
            if tally.demands {
                shift(&mut class.demand, load, add);
                shift(&mut class.demand_weight, weight, add);
            }
            if tally.demands && tally.pooled {
                shift(&mut class.unmined, load, add);
            }
            match tally.place {
                _ if old.place == new.place => {}
                Place::In => shift(&mut class.line, load, add),
                Place::Waiting { fits } => toggle(&mut class.waiting, (fits.then_some(tx.tip), Reverse(id)), add),
                Place::Out | Place::Due => {}
            }
        }
    }
}
