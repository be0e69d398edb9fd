//! Whether the node can trust that it has heard what others heard.

mod heartbeats;
mod joining;

pub use joining::MAX_REPORTED_AGES;

use crate::{Age, Health, Params, PeerId, Time, outbox::Outbox, reason::Reason, view::View};
use alloy_primitives::{B256, map::B256Map};
use heartbeats::Heartbeats;
use joining::Joining;
use nimble_ablation::rule;
use std::time::Duration;

/// Something that broke health for a moment.
#[derive(Clone, Copy)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
struct Lapse {
    what: &'static str,
    length: Duration,
    at: Time,
}

/// The node may have promised what it no longer knows. It joins until enough peers have told it what they hold.
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
struct Recovery {
    peers: usize,
    reason: String,
    /// Its chain has a rival of what they may have promised.
    has_rival: bool,
}

#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Monitor {
    heartbeats: Heartbeats,
    last_input: Time,
    lapse: Option<Lapse>,
    synced: bool,
    /// A fault that the caller has set.
    fault: Option<String>,
    /// A block that the protocol needed could not be read, so its pool may be wrong until a restart.
    unreadable_block: bool,
    healthy_since: Option<Time>,
    joining: Option<Joining>,
    recovery: Option<Recovery>,
}

/// What the node is told.
impl Monitor {
    pub(crate) fn new(params: &Params, now: Time) -> Self {
        Self {
            heartbeats: Heartbeats::new(params, now),
            last_input: now,
            lapse: None,
            synced: true,
            fault: None,
            unreadable_block: false,
            healthy_since: None,
            joining: None,
            recovery: None,
        }
    }

    /// The node wakes several times in each D, so a silence that long is a stall.
    pub(crate) fn note_input(&mut self, view: &View) {
        let silence = view.now - std::mem::replace(&mut self.last_input, view.now);
        if silence >= view.params.delays(1) {
            self.lapse = Some(Lapse { what: "stalled", length: silence, at: view.now });
        }
    }

    pub(crate) fn note_backlog(&mut self, now: Time, length: Duration) {
        self.lapse = Some(Lapse { what: "backlog: work waited", length, at: now });
    }

    pub(crate) fn set_synced(&mut self, synced: bool) {
        self.synced = synced;
    }

    pub(crate) fn set_fault(&mut self, fault: Option<String>) {
        self.fault = fault;
    }

    pub(crate) fn note_unreadable_block(&mut self) {
        self.unreadable_block = true;
    }

    /// A node that needs no peer for a promise still needs one to learn from.
    pub(crate) fn start_recovery(&mut self, params: &Params, peers: usize, reason: String) {
        self.recovery = Some(Recovery { peers: peers.max(params.min_peers).max(1), reason, has_rival: false });
        self.joining = Some(Joining::default());
    }

    pub(crate) fn note_rival_in_chain(&mut self, has_rival: bool) {
        self.recovery.iter_mut().for_each(|recovery| recovery.has_rival = has_rival);
    }

    /// Starts heartbeats to a peer. The first follows the exchange of holders, so its answer vouches for that.
    pub(crate) fn watch_peer(&mut self, peer: PeerId, now: Time, outbox: &mut Outbox) {
        self.heartbeats.watch(peer, now, outbox);
    }

    pub(crate) fn forget_peer(&mut self, peer: PeerId) {
        self.heartbeats.forget(peer);
        self.joining.iter_mut().for_each(|joining| joining.forget_peer(peer));
    }

    /// Sends the heartbeats that are due.
    pub(crate) fn pulse(&mut self, now: Time, outbox: &mut Outbox) {
        self.heartbeats.pulse(now, outbox);
    }

    pub(crate) fn note_pong(&mut self, peer: PeerId, sequence: u64, now: Time) {
        self.heartbeats.note_pong(peer, sequence, now);
    }

    /// Takes a peer's first report of ages while the node joins, and returns it as it will count.
    #[rule(ReportedAges)]
    pub(crate) fn take_report(&mut self, view: &View, peer: PeerId, ages: &[(B256, Age)]) -> Option<&B256Map<Age>> {
        self.joining.as_mut()?.take_report(&view.params, peer, ages)
    }

    /// Follows health, and joining, up to the present.
    pub(crate) fn judge(&mut self, view: &View, pool_half_full: bool) {
        let in_step = self.synced && self.has_quorum(view.now);
        let faulty = self.fault.is_some() || self.unreadable_block || self.is_recovering();
        let healthy = in_step && !faulty && self.recent_lapse(view).is_none() && !pool_half_full;
        let healthy = healthy && view.chain.awaited_block().is_none();
        self.healthy_since = healthy.then(|| self.healthy_since.unwrap_or(view.now));
        if self.heartbeats.links() < view.params.min_peers.max(1) {
            self.joining.get_or_insert_default().judge(view, false);
        } else {
            let is_told = self
                .recovery
                .as_ref()
                .is_none_or(|it| !it.has_rival && self.heartbeats.answering(view.now) >= it.peers);
            if self.joining.take_if(|joining| joining.judge(view, in_step && is_told)).is_some() {
                self.recovery = None;
            }
        }
    }
}

/// What the other parts ask.
impl Monitor {
    pub(crate) fn healthy_since(&self) -> Option<Time> {
        self.healthy_since
    }

    pub(crate) fn is_recovering(&self) -> bool {
        self.recovery.is_some()
    }

    pub(crate) fn is_synced(&self) -> bool {
        self.synced
    }

    /// Whether enough peers answer heartbeats.
    fn has_quorum(&self, now: Time) -> bool {
        self.heartbeats.has_quorum(now)
    }

    /// Until when heartbeats show that the links to enough peers were up.
    pub(crate) fn vouched_until(&self) -> Time {
        self.heartbeats.vouched_until()
    }

    pub(crate) fn next_pulse(&self) -> Time {
        self.heartbeats.next_pulse()
    }

    /// Whether the node would have heard of what others hold.
    pub(crate) fn is_informed(&self, now: Time) -> bool {
        self.joining.is_none() && self.has_quorum(now)
    }

    /// The age that most peers give a transaction, or `None` once the node has joined.
    pub(crate) fn reported_age(&self, hash: B256) -> Option<Age> {
        self.joining.as_ref().map(|joining| joining.majority_age(hash))
    }

    /// A lapse counts for D, so that it can be seen.
    fn recent_lapse(&self, view: &View) -> Option<Lapse> {
        self.lapse.filter(|lapse| view.now - lapse.at < view.params.delays(1))
    }

    /// Whether the node may promise, and if not, why.
    pub(crate) fn describe(&self, view: &View, pool_half_full: bool) -> Health {
        let peers = self.heartbeats.answering(view.now);
        let mut reasons = Vec::new();
        if !view.params.promises() {
            reasons.push("promises are off: the genesis has no nimble section".to_owned());
        } else if !self.has_quorum(view.now) {
            reasons.push(format!("too few peers: {peers} of {} answer heartbeats within 2D", view.params.min_peers));
        }
        reasons.extend(view.chain.awaited_block().map(|number| Reason::Activation(number).to_string()));
        reasons.extend((!self.synced).then(|| "syncing: a peer has a chain that this node lacks".to_owned()));
        reasons.extend(self.recent_lapse(view).map(|it| format!("{} for {} ms", it.what, it.length.as_millis())));
        reasons.extend(pool_half_full.then(|| "the ready pool is half full".to_owned()));
        reasons.extend(self.fault.clone());
        reasons.extend(self.recovery.as_ref().map(|recovery| recovery.reason.clone()));
        let has_rival = self.recovery.as_ref().is_some_and(|recovery| recovery.has_rival);
        reasons.extend(has_rival.then(|| "recovering: its chain has a rival of what its peers hold".to_owned()));
        reasons.extend(self.unreadable_block.then(|| "storage: a stored block cannot be read".to_owned()));
        let worst_round_trip_ms = self.heartbeats.worst_round_trip(view.now).map(|time| time.as_millis() as u64);
        Health { healthy: reasons.is_empty(), reasons, peers, worst_round_trip_ms }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Bench;

    #[test]
    fn health_starts_again_a_delay_after_a_stall() {
        let mut bench = Bench::new();
        let mut monitor = Monitor::new(&bench.view.params, Time(0));
        let since = [0, 99_999, 199_999, 250_000, 300_000].map(|now| {
            bench.view.now = Time(now);
            monitor.note_input(&bench.view);
            monitor.judge(&bench.view, false);
            monitor.healthy_since().map(|since| since.0)
        });
        assert_eq!(since, [Some(0), Some(0), None, None, Some(300_000)]);
    }

    #[test]
    fn reports_count_by_majority_until_the_node_has_been_in_step_for_a_window() {
        let (mut bench, hash) = (Bench::new(), B256::ZERO);
        let mut monitor = Monitor::new(&bench.view.params, Time(0));
        monitor.judge(&bench.view, false);
        for (peer, age) in [(1, 99), (1, 0), (2, 3), (3, 99)] {
            monitor.watch_peer(PeerId(peer), Time(0), &mut bench.outbox);
            monitor.take_report(&bench.view, PeerId(peer), &[(hash, Age(age))]);
        }
        let reported = [0, 9, 10].map(|delays| {
            bench.set_time(delays);
            monitor.judge(&bench.view, false);
            monitor.reported_age(hash)
        });
        assert_eq!(reported, [Some(Age(9)), Some(Age(9)), None]);
    }
}
