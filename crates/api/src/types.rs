use alloy_primitives::{Address, B256, U256};
use serde::{Deserialize, Serialize, Serializer};
use std::fmt;

/// Where a transaction stands at one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stage {
    /// Not ready; the reason says why.
    Queued,
    /// On its way to green.
    Ageing,
    /// Held back by what its reason names, though no rival was seen.
    Waiting,
    /// A rival came before any promise, or it is itself a rival. Commit decides.
    Contested,
    /// Will commit.
    Promised,
    /// C blocks deep.
    Committed,
    /// Will never commit: a rival did, or a declared dependency was discarded.
    Discarded,
    /// Expired, replaced or evicted here, so it may come back. Or a fork has made it invalid.
    Dropped,
    /// Its promise is withdrawn, because an assumption failed.
    Broken,
}

/// The colour of a transaction's age.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Color {
    /// Below AT − 2.
    Red,
    /// From AT − 2.
    Yellow,
    /// At AT.
    Green,
}

/// What happened to a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EventKind {
    /// This node promised it.
    Promised,
    /// A rival for its slot was seen.
    Conflict,
    /// It committed.
    Committed,
    /// It will never commit.
    Discarded,
    /// Its promise is withdrawn.
    Broken,
}

macro_rules! display_as_json_name {
    ($($name:ty),*) => {$(
        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&format!("{self:?}").to_lowercase())
            }
        }
    )*};
}
display_as_json_name!(Stage, Color, EventKind);

/// All that one node knows of a transaction's way to promise and commit.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Status {
    /// The transaction's hash.
    pub hash: B256,
    /// Its sender.
    pub from: Address,
    /// Its recipient, or `None` for a contract creation.
    pub to: Option<Address>,
    /// Its nonce.
    #[serde(with = "alloy_serde::quantity")]
    pub nonce: u64,
    /// The wei it moves.
    pub value: U256,
    /// Where it stands.
    pub status: Stage,
    /// Why it stands there, where that needs saying.
    pub reason: Option<String>,
    /// Its colour, or `None` if it does not hold its slot.
    pub color: Option<Color>,
    /// Its age in units of D, or `None` if it does not hold its slot.
    pub age: Option<u32>,
    /// The blocks that a rival needs on top of it before this node accepts it.
    pub rrs: u64,
    /// When this node promised it, in Unix milliseconds.
    pub promised_at: Option<u64>,
    /// Its block in this node's chain.
    #[serde(with = "alloy_serde::quantity::opt")]
    pub block_number: Option<u64>,
    /// The blocks on top of that block. It commits at C.
    pub confirmations: u64,
    /// The dependencies that it declares.
    pub dependencies: Vec<B256>,
    /// The rivals seen for its slot.
    pub conflicts: Vec<B256>,
}

/// An entry of the event log.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Event {
    /// Its place in this node's log, counted from 1.
    pub cursor: u64,
    /// What happened.
    pub kind: EventKind,
    /// The transaction's status just after.
    #[serde(flatten)]
    pub status: Status,
}

/// Selects events. An absent field matches all.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct EventFilter {
    /// Only events with a greater cursor.
    pub after: Option<u64>,
    /// Only this sender.
    pub from: Option<Address>,
    /// Only this recipient.
    pub to: Option<Address>,
    /// Only this transaction.
    pub hash: Option<B256>,
    /// Only these kinds.
    pub kinds: Option<Vec<EventKind>>,
    /// The most events in a page.
    pub limit: Option<usize>,
}

impl EventFilter {
    /// Whether the filter selects `event`.
    pub fn matches(&self, event: &Event) -> bool {
        self.after.is_none_or(|after| event.cursor > after)
            && self.from.is_none_or(|from| event.status.from == from)
            && self.to.is_none_or(|to| event.status.to == Some(to))
            && self.hash.is_none_or(|hash| event.status.hash == hash)
            && self.kinds.as_ref().is_none_or(|kinds| kinds.contains(&event.kind))
    }
}

/// A page of the event log.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct EventPage {
    /// The events, oldest first.
    pub events: Vec<Event>,
    /// How far the log was read. Pass it as `after` to go on.
    pub cursor: u64,
}

/// An account's balance under three degrees of certainty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Balances {
    /// Committed, plus promised transfers in, less the worst-case cost of promised transactions out.
    pub promised: U256,
    /// At the last committed block.
    pub committed: U256,
    /// At the head.
    pub latest: U256,
}

/// Whether a node may promise.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Health {
    /// True when `reasons` is empty.
    pub healthy: bool,
    /// What is wrong.
    pub reasons: Vec<String>,
    /// The `nimble/1` peers that answer heartbeats in time.
    pub peers: usize,
    /// The slowest of the peers' latest heartbeat round trips.
    pub worst_round_trip_ms: Option<u64>,
}

/// The `nimble` section of a genesis file, with its defaults filled in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct NimbleSection {
    /// D: the longest delay from any correct node to any other.
    pub max_delay_ms: u64,
    /// C: the blocks on top of a transaction's block at which it commits.
    pub commit_depth: u64,
    /// AT: the age, in units of D, at which a transaction can be promised.
    pub ageing_threshold: u32,
    /// The size of the ready pool. A transaction counts once for each KiB, rounded up.
    pub pool_capacity: u64,
    /// The most gas that a promised transaction may ask for, and the least block gas limit.
    pub max_promise_gas: u64,
}

impl NimbleSection {
    /// D.
    pub fn max_delay(&self) -> std::time::Duration {
        std::time::Duration::from_millis(self.max_delay_ms)
    }

    /// L: a promised transaction is in the chain once correct miners have added this many more blocks than hostile ones.
    pub fn deadline_blocks(&self) -> u64 {
        self.commit_depth.saturating_mul(2)
    }
}

/// How blocks are sealed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "seal", rename_all = "lowercase", rename_all_fields = "camelCase")]
pub enum Seal {
    /// Real proof of work.
    Ethash,
    /// Simulated mining, for trusted networks.
    Poisson {
        /// B: the mean block time.
        block_time_ms: u64,
    },
}

/// The answer of `nimble_config`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub struct Config {
    /// The promise parameters, or `None` on a network without promises.
    #[serde(flatten)]
    pub nimble: Option<NimbleSection>,
    /// The seal.
    #[serde(flatten)]
    pub seal: Seal,
}

impl Config {
    /// L, which the JSON has as `deadlineBlocks`, or `None` on a network without promises.
    pub fn deadline_blocks(&self) -> Option<u64> {
        self.nimble.as_ref().map(NimbleSection::deadline_blocks)
    }
}

// L follows from the section, so it is written out and never read back.
impl Serialize for Config {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        #[serde(rename_all = "camelCase")]
        struct Answer {
            #[serde(flatten)]
            nimble: Option<NimbleSection>,
            #[serde(skip_serializing_if = "Option::is_none")]
            deadline_blocks: Option<u64>,
            #[serde(flatten)]
            seal: Seal,
        }
        let Self { nimble, seal } = *self;
        Answer { nimble, deadline_blocks: self.deadline_blocks(), seal }.serialize(serializer)
    }
}
