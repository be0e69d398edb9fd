//! The state machine's frame: what it holds, and what every input begins and ends with.

use crate::{
    Header, Ledger, Output, Params, PeerId, Rule, Time,
    ageing::Ageing,
    commit::Discarded,
    evicted::Evicted,
    evidence::UntoldPeers,
    fees::Fees,
    health::Monitor,
    joining::Joining,
    line::Due,
    pool::{Id, Pool},
    prefetch::prefetch,
    promise::Agenda,
    review::Review,
    room::Room,
    tree::Tree,
    validity::CurrentTerms,
};
use std::{collections::VecDeque, time::Duration};

/// The removed entries that each input clears from the indexes.
const REMAINS_PER_INPUT: usize = 64;

/// One node's view of slots, ages, promises and forks.
pub struct Protocol {
    pub(crate) params: Params,
    pub(crate) ledger: Box<dyn Ledger>,
    pub(crate) now: Time,
    /// The Unix time of `Time(0)` in milliseconds. It labels promises and decides nothing.
    pub(crate) epoch_ms: u64,
    pub(crate) pool: Pool,
    pub(crate) tree: Tree,
    pub(crate) fees: Fees,
    pub(crate) terms: CurrentTerms,
    pub(crate) due: Due,
    pub(crate) room: Room,
    pub(crate) joining: Option<Joining>,
    pub(crate) untold: UntoldPeers,
    /// Until when a relay also goes to the peer that it came from.
    pub(crate) echo_until: Time,
    pub(crate) review: Review,
    pub(crate) ageing: Ageing,
    pub(crate) agenda: Agenda,
    pub(crate) monitor: Monitor,
    pub(crate) discarded: Discarded,
    pub(crate) evicted: Evicted,
    pub(crate) unsaved: Vec<Id>,
    pub(crate) outputs: VecDeque<Output>,
    removed_rule: Option<Rule>,
}

impl Protocol {
    /// Starts with an empty pool, at a committed block that is also the head.
    pub fn new(params: Params, ledger: Box<dyn Ledger>, committed: Header, now: Time) -> Self {
        let terms = ledger.terms(committed.hash);
        let mut protocol = Self {
            monitor: Monitor::new(&params, now),
            params,
            ledger,
            now,
            epoch_ms: 0,
            pool: Pool::default(),
            tree: Tree::new(committed),
            fees: Fees::new(committed.next_base_fee),
            terms: CurrentTerms { committed: terms, head: terms },
            due: Due::new(),
            room: Room::default(),
            joining: None,
            untold: UntoldPeers::new(),
            echo_until: now,
            review: Review::default(),
            ageing: Ageing::default(),
            agenda: Agenda::default(),
            discarded: Discarded::default(),
            evicted: Evicted::default(),
            unsaved: Vec::new(),
            outputs: VecDeque::new(),
            removed_rule: None,
        };
        protocol.judge_health();
        protocol.measure_room(false);
        protocol
    }

    /// The head of the local chain. It changes only in [`handle_block`](Self::handle_block).
    pub fn head(&self) -> Header {
        self.tree.head()
    }

    /// The last committed block, which the local chain always contains.
    pub fn committed(&self) -> Header {
        self.tree.committed
    }

    /// The next thing to do.
    pub fn poll(&mut self) -> Option<Output> {
        let output = self.outputs.pop_front();
        if output.is_none() {
            // Starting again at the front keeps a ring that one large block has grown out of the cache.
            self.outputs.clear();
        }
        output
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next due. It may be in the past.
    pub fn poll_timeout(&self) -> Option<Time> {
        let next = self.monitor.next_pulse().min(self.next_promise()).min(self.next_expiry());
        (next != Time::NEVER).then_some(next)
    }

    /// Sends heartbeats, expires and promises what is due. Hand over waiting messages first: one may be a conflict.
    pub fn handle_timeout(&mut self, now: Time) {
        self.begin(now);
        self.pulse();
        self.expire();
        self.settle();
        self.admit();
        self.answer_held_heartbeats();
        self.promise_due();
        self.finish();
    }

    /// A peer connected. `nimble` says whether it speaks `nimble/1`.
    pub fn handle_connect(&mut self, now: Time, peer: PeerId, nimble: bool) {
        self.begin(now);
        if self.applies(Rule::Exchange) {
            self.exchange_holders(peer, nimble);
        }
        if nimble && self.params.promises() {
            self.watch_peer(peer);
        }
        self.finish();
    }

    /// A peer left.
    pub fn handle_disconnect(&mut self, now: Time, peer: PeerId) {
        self.begin(now);
        self.monitor.forget_peer(peer);
        self.untold.remove(&peer);
        self.joining.iter_mut().for_each(|joining| joining.forget_peer(peer));
        self.finish();
    }

    /// The node fell behind its peers' chains, or caught up. It starts caught up.
    pub fn set_synced(&mut self, now: Time, synced: bool) {
        self.begin(now);
        self.monitor.synced = synced;
        if synced {
            self.relay_withheld();
        }
        self.finish();
    }

    /// Some work waited this long for the node. From D on, that is a break in health.
    pub fn report_backlog(&mut self, now: Time, waited: Duration) {
        if self.params.promises() && waited >= self.params.delays(1) {
            self.begin(now);
            self.monitor.note_backlog(now, waited);
            self.finish();
        }
    }

    /// Sets or clears a fault outside the protocol, such as a full disk. The node is unhealthy while it lasts.
    pub fn set_fault(&mut self, now: Time, fault: Option<String>) {
        self.begin(now);
        self.monitor.fault = fault;
        self.finish();
    }

    /// Says what Unix time `now` is, for the `promisedAt` of later promises.
    pub fn set_wall_clock(&mut self, now: Time, unix_ms: u64) {
        self.epoch_ms = unix_ms.saturating_sub(now.0 / 1000);
    }

    /// Takes one rule out, for the simulator.
    #[doc(hidden)]
    pub fn remove_rule(&mut self, rule: Rule) {
        self.removed_rule = Some(rule);
    }

    /// Works out the pool's sums, indexes and footings again, and names the first that is wrong or over its limit. For the simulator.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), String> {
        self.pool.check().and_then(|()| self.check_limits()).and_then(|()| self.check_reviews())
    }

    pub(crate) fn applies(&self, rule: Rule) -> bool {
        self.removed_rule != Some(rule)
    }

    pub(crate) fn begin(&mut self, now: Time) {
        prefetch(self);
        self.now = self.now.max(now);
        if self.params.promises() {
            self.monitor.advance(self.now);
            self.judge_health();
        }
    }

    pub(crate) fn finish(&mut self) {
        self.settle();
        self.review_crowded_if_drained();
        while self.evict_one() || self.drop_evidence() {
            self.settle();
        }
        self.relay_after_crowding();
        self.judge_room();
        self.plan_promises();
        self.judge_health();
        self.output_records();
        self.sweep();
        self.pool.clear_remains(REMAINS_PER_INPUT);
    }

    /// Forgets the accounts that no entry refers to any more.
    pub(crate) fn sweep(&mut self) {
        self.pool.sweep(|address| {
            self.review.hopeful.remove(&address);
            self.agenda.blocked.remove(&address);
        });
    }
}
