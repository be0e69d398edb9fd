//! The inputs and outputs, and the order in which the parts run.

mod blocks;
mod cheats;
mod queries;
mod recovery;
mod relied;

pub use cheats::Saved;
pub use queries::Usage;
pub use relied::{Held, Relied};

use crate::{
    Age, Header, Ledger, Message, Output, Params, PeerId, Record, Refusal, RrsLadder, Rule, Time, Transaction,
    admission::{Admission, Review, quota},
    ageing::Ageing,
    fork_choice::Chain,
    health::Monitor,
    outbox::Outbox,
    pool::{Pool, prefetch},
    promise::Promises,
    relay::Relay,
    view::View,
};
use alloy_primitives::B256;
use std::{sync::Arc, time::Duration};

/// One node's view of slots, ages, promises and forks.
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub struct Protocol {
    view: View,
    pool: Pool,
    admission: Admission,
    ageing: Ageing,
    promises: Promises,
    monitor: Monitor,
    relay: Relay,
    outbox: Outbox,
}

impl Protocol {
    /// Starts with an empty pool, at a committed block that is also the head.
    pub fn new(params: Params, ledger: Box<dyn Ledger>, committed: Header, now: Time) -> Self {
        let mut protocol = Self {
            pool: Pool::default(),
            admission: Admission::default(),
            ageing: Ageing::default(),
            promises: Promises::default(),
            monitor: Monitor::new(&params, now),
            relay: Relay::new(now),
            outbox: Outbox::new(params.records),
            view: View { chain: Chain::new(&params, ledger, committed), params, ladder: None, now, removed_rule: None },
        };
        protocol.judge_health();
        protocol.measure_room(false);
        protocol
    }

    /// Gives a new protocol its network's `rrsLadder`, before any record, transaction or block.
    #[doc(hidden)]
    pub fn set_ladder(&mut self, ladder: Option<RrsLadder>) {
        self.view.ladder = ladder;
    }

    /// Refills a new protocol with the records that were durable together with its committed block. `stopped` is
    /// the last moment, on the clock of those records, at which the node is known to have run. Hand over the
    /// stored blocks above the committed one next.
    ///
    /// Ages come back as bias. Anything not yet promised needs a fresh window.
    pub fn restore(&mut self, now: Time, records: Vec<Record>, stopped: Time) {
        self.begin(now);
        self.review().restore(records, stopped);
        self.measure_room(false);
        self.finish();
    }

    /// The next thing to do.
    pub fn poll(&mut self) -> Option<Output> {
        self.outbox.pop()
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next due. It may be in the past.
    pub fn poll_timeout(&self) -> Option<Time> {
        let expiry = quota::next_expiry(&self.view, &self.pool).map_or(Time::NEVER, |(at, _)| at);
        let next = self.monitor.next_pulse().min(self.promises.next_due(&self.view, &self.monitor)).min(expiry);
        (next != Time::NEVER).then_some(next)
    }

    /// Sends heartbeats, expires and promises what is due. Hand over waiting messages first: one may be a conflict.
    pub fn handle_timeout(&mut self, now: Time) {
        self.begin(now);
        self.monitor.pulse(self.view.now, &mut self.outbox);
        self.review().expire();
        self.review().run();
        self.fill_line();
        if self.is_recovering() {
            self.look_for_rivals_in_chain();
        } else {
            self.relay.answer_held_heartbeats(&self.pool, &mut self.outbox);
        }
        self.promises.hear(self.admission.take_news());
        self.promises.make_due(&self.view, &self.monitor, &mut self.pool, &mut self.ageing, &mut self.outbox);
        self.finish();
    }

    /// Takes a transaction from a local client.
    pub fn submit(&mut self, now: Time, tx: Arc<Transaction>) -> Result<(), Refusal> {
        self.begin(now);
        let hash = tx.hash;
        let result = self.review().receive_local(tx);
        self.finish();
        result.and_then(|()| self.pool.id_of(hash).map(drop).ok_or(Refusal::Full))
    }

    /// Takes a peer's message.
    pub fn handle_message(&mut self, now: Time, peer: PeerId, message: Message) {
        self.begin(now);
        match message {
            Message::Ping(sequence) if self.is_recovering() => self.relay.hold_heartbeat(peer, sequence),
            Message::Ping(sequence) => self.relay.answer_heartbeat(&mut self.outbox, peer, sequence),
            Message::Pong(sequence) => {
                self.monitor.note_pong(peer, sequence, self.view.now);
                self.judge_health();
            }
            Message::Transaction(tx) if self.is_redundant(tx.hash) => {}
            Message::Transaction(tx) => {
                self.pool.warm_for_arrival(&tx);
                self.review().receive_relayed(peer, tx);
                self.finish();
            }
            Message::Conflict(first, second) => {
                self.review().receive_pair(peer, first, second);
                self.finish();
            }
        }
    }

    /// Most messages are copies of an uncontested holder that cannot expire.
    fn is_redundant(&self, hash: B256) -> bool {
        let promises = self.view.params.promises();
        self.pool.find(hash).is_some_and(|entry| entry.holds() && !entry.contested() && (entry.is_kept() || !promises))
    }

    /// Takes a peer's report of ages. Only its first counts, and only while this node joins.
    #[doc(hidden)]
    pub fn handle_ages(&mut self, now: Time, peer: PeerId, ages: &[(B256, Age)]) {
        self.begin(now);
        let Some(report) = self.monitor.take_report(&self.view, peer, ages) else { return };
        let ids = self.pool.select(|entry| entry.reported > Age::ZERO || report.contains_key(&entry.tx.hash));
        self.catch_up();
        ids.into_iter().for_each(|id| self.review().take_reported_age(id));
        self.finish();
    }

    /// A peer connected. `nimble` says whether it speaks `nimble/1`.
    pub fn handle_connect(&mut self, now: Time, peer: PeerId, nimble: bool) {
        self.begin(now);
        self.relay.exchange_holders(&self.view, &self.pool, &mut self.outbox, peer, nimble);
        if nimble && self.view.params.promises() {
            self.monitor.watch_peer(peer, self.view.now, &mut self.outbox);
        }
        self.finish();
    }

    /// A peer left.
    pub fn handle_disconnect(&mut self, now: Time, peer: PeerId) {
        self.begin(now);
        self.monitor.forget_peer(peer);
        self.relay.forget_peer(peer);
        self.finish();
    }

    /// The node fell behind its peers' chains, or caught up. It starts caught up.
    pub fn set_synced(&mut self, now: Time, synced: bool) {
        self.begin(now);
        self.monitor.set_synced(synced);
        if synced {
            self.review().relay_withheld();
        }
        self.finish();
    }

    /// Some work waited this long for the node. From D on, that is a break in health.
    pub fn report_backlog(&mut self, now: Time, waited: Duration) {
        if self.view.params.promises() && waited >= self.view.params.delays(1) {
            self.begin(now);
            self.monitor.note_backlog(now, waited);
            self.finish();
        }
    }

    /// Sets or clears a fault outside the protocol, such as a full disk. The node is unhealthy while it lasts.
    pub fn set_fault(&mut self, now: Time, fault: Option<String>) {
        self.begin(now);
        self.monitor.set_fault(fault);
        self.finish();
    }

    /// Says what Unix time `now` is, for the `promisedAt` of later promises.
    pub fn set_wall_clock(&mut self, now: Time, unix_ms: u64) {
        self.promises.set_epoch(unix_ms.saturating_sub(now.0 / 1000));
    }

    /// Takes one rule out, for the simulator.
    #[doc(hidden)]
    pub fn remove_rule(&mut self, rule: Rule) {
        self.view.removed_rule = Some(rule);
    }

    /// For the exhaustive check.
    #[cfg(test)]
    pub(crate) fn forget_arrivals(&mut self) {
        self.pool.forget_arrivals(self.view.now);
    }

    /// What every input begins with.
    fn begin(&mut self, now: Time) {
        prefetch(self);
        self.view.now = self.view.now.max(now);
        if self.view.params.promises() {
            self.monitor.note_input(&self.view);
            self.judge_health();
        }
    }

    /// What every input that may have changed a slot ends with.
    fn finish(&mut self) {
        self.review().finish();
        self.promises.follow_line(&self.view, &self.pool, &self.admission);
        self.promises.hear(self.admission.take_news());
        self.promises.plan(&self.view, &self.monitor, &mut self.pool);
        self.judge_health();
        self.outbox.push_records(&self.pool);
        self.close_unused_accounts();
        self.pool.remove_some_stale_keys();
    }

    fn review(&mut self) -> Review<'_> {
        let Self { view, monitor, admission, pool, ageing, relay, outbox, promises: _ } = self;
        Review { view, monitor, admission, pool, ageing, relay, outbox }
    }

    fn catch_up(&mut self) {
        self.ageing.catch_up(&self.view, &mut self.pool);
    }

    fn fill_line(&mut self) {
        self.admission.fill_line(&self.view, &mut self.pool);
    }

    fn judge_health(&mut self) {
        self.monitor.judge(&self.view, quota::is_half_full(&self.view, &self.pool));
    }

    fn measure_room(&mut self, orphaned: bool) {
        self.promises.measure_room(&self.view, &self.pool, &self.admission, orphaned);
    }

    fn close_unused_accounts(&mut self) {
        self.pool.close_unused_accounts(|address| {
            self.admission.forget_account(address);
            self.promises.forget_account(address);
        });
    }
}

#[cfg(test)]
mod activation_tests;
#[cfg(test)]
mod tests;
