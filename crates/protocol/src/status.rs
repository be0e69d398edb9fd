//! What users are told about a transaction.

use crate::{
    EventKind, Output, Protocol, Stage, Status, Time,
    pool::{Entry, Footing, Id},
};
use alloy_primitives::B256;

/// Why a transaction stands where it does.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum Reason {
    #[error("dependency: it waits for nonce {0} of its sender")]
    EarlierNonce(u64),
    #[error("dependency: it waits for {0}")]
    Dependency(B256),
    #[error("funds: it needs money that is not yet promised or committed")]
    Funds,
    #[error("base fee: its fee cap is under {0} wei")]
    BaseFee(u128),
    #[error("base fee: its fee cap is under the {0} wei that the base fee can always fall back to, so commit decides")]
    LeastCap(u128),
    #[error("room: blocks may have no room for it in time")]
    Room,
    #[error("room: the pool has no room for it to age")]
    PoolRoom,
    #[error("gas: it asks for more than the {0} that a block has")]
    BlockGas(u64),
    #[error("fork: it is not valid under the rules of the committed block and of every later fork")]
    Fork,
    #[error("fork: no block can hold it any more")]
    Invalid,
    #[error("delegation: its sender has or is getting code, so commit decides")]
    Delegation,
    #[error("delegation: a sender with code has one transaction in flight")]
    OneInFlight,
    #[error("gas: it asks for more than the {0} that can be promised, so commit decides")]
    Gas(u64),
    #[error("health: this node has not been healthy for a whole window")]
    Health,
    #[error("window: one of its conditions has not yet held for a whole window")]
    Window,
    #[error("promises are off on this network")]
    NoPromises,
    #[error("conflict: a rival for its nonce was seen, so commit decides")]
    Contested,
    #[error("conflict: its nonce is held by {0}")]
    Held(B256),
    #[error("it fails the pool's checks")]
    Unpoolable,
    #[error("the ready pool is full")]
    PoolFull,
    #[error("replaced by {0}")]
    Replaced(B256),
    #[error("evicted from a full pool")]
    Evicted,
    #[error("expired")]
    Expired,
    #[error("its nonce was used by a rival that committed")]
    NonceUsed,
    #[error("its dependency {0} was discarded")]
    DiscardedDependency(B256),
    #[error("a promise that it relied on was broken")]
    BrokenSupport,
}

/// How much the protocol holds in memory.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// Transactions of every kind.
    pub entries: usize,
    /// The weight of the holders outside the chain.
    pub ready_weight: u64,
    /// The weight of queued transactions and rivals.
    pub queued_weight: u64,
    /// Uncommitted blocks.
    pub blocks: usize,
}

impl Protocol {
    /// A transaction's status, until it leaves the pool. Its last one is in the output that says so.
    pub fn status(&mut self, now: Time, hash: B256) -> Option<Status> {
        self.begin(now);
        let id = self.pool.id_of(hash)?;
        if !self.pool[id].promised() {
            self.catch_up();
        }
        Some(self.current_status(id))
    }

    /// How much is held in memory.
    pub fn usage(&self) -> Usage {
        Usage {
            entries: self.pool.len(),
            ready_weight: self.pool.sums.ready_weight,
            queued_weight: self.pool.sums.queued_weight,
            blocks: self.tree.nodes.len(),
        }
    }

    pub(crate) fn announce(&mut self, kind: EventKind, id: Id) {
        self.outputs.push_back(Output::Event(kind, Box::new(self.current_status(id))));
    }

    fn current_status(&self, id: Id) -> Status {
        let (stage, reason) = self.standing(&self.pool[id]);
        self.final_status(id, stage, reason)
    }

    fn standing(&self, entry: &Entry) -> (Stage, Option<Reason>) {
        if entry.broken {
            return (Stage::Broken, Some(Reason::BrokenSupport));
        }
        if entry.promised() {
            return (Stage::Promised, None);
        }
        if let Some(holder) = self.incumbent(entry.tx.slot()).filter(|_| !entry.holds) {
            return (Stage::Contested, Some(Reason::Held(self.pool[holder].tx.hash)));
        }
        if entry.holds && entry.contested() {
            return (Stage::Contested, Some(Reason::Contested));
        }
        if entry.footing == Footing::Unready {
            let verdict = self.assess(entry);
            let reason = if verdict.footing == Footing::Unready { verdict.reason } else { Some(Reason::PoolFull) };
            return (Stage::Queued, reason);
        }
        if !self.params.promises() {
            return (Stage::Waiting, Some(Reason::NoPromises));
        }
        let green = entry.age == self.params.green();
        let since = self.promisable_since(entry);
        match since.and_then(|since| self.room_since(entry, since).map(|room| (since, room)).ok_or(Reason::Room)) {
            Err(reason @ (Reason::Gas(_) | Reason::LeastCap(_) | Reason::Fork)) => (Stage::Waiting, Some(reason)),
            Err(reason) if green => (Stage::Waiting, Some(reason)),
            Err(Reason::Room) => (Stage::Ageing, Some(Reason::Room)),
            Err(reason) => (Stage::Ageing, Some(reason).filter(|_| entry.footing < Footing::Clear)),
            Ok((since, room)) if green && self.is_within_window(since, room) => (Stage::Waiting, Some(Reason::Window)),
            Ok(_) if green => (Stage::Waiting, Some(Reason::Health)),
            Ok(_) => (Stage::Ageing, None),
        }
    }

    /// Whether a condition other than health has held for less than a window. Room counts from when health returned.
    fn is_within_window(&self, since: Time, room_since: Time) -> bool {
        let since =
            if self.monitor.healthy_since.is_some_and(|healthy| healthy < room_since) { room_since } else { since };
        since + self.params.window() > self.now
    }

    pub(crate) fn final_status(&self, id: Id, stage: Stage, reason: Option<Reason>) -> Status {
        let entry = &self.pool[id];
        let tx = &entry.tx;
        let age = Some(entry.age).filter(|_| entry.holds && self.params.promises());
        Status {
            hash: tx.hash,
            from: tx.sender,
            to: tx.to,
            nonce: tx.nonce,
            value: tx.value,
            status: stage,
            reason: reason.map(|reason| reason.to_string()),
            color: age.map(|age| self.params.color(age)),
            age: age.map(|age| age.0),
            rrs: age.map_or(0, |_| self.params.rrs(entry.bias())),
            promised_at: entry.promised_at,
            block_number: entry.mined,
            confirmations: entry.mined.map_or(0, |number| self.head().number.saturating_sub(number)),
            dependencies: tx.dependencies.clone(),
            conflicts: entry.conflicts.clone(),
        }
    }
}
