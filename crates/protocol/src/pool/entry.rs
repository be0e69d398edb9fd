//! One transaction in the pool. The rules only ever read an entry, and ask the pool for a `change`.

use super::{
    Class, Clock, CommitClock, Footing, Id, Ids, Load, Outlook, Place,
    role::{Conflict, Evidence, Holder, Progress, Role},
};
use crate::{Age, PeerId, Time, Transaction, Validity};
use alloy_primitives::{B256, U256};
use smallvec::SmallVec;
use std::sync::Arc;

/// Where a transaction came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) enum Origin {
    Local,
    Peer(PeerId),
    Chain,
}

impl Origin {
    pub(crate) fn peer(self) -> Option<PeerId> {
        if let Self::Peer(peer) = self { Some(peer) } else { None }
    }
}

/// A declared dependency that has not committed.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Dependency {
    pub(crate) hash: B256,
    /// Its latest entry, which may have left since.
    pub(super) id: Id,
}

/// The fields keep this order, so that what other entries ask of it comes first in memory.
#[derive(Debug)]
#[repr(C)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Entry {
    pub(crate) tx: Arc<Transaction>,
    pub(super) role: Role,
    pub(crate) class: Class,
    pub(crate) outlook: Outlook,
    /// Whether running sums of its payee's transfers count it.
    pub(super) summed: bool,
    /// Whether this node has ever relayed it.
    pub(crate) announced: bool,
    /// The age that most peers gave it when this node joined.
    pub(crate) reported: Age,
    pub(super) conflict: Option<Conflict>,
    /// The height of its block in the local chain.
    pub(crate) mined: Option<u64>,
    /// Its age when the heads' fees last rose past its cap.
    pub(crate) covered_until: Option<Age>,
    /// When its class last changed. Room counts from then.
    pub(crate) classed_at: Time,
    /// The worst-case costs of its sender's earlier holders, added up from the account's `retired` on.
    pub(crate) costs_before: U256,
    /// The entries that declare it.
    pub(super) dependants: Ids,
    /// When the agenda will next look at it.
    pub(crate) planned: Option<Time>,
    /// Those of dependencies that committed unpromised while its clock ran.
    pub(crate) commit_clocks: Vec<CommitClock>,
    pub(crate) dependencies: SmallVec<[Dependency; 1]>,
    /// The rivals that its status lists.
    pub(crate) rivals: Vec<B256>,
    pub(crate) origin: Origin,
    /// When it arrived or last lost its footing. Expiry counts from here.
    pub(crate) idle_since: Time,
    /// When peers heard of its footing.
    pub(crate) relayed_at: Time,
}

impl Entry {
    pub(crate) fn new(tx: Arc<Transaction>, origin: Origin, class: Class, outlook: Outlook, now: Time) -> Self {
        Self {
            tx,
            role: Role::Contender { broken: None },
            class,
            outlook,
            summed: false,
            announced: false,
            reported: Age::ZERO,
            conflict: None,
            mined: None,
            covered_until: None,
            classed_at: Time::default(),
            costs_before: U256::ZERO,
            dependants: Ids::default(),
            planned: None,
            commit_clocks: Vec::new(),
            dependencies: SmallVec::new(),
            rivals: Vec::new(),
            origin,
            idle_since: now,
            relayed_at: now,
        }
    }

    pub(crate) fn holder(&self) -> Option<&Holder> {
        if let Role::Holder(holder) = &self.role { Some(holder) } else { None }
    }

    pub(super) fn holder_mut(&mut self) -> Option<&mut Holder> {
        if let Role::Holder(holder) = &mut self.role { Some(holder) } else { None }
    }

    pub(crate) fn holds(&self) -> bool {
        self.holder().is_some()
    }

    pub(crate) fn footing(&self) -> Footing {
        self.holder().map_or(Footing::Unready, |holder| holder.footing)
    }

    pub(crate) fn age(&self) -> Age {
        self.holder().map_or(Age::ZERO, |holder| holder.age)
    }

    /// The age by which it is defended and mined.
    pub(crate) fn bias(&self) -> Age {
        self.age().max(self.reported)
    }

    /// Its own clock. That of a promise has stopped at green.
    pub(crate) fn clock(&self) -> Clock {
        self.holder().map_or(Clock::default(), |holder| match holder.progress {
            Progress::Ageing { clock, .. } => clock,
            Progress::Promised { .. } => Clock { floor: holder.age, since: None },
        })
    }

    pub(crate) fn place(&self) -> Place {
        self.holder().map_or(Place::Out, |holder| holder.place)
    }

    /// Whether a promise of it stands.
    pub(crate) fn promised(&self) -> bool {
        matches!(self.role, Role::Holder(Holder { progress: Progress::Promised { .. }, .. }))
    }

    /// When it was promised, in Unix milliseconds, whether or not that stands.
    pub(crate) fn promised_at(&self) -> Option<u64> {
        match self.role {
            Role::Holder(Holder { progress: Progress::Promised { at }, .. }) => Some(at),
            Role::Holder(Holder { progress: Progress::Ageing { broken, .. }, .. }) | Role::Contender { broken } => {
                broken
            }
        }
    }

    pub(crate) fn broken(&self) -> bool {
        self.promised_at().is_some() && !self.promised()
    }

    pub(crate) fn contested(&self) -> bool {
        self.conflict.is_some()
    }

    /// The first rival seen, while there is room to keep it.
    pub(crate) fn evidence(&self) -> Option<&Arc<Transaction>> {
        if let Evidence::Kept(rival) = &self.conflict.as_ref()?.evidence { Some(rival) } else { None }
    }

    /// Whether it is contested, and no longer has the rival to show for it.
    pub(crate) fn lacks_evidence(&self) -> bool {
        self.contested() && self.evidence().is_none()
    }

    /// Whether its clock may run in spite of its rival.
    pub(crate) fn resumed(&self) -> bool {
        matches!(self.conflict, Some(Conflict { evidence: Evidence::Resumed, .. }))
    }

    pub(crate) fn flooded(&self) -> bool {
        self.conflict.as_ref().is_some_and(|conflict| conflict.flooded)
    }

    pub(crate) fn validity(&self) -> Validity {
        if let Outlook::Barred(validity) = self.outlook { validity } else { Validity::Lasting }
    }

    /// Whether nothing in the transaction itself rules a promise out.
    pub(crate) fn is_promisable(&self) -> bool {
        matches!(self.outlook, Outlook::Open { .. })
    }

    /// Whether other nodes may know it.
    pub(crate) fn is_public(&self) -> bool {
        self.announced || self.origin != Origin::Local
    }

    /// Whether it is a holder that cannot be evicted.
    pub(crate) fn is_kept(&self) -> bool {
        self.holds() && (self.footing() >= Footing::Firm || self.bias() >= Age::HELD_EVERYWHERE)
    }

    /// Its weight with that of its evidence.
    pub(crate) fn full_weight(&self) -> u64 {
        (self.tx.size + self.evidence().map_or(0, |rival| rival.size)).div_ceil(1024).max(1) as u64
    }

    pub(crate) fn load(&self) -> Load {
        Load::of(&self.tx, self.outlook == Outlook::Open { large: true })
    }
}
