use super::{Class, Ids, Load};
use crate::{Age, Params, PeerId, Time, Transaction, Validity};
use alloy_primitives::{B256, U256};
use smallvec::SmallVec;
use std::sync::Arc;

/// An entry's place in the order of arrival. Never reused, so a stale timer finds nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Id(pub(crate) u64);

/// Where a transaction came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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

/// How solid a transaction's conditions are. Its footing is that of the weakest thing it relies on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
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

/// Whether a transaction could be promised, if all else went well.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outlook {
    NoPromises,
    /// Its gas, its fee cap or a fork rules that out.
    Barred,
    /// It could. A large one can leave much of a block unused.
    Open {
        large: bool,
    },
}

/// Where a holder stands with the miner's line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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

/// The age of something that committed unpromised: the age it had then, or the time since, whichever is more.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Matured {
    pub(crate) floor: Age,
    pub(crate) since: Time,
}

impl Matured {
    pub(crate) fn age(self, params: &Params, now: Time) -> Age {
        self.floor.max(params.clock(self.since, now))
    }
}

/// A declared dependency that has not committed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dependency {
    pub(crate) hash: B256,
    /// Its latest entry, which may have left since. No entry has id 0.
    pub(super) id: Id,
}

/// The fields keep this order, so that what other entries ask of it is in its first cache line.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Entry {
    pub(crate) tx: Arc<Transaction>,
    pub(crate) holds: bool,
    pub(crate) footing: Footing,
    /// The footing that peers last heard of.
    pub(crate) relayed: Footing,
    /// Whether this node has ever relayed it.
    pub(crate) announced: bool,
    pub(crate) flooded: bool,
    pub(crate) broken: bool,
    pub(crate) rival_seen: bool,
    /// Whether its clock runs in spite of a rival, which can no longer be shown to a peer that may promise it.
    pub(crate) resumed: bool,
    /// Whether running sums of its payee's transfers count it.
    pub(super) summed: bool,
    /// The least of its own clock and its caps, as of the last catch-up.
    pub(crate) age: Age,
    /// The age at which its clock last stopped.
    pub(crate) floor: Age,
    pub(crate) promised_at: Option<u64>,
    /// The height of its block in the local chain.
    pub(crate) mined: Option<u64>,
    /// The first rival seen, while there is room to keep it.
    pub(crate) evidence: Option<Arc<Transaction>>,
    pub(crate) class: Class,
    pub(crate) outlook: Outlook,
    pub(crate) validity: Validity,
    pub(crate) place: Place,
    /// Whether its clock has run since it took its slot.
    pub(crate) was_firm: bool,
    /// Whether it took its slot while the node could not tell what others held.
    pub(crate) unwitnessed: bool,
    /// The age that most peers gave it when this node joined.
    pub(crate) reported: Age,
    /// Its age when the heads' fees last rose past its cap.
    pub(crate) covered_until: Option<Age>,
    /// When its class last changed. Room counts from then.
    pub(crate) classed_at: Time,
    /// Its order in the line.
    pub(crate) rank: Time,
    /// The worst-case costs of its sender's earlier holders, added up from the account's `retired` on.
    pub(crate) costs_before: U256,
    /// The entries that declare it.
    pub(super) dependants: Ids,
    /// When its clock started, while it runs.
    pub(crate) since: Option<Time>,
    /// When the agenda will next look at it.
    pub(crate) planned: Option<Time>,
    /// Dependencies that committed unpromised while its clock ran.
    pub(crate) matured: Vec<Matured>,
    pub(crate) open: SmallVec<[Dependency; 1]>,
    pub(crate) conflicts: Vec<B256>,
    pub(crate) origin: Origin,
    /// When it arrived or last lost its footing. Expiry counts from here.
    pub(crate) idle_since: Time,
    /// When peers heard of its footing.
    pub(crate) relayed_at: Time,
}

/// What a held transfer is worth to its payee.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Support {
    pub(crate) footing: Footing,
    pub(crate) class: Class,
    pub(crate) age: Age,
    pub(crate) mined: bool,
    pub(crate) promised: bool,
}

/// The sums that count an entry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Tally {
    /// Since when, and at what weight. A small transaction must not keep a large rival for nothing.
    pub(super) queued: Option<(Time, u64)>,
    pub(super) shaky: Option<(Time, u64)>,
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

impl Entry {
    pub(crate) fn new(tx: Arc<Transaction>, origin: Origin, now: Time) -> Self {
        Self {
            tx,
            origin,
            idle_since: now,
            holds: false,
            footing: Footing::Unready,
            relayed: Footing::Unready,
            relayed_at: now,
            announced: false,
            mined: None,
            open: SmallVec::new(),
            dependants: Ids::default(),
            costs_before: U256::ZERO,
            age: Age::ZERO,
            floor: Age::ZERO,
            since: None,
            matured: Vec::new(),
            evidence: None,
            flooded: false,
            conflicts: Vec::new(),
            planned: None,
            promised_at: None,
            broken: false,
            summed: false,
            rival_seen: false,
            resumed: false,
            class: Class::default(),
            outlook: Outlook::NoPromises,
            validity: Validity::Lasting,
            place: Place::Out,
            was_firm: false,
            unwitnessed: false,
            reported: Age::ZERO,
            covered_until: None,
            classed_at: Time::default(),
            rank: Time::default(),
        }
    }

    /// What its own clock reads at `time`, whatever caps its age.
    pub(crate) fn own_age(&self, params: &Params, time: Time) -> Age {
        self.floor.max(self.since.map_or(Age::ZERO, |since| params.clock(since, time)))
    }

    /// Whether a promise of it stands.
    pub(crate) fn promised(&self) -> bool {
        self.promised_at.is_some() && !self.broken
    }

    /// Whether other nodes may know it.
    pub(crate) fn is_public(&self) -> bool {
        self.announced || self.origin != Origin::Local
    }

    pub(crate) fn contested(&self) -> bool {
        self.rival_seen
    }

    /// Whether it is contested, and no longer has the rival to show for it.
    pub(crate) fn lacks_evidence(&self) -> bool {
        self.rival_seen && self.evidence.is_none()
    }

    /// The age by which it is defended and mined.
    pub(crate) fn bias(&self) -> Age {
        self.age.max(self.reported)
    }

    /// Whether it is a holder that cannot be evicted.
    pub(crate) fn is_kept(&self) -> bool {
        self.holds && (self.footing >= Footing::Firm || self.bias() >= Age::HELD_EVERYWHERE)
    }

    /// Its weight with that of its evidence.
    pub(crate) fn full_weight(&self) -> u64 {
        (self.tx.size + self.evidence.as_ref().map_or(0, |rival| rival.size)).div_ceil(1024).max(1) as u64
    }

    pub(crate) fn load(&self) -> Load {
        Load::of(&self.tx, self.outlook == Outlook::Open { large: true })
    }

    /// The best footing that it can have once it is contested.
    pub(crate) fn contested_footing(&self) -> Footing {
        if self.age >= Age::HELD_EVERYWHERE || self.resumed { Footing::Firm } else { Footing::Ready }
    }

    /// The footing that it gives to what declares it.
    pub(crate) fn backing(&self) -> Footing {
        self.footing.max(if self.mined.is_some() { Footing::Ready } else { Footing::Unready })
    }

    pub(super) fn support(&self) -> Option<Support> {
        let (mined, promised) = (self.mined.is_some(), self.promised());
        self.holds.then_some(Support { footing: self.footing, class: self.class, age: self.age, mined, promised })
    }

    /// Whether a sum can depend on its age: that of its payee's transfers, or that of the shaky holders.
    pub(super) fn age_is_tallied(&self) -> bool {
        self.summed || self.footing < Footing::Firm
    }

    pub(super) fn tally(&self) -> Tally {
        let (mined, promised) = (self.mined.is_some(), self.promised());
        let pooled = self.holds && !mined;
        let (kept, queued) = (self.is_kept(), !self.holds && !mined);
        let shaky = pooled && !kept;
        let expendable = || (self.idle_since, self.full_weight());
        Tally {
            queued: queued.then(expendable),
            shaky: shaky.then(expendable),
            evidence: self.evidence.as_ref().filter(|_| !queued && !shaky).map_or(0, |rival| rival.weight()),
            barred: self.outlook == Outlook::Barred,
            kept,
            // What a contested holder leaves merely ready here may be firm at a node where that one froze older.
            demands: self.holds && matches!(self.outlook, Outlook::Open { .. }),
            place: self.place,
            pooled,
            promised,
            support: self.support(),
        }
    }
}
