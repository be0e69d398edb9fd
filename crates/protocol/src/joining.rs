//! A node that joins knows no ages, so for its bias it takes those that most of its peers report. It promises by its own
//! clocks alone. A node that has joined ignores reports, since anyone can open many connections.

use crate::{
    Age, PeerId, Protocol, Rule, Time,
    pool::{Id, Place},
};
use alloy_primitives::{B256, map::B256Map};
use std::{cmp::Reverse, collections::BTreeMap};

/// The most ages in one report.
pub const MAX_REPORTED_AGES: usize = 65_536;

#[derive(Default)]
pub(crate) struct Joining {
    /// Since when the node has been in step with enough peers.
    in_step_since: Option<Time>,
    reports: BTreeMap<PeerId, B256Map<Age>>,
}

impl Joining {
    /// The greatest age that more than half of the reports give a transaction.
    pub(crate) fn majority_age(&self, hash: B256) -> Age {
        let mut ages: Vec<Age> = self.reports.values().filter_map(|report| report.get(&hash).copied()).collect();
        ages.sort_unstable_by_key(|age| Reverse(*age));
        ages.get(self.reports.len() / 2).copied().unwrap_or_default()
    }

    pub(crate) fn forget_peer(&mut self, peer: PeerId) {
        self.reports.remove(&peer);
    }
}

impl Protocol {
    /// A node joins from when it has too few connections until it has been in step with enough for a window.
    pub(crate) fn judge_joining(&mut self) {
        if self.monitor.links() < self.params.min_peers.max(1) {
            self.joining.get_or_insert_default().in_step_since = None;
        } else if let Some(joining) = &mut self.joining {
            let in_step = self.monitor.synced && self.monitor.has_quorum(self.now);
            joining.in_step_since = in_step.then(|| joining.in_step_since.unwrap_or(self.now));
            if joining.in_step_since.is_some_and(|since| since + self.params.window() <= self.now) {
                self.joining = None;
            }
        }
    }

    /// The ages to report to a `nimble/1` peer that connects, ahead of [`handle_connect`](Self::handle_connect)'s messages.
    #[doc(hidden)]
    pub fn ages(&mut self, now: Time) -> Vec<(B256, Age)> {
        self.begin(now);
        self.catch_up();
        let mut ids = self.pool.select(|entry| entry.holds && entry.bias() >= Age::HELD_EVERYWHERE);
        if ids.len() > MAX_REPORTED_AGES {
            ids.sort_by_key(|id| (self.pool[*id].place != Place::In, !self.pool[*id].contested()));
            ids.truncate(MAX_REPORTED_AGES);
        }
        ids.into_iter().map(|id| (self.pool[id].tx.hash, self.pool[id].bias())).collect()
    }

    /// Takes a peer's report. Only its first counts.
    #[doc(hidden)]
    pub fn handle_ages(&mut self, now: Time, peer: PeerId, ages: &[(B256, Age)]) {
        self.begin(now);
        // Yellow gives all the bias that there is.
        let (most, applies) = (Age(self.params.green().0.saturating_sub(1)), self.applies(Rule::ReportedAges));
        let Some(joining) = self.joining.as_mut().filter(|joining| applies && !joining.reports.contains_key(&peer))
        else {
            return;
        };
        let report: B256Map<Age> =
            ages.iter().take(MAX_REPORTED_AGES).map(|(hash, age)| (*hash, most.min(*age))).collect();
        let ids = self.pool.select(|entry| entry.reported > Age::ZERO || report.contains_key(&entry.tx.hash));
        joining.reports.insert(peer, report);
        self.catch_up();
        ids.into_iter().for_each(|id| self.take_reported_age(id));
        self.finish();
    }

    /// Gives an entry the age that most peers report. It then takes the slot from a rival that came in the meantime.
    pub(crate) fn take_reported_age(&mut self, id: Id) {
        let Some(joining) = &self.joining else { return };
        let (entry, slot) = (&self.pool[id], self.pool[id].tx.slot());
        let age = joining.majority_age(entry.tx.hash);
        if age == entry.reported {
            return;
        }
        let covered_until = entry.covered_until.max(self.params.is_yellow(age).then_some(age));
        self.pool.update(id, |entry| (entry.reported, entry.covered_until) = (age, covered_until));
        self.review.mark(slot);
        self.review.touch(id);
        self.unsettle_reliants(id);
        self.save(id);
        if let Some(holder) = self.incumbent(slot).filter(|holder| *holder != id && age >= Age::HELD_EVERYWHERE) {
            let rival = &self.pool[holder];
            if !rival.promised() && (rival.unwitnessed || rival.age < Age::HELD_EVERYWHERE) {
                self.take_slot_from(holder);
            }
        }
    }
}
