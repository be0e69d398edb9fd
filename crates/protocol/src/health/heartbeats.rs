//! Heartbeats. They go out every D, in order with all else, so an answer vouches for what came before it.

use crate::{Message, Params, PeerId, Time, outbox::Outbox};
use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

/// The node wakes this often in each D, so that a longer silence can only be a stall.
const PULSES_PER_HEARTBEAT: u32 = 4;

/// A peer with this many unanswered heartbeats gets no more until it answers.
const MAX_UNANSWERED: usize = 16;

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
struct Link {
    unanswered: VecDeque<(u64, Time)>,
    /// When the last answered heartbeat was sent, if the answer came within 2D.
    vouched: Option<Time>,
    round_trip: Option<Duration>,
}

impl Link {
    /// Until when it counts as answering, if nothing more comes.
    fn answering_until(&self, delay: Duration) -> Option<Time> {
        self.vouched.map(|_| self.unanswered.front().map_or(Time::NEVER, |(_, sent)| *sent + delay * 2))
    }
}

#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct Heartbeats {
    delay: Duration,
    min_peers: usize,
    links: BTreeMap<PeerId, Link>,
    sequence: u64,
    next_pulse: Time,
    next_heartbeat: Time,
    /// Until when enough peers count as answering.
    quorum_until: Option<Time>,
    vouched_until: Time,
    scratch: Vec<Time>,
}

impl Heartbeats {
    pub(super) fn new(params: &Params, now: Time) -> Self {
        let mut heartbeats = Self {
            delay: params.delays(1),
            min_peers: params.min_peers,
            links: BTreeMap::new(),
            sequence: 0,
            next_pulse: if params.promises() { now } else { Time::NEVER },
            next_heartbeat: now,
            quorum_until: None,
            vouched_until: Time::default(),
            scratch: Vec::new(),
        };
        heartbeats.count_quorum();
        heartbeats
    }

    pub(super) fn watch(&mut self, peer: PeerId, now: Time, outbox: &mut Outbox) {
        self.links.insert(peer, Link { unanswered: [(self.sequence, now)].into(), ..Link::default() });
        outbox.send(peer, Message::Ping(self.sequence));
    }

    pub(super) fn forget(&mut self, peer: PeerId) {
        self.links.remove(&peer);
        self.count_quorum();
    }

    pub(super) fn pulse(&mut self, now: Time, outbox: &mut Outbox) {
        if now < self.next_pulse {
            return;
        }
        if now >= self.next_heartbeat {
            self.next_heartbeat = now + self.delay;
            self.sequence += 1;
            for (peer, link) in self.links.iter_mut().filter(|(_, link)| link.unanswered.len() < MAX_UNANSWERED) {
                link.unanswered.push_back((self.sequence, now));
                outbox.send(*peer, Message::Ping(self.sequence));
            }
            self.count_quorum();
        }
        self.next_pulse = (now + self.delay / PULSES_PER_HEARTBEAT).min(self.next_heartbeat);
    }

    pub(super) fn note_pong(&mut self, peer: PeerId, sequence: u64, now: Time) {
        let Some(link) = self.links.get_mut(&peer) else { return };
        let Some((_, sent)) = link.unanswered.pop_front_if(|(expected, _)| *expected == sequence) else { return };
        link.round_trip = Some(now - sent);
        link.vouched = (now - sent <= self.delay * 2).then_some(sent);
        self.count_quorum();
    }

    fn count_quorum(&mut self) {
        let delay = self.delay;
        self.quorum_until = self.reached_by_quorum(|link| link.answering_until(delay));
        self.vouched_until = self.reached_by_quorum(|link| link.vouched).unwrap_or_default();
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

    pub(super) fn next_pulse(&self) -> Time {
        self.next_pulse
    }

    pub(super) fn vouched_until(&self) -> Time {
        self.vouched_until
    }

    /// How many `nimble/1` peers are connected.
    pub(super) fn links(&self) -> usize {
        self.links.len()
    }

    /// How many of them answer.
    pub(super) fn answering(&self, now: Time) -> usize {
        self.links.values().filter(|link| link.answering_until(self.delay) >= Some(now)).count()
    }

    pub(super) fn has_quorum(&self, now: Time) -> bool {
        self.quorum_until >= Some(now)
    }

    pub(super) fn worst_round_trip(&self, now: Time) -> Option<Duration> {
        // A heartbeat that is overdue has already taken longer than the last one.
        let overdue = |link: &Link| link.unanswered.front().map(|(_, sent)| now - *sent);
        self.links.values().filter_map(|link| link.round_trip.max(overdue(link))).max()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::lone_params;

    #[test]
    fn only_answers_within_two_delays_from_enough_peers_vouch() {
        let (mut outbox, params) = (Outbox::new(false), Params { min_peers: 2, ..lone_params() });
        let mut heartbeats = Heartbeats::new(&params, Time(0));
        (1..=3).for_each(|peer| heartbeats.watch(PeerId(peer), Time(peer), &mut outbox));
        heartbeats.note_pong(PeerId(3), 0, Time(200_003));
        heartbeats.note_pong(PeerId(1), 0, Time(200_003));
        heartbeats.note_pong(PeerId(2), 7, Time(200_002));
        assert!(!heartbeats.has_quorum(Time(200_003)));
        heartbeats.note_pong(PeerId(2), 0, Time(200_002));
        assert_eq!((heartbeats.has_quorum(Time(200_003)), heartbeats.vouched_until()), (true, Time(2)));
    }
}
