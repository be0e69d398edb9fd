//! Whether the node can trust that it has heard what others heard.

use crate::{Health, Message, Output, Params, PeerId, Protocol, Time};
use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

/// The node wakes this often in each D, so that a longer silence can only be a stall.
const PULSES_PER_HEARTBEAT: u32 = 4;

/// A peer with this many unanswered heartbeats gets no more until it answers.
const MAX_UNANSWERED: usize = 16;

#[derive(Default)]
struct Link {
    unanswered: VecDeque<(u64, Time)>,
    /// When the last answered heartbeat was sent, if the answer came within 2D.
    vouched: Option<Time>,
    round_trip: Option<Duration>,
}

impl Link {
    /// Until when it counts as answering, if nothing more comes.
    fn answering_until(&self, limit: Duration) -> Option<Time> {
        self.vouched.map(|_| self.unanswered.front().map_or(Time::NEVER, |(_, sent)| *sent + limit))
    }
}

/// Something that broke health for a moment.
#[derive(Clone, Copy)]
struct Hiccup {
    what: &'static str,
    length: Duration,
    at: Time,
}

pub(crate) struct Monitor {
    delay: Duration,
    min_peers: usize,
    links: BTreeMap<PeerId, Link>,
    sequence: u64,
    next_pulse: Time,
    next_heartbeat: Time,
    last_input: Time,
    hiccup: Option<Hiccup>,
    /// Until when enough peers count as answering.
    quorum_until: Option<Time>,
    /// Until when heartbeats show that the links to enough peers were up.
    pub(crate) vouched: Time,
    pub(crate) synced: bool,
    /// A fault that the caller has set.
    pub(crate) fault: Option<String>,
    /// A block that the protocol needed could not be read, so its pool may be wrong until a restart.
    pub(crate) ledger_lost: bool,
    pub(crate) healthy_since: Option<Time>,
    scratch: Vec<Time>,
}

impl Monitor {
    pub(crate) fn new(params: &Params, now: Time) -> Self {
        let mut monitor = Self {
            delay: params.delays(1),
            min_peers: params.min_peers,
            links: BTreeMap::new(),
            sequence: 0,
            next_pulse: if params.promises() { now } else { Time::NEVER },
            next_heartbeat: now,
            last_input: now,
            hiccup: None,
            quorum_until: None,
            vouched: Time::default(),
            synced: true,
            fault: None,
            ledger_lost: false,
            healthy_since: None,
            scratch: Vec::new(),
        };
        monitor.count_quorum();
        monitor
    }

    pub(crate) fn next_pulse(&self) -> Time {
        self.next_pulse
    }

    pub(crate) fn advance(&mut self, now: Time) {
        let silence = now - self.last_input;
        if silence >= self.delay {
            self.hiccup = Some(Hiccup { what: "stalled", length: silence, at: now });
        }
        self.last_input = now;
    }

    pub(crate) fn note_backlog(&mut self, now: Time, length: Duration) {
        self.hiccup = Some(Hiccup { what: "backlog: work waited", length, at: now });
    }

    pub(crate) fn note_pong(&mut self, peer: PeerId, sequence: u64, now: Time) {
        let Some(link) = self.links.get_mut(&peer) else { return };
        let Some(&(_, sent)) = link.unanswered.front().filter(|(expected, _)| *expected == sequence) else { return };
        link.unanswered.pop_front();
        link.round_trip = Some(now - sent);
        link.vouched = (now - sent <= self.delay * 2).then_some(sent);
        self.count_quorum();
    }

    pub(crate) fn forget_peer(&mut self, peer: PeerId) {
        self.links.remove(&peer);
        self.count_quorum();
    }

    fn count_quorum(&mut self) {
        let limit = self.delay * 2;
        self.quorum_until = self.reached_by_quorum(|link| link.answering_until(limit));
        self.vouched = self.reached_by_quorum(|link| link.vouched).unwrap_or_default();
    }

    /// The latest time that `min_peers` of the links reach.
    fn reached_by_quorum(&mut self, time: impl Fn(&Link) -> Option<Time>) -> Option<Time> {
        if self.min_peers == 0 {
            return Some(Time::NEVER);
        }
        self.scratch.clear();
        self.scratch.extend(self.links.values().filter_map(time));
        let index = self.scratch.len().checked_sub(self.min_peers)?;
        Some(*self.scratch.select_nth_unstable(index).1)
    }

    /// How many `nimble/1` peers are connected.
    pub(crate) fn links(&self) -> usize {
        self.links.len()
    }

    pub(crate) fn has_quorum(&self, now: Time) -> bool {
        self.quorum_until.is_some_and(|until| now <= until)
    }

    /// A hiccup is reported for D, so that it can be seen.
    fn recent_hiccup(&self, now: Time) -> Option<Hiccup> {
        self.hiccup.filter(|hiccup| now - hiccup.at < self.delay)
    }
}

impl Protocol {
    /// Whether the node may promise, and if not, why. A promise also needs a whole window of health behind it.
    pub fn health(&mut self, now: Time) -> Health {
        self.begin(now);
        let (monitor, now) = (&self.monitor, self.now);
        let answering = |link: &&Link| link.answering_until(monitor.delay * 2).is_some_and(|until| now <= until);
        let peers = monitor.links.values().filter(answering).count();
        let mut reasons = Vec::new();
        if !self.params.promises() {
            reasons.push("promises are off: the genesis has no nimble section".to_owned());
        } else if !monitor.has_quorum(now) {
            reasons.push(format!("too few peers: {peers} of {} answer heartbeats within 2D", monitor.min_peers));
        }
        reasons.extend((!monitor.synced).then(|| "syncing: a peer has a chain that this node lacks".to_owned()));
        reasons.extend(monitor.recent_hiccup(now).map(|h| format!("{} for {} ms", h.what, h.length.as_millis())));
        reasons.extend(self.is_pool_half_full().then(|| "the ready pool is half full".to_owned()));
        reasons.extend(monitor.fault.clone());
        reasons.extend(monitor.ledger_lost.then(|| "storage: a stored block cannot be read".to_owned()));
        // A heartbeat that is overdue has already taken longer than the last one.
        let overdue = |link: &Link| link.unanswered.front().map(|(_, sent)| now - *sent);
        let worst = monitor.links.values().filter_map(|link| link.round_trip.max(overdue(link))).max();
        Health { healthy: reasons.is_empty(), reasons, peers, worst_round_trip_ms: worst.map(|t| t.as_millis() as u64) }
    }

    pub(crate) fn judge_health(&mut self) {
        let monitor = &self.monitor;
        let healthy = monitor.synced
            && monitor.fault.is_none()
            && !monitor.ledger_lost
            && monitor.has_quorum(self.now)
            && monitor.recent_hiccup(self.now).is_none()
            && !self.is_pool_half_full();
        self.monitor.healthy_since = healthy.then(|| monitor.healthy_since.unwrap_or(self.now));
        self.judge_joining();
    }

    /// Starts heartbeats to a peer. The first follows the exchange of holders, so its answer vouches for that.
    pub(crate) fn watch_peer(&mut self, peer: PeerId) {
        let sequence = self.monitor.sequence;
        self.monitor.links.insert(peer, Link { unanswered: [(sequence, self.now)].into(), ..Link::default() });
        self.outputs.push_back(Output::Send(peer, Message::Ping(sequence)));
    }

    pub(crate) fn pulse(&mut self) {
        let (monitor, now) = (&mut self.monitor, self.now);
        if now < monitor.next_pulse {
            return;
        }
        if now >= monitor.next_heartbeat {
            monitor.next_heartbeat = now + monitor.delay;
            monitor.sequence += 1;
            for (peer, link) in monitor.links.iter_mut().filter(|(_, link)| link.unanswered.len() < MAX_UNANSWERED) {
                link.unanswered.push_back((monitor.sequence, now));
                self.outputs.push_back(Output::Send(*peer, Message::Ping(monitor.sequence)));
            }
            monitor.count_quorum();
        }
        monitor.next_pulse = (now + monitor.delay / PULSES_PER_HEARTBEAT).min(monitor.next_heartbeat);
    }
}

#[cfg(test)]
mod tests {
    use crate::{testing::*, *};
    use alloy_primitives::{B256, U256};
    use std::sync::Arc;

    #[test]
    fn clearing_the_callers_fault_leaves_that_of_an_unreadable_block() {
        let mut protocol = Protocol::new(lone_params(), Box::new(Rich), Header::default(), Time(0));
        assert!(protocol.health(Time(0)).healthy);
        let [hash, parent] = [9, 8].map(B256::with_last_byte);
        let header = Header { hash, parent, number: 9, total_difficulty: U256::from(9), next_base_fee: 0 };
        protocol.handle_block(Time(0), Arc::new(Block { header, ..Block::default() }));
        protocol.set_fault(Time(0), None);
        assert_eq!(protocol.health(Time(0)).reasons, ["storage: a stored block cannot be read"]);
        assert_eq!(protocol.monitor.healthy_since, None);
    }
}
