//! Which of the pool's sums count an entry, as a function of its state.

use super::{Class, Entry, Footing, Outlook, Place};
use crate::{Age, Time};

/// What a held transfer is worth to its payee.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Support {
    pub(super) footing: Footing,
    pub(super) class: Class,
    pub(super) age: Age,
    pub(super) mined: bool,
    pub(super) promised: bool,
}

impl Support {
    pub(super) fn of(entry: &Entry) -> Option<Self> {
        let (class, mined, promised) = (entry.class, entry.mined.is_some(), entry.promised());
        entry.holder().map(|holder| Self { footing: holder.footing, class, age: holder.age, mined, promised })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Tally {
    /// Since when, and at what weight. A small transaction must not keep a large rival for nothing.
    pub(super) queued: Option<(Time, u64)>,
    pub(super) evictable: Option<(Time, u64)>,
    /// The weight of its rival, where neither of those counts it.
    pub(super) evidence: u64,
    pub(super) barred: bool,
    pub(super) kept: bool,
    pub(super) demands: bool,
    pub(super) place: Place,
    pub(super) pooled: bool,
    pub(super) promised: bool,
    pub(super) support: Option<Support>,
}

impl Tally {
    pub(super) fn of(entry: &Entry) -> Self {
        let (holds, mined, kept) = (entry.holds(), entry.mined.is_some(), entry.is_kept());
        let (pooled, queued) = (holds && !mined, !holds && !mined);
        let evictable = pooled && !kept;
        let expendable = || (entry.idle_since, entry.full_weight());
        Self {
            queued: queued.then(expendable),
            evictable: evictable.then(expendable),
            evidence: entry.evidence().filter(|_| !queued && !evictable).map_or(0, |rival| rival.weight()),
            barred: matches!(entry.outlook, Outlook::Barred(_)),
            kept,
            // What a contested holder leaves merely ready here may be firm at a node where that one froze older.
            demands: holds && entry.is_promisable(),
            place: entry.place(),
            pooled,
            promised: entry.promised(),
            support: Support::of(entry),
        }
    }

    /// Whether a sum can depend on an entry's age: that of its payee's transfers, or that of the evictable holders.
    pub(super) fn counts_age(entry: &Entry) -> bool {
        entry.summed || entry.footing() < Footing::Firm
    }
}
