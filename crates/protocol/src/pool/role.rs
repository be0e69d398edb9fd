//! The states that an entry can be in. Each field lives in the states in which it means something.

use crate::{Age, Time, Transaction, Validity};
use std::sync::Arc;

/// Whether an entry has its slot.
#[derive(Debug)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) enum Role {
    /// It is queued, or a rival. It has no footing, clock or place, and no promise of it stands.
    Contender {
        /// When it was promised, if that promise broke.
        broken: Option<u64>,
    },
    Holder(Holder),
}

/// What only the holder of a slot has.
#[derive(Debug)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Holder {
    pub(crate) footing: Footing,
    /// The least of its own clock and its caps, as of the last catch-up.
    pub(crate) age: Age,
    pub(super) progress: Progress,
    /// The footing that peers last heard of.
    pub(crate) relayed: Footing,
    pub(crate) place: Place,
    /// Its order in the line.
    pub(crate) rank: Time,
    /// Whether its clock has run since it took its slot.
    pub(crate) was_firm: bool,
    /// Whether it took its slot while the node could not tell what others held.
    pub(crate) unwitnessed: bool,
}

impl Holder {
    pub(super) fn new(footing: Footing, progress: Progress) -> Self {
        Self {
            footing,
            age: Age::ZERO,
            progress,
            relayed: Footing::Unready,
            place: Place::Out,
            rank: Time::default(),
            was_firm: false,
            unwitnessed: false,
        }
    }
}

/// A holder has a clock until it is promised, and again if that promise breaks.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) enum Progress {
    Ageing { clock: Clock, broken: Option<u64> },
    Promised { at: u64 },
}

/// A holder's own clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Clock {
    /// The age at which it last stopped.
    pub(crate) floor: Age,
    /// When it started, while it runs.
    pub(crate) since: Option<Time>,
}

/// The clock of something that committed unpromised. It runs from the commit, with the age reached by then as a floor.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct CommitClock {
    pub(crate) floor: Age,
    pub(crate) since: Time,
}

impl From<CommitClock> for Clock {
    fn from(clock: CommitClock) -> Self {
        Self { floor: clock.floor, since: Some(clock.since) }
    }
}

/// What is known of an entry's conflict, once a rival has been seen.
#[derive(Debug)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct Conflict {
    pub(super) evidence: Evidence,
    /// Whether the pair has gone to every peer since the entry took its slot.
    pub(super) flooded: bool,
}

#[derive(Debug)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) enum Evidence {
    /// The first rival seen.
    Kept(Arc<Transaction>),
    /// There was no room to keep that.
    Forgotten,
    /// It is forgotten, and the clock runs in spite of it, as a peer that cannot be shown it may promise the entry.
    Resumed,
}

/// How solid a transaction's conditions are. Its footing is that of the weakest thing it relies on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) enum Footing {
    /// It cannot be mined.
    #[default]
    Unready,
    /// It can be mined here, but perhaps not at other nodes.
    Ready,
    /// It rests only on what every correct node shares, so its clock may run.
    Firm,
    /// Nothing that it relies on is contested, so it will turn green.
    Clear,
}

impl Footing {
    pub(crate) fn ready_if(condition: bool) -> Self {
        if condition { Self::Ready } else { Self::Unready }
    }
}

/// Whether a transaction could be promised, if all else went well.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) enum Outlook {
    NoPromises,
    /// Its gas, its fee cap or a fork rules that out.
    Barred(Validity),
    /// It could. A large one can leave much of a block unused.
    Open {
        large: bool,
    },
}

/// Where a holder stands with the miner's line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) enum Place {
    #[default]
    Out,
    /// It will try for a place 2D after it asked.
    Due,
    /// It found none. It may not even fit an empty line.
    Waiting {
        fits: bool,
    },
    In,
}
