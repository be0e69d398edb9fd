//! A node that joins knows no ages, so for its bias it takes those that most of its peers report. It promises by its own
//! clocks alone. A node that has joined ignores reports, since anyone can open many connections.

use crate::{Age, Params, PeerId, Time, view::View};
use alloy_primitives::{B256, map::B256Map};
use std::{
    cmp::Reverse,
    collections::{BTreeMap, btree_map},
};

/// The most ages in one report.
pub const MAX_REPORTED_AGES: usize = 65_536;

/// A node joins from when it has too few connections until it has been in step with enough for a window.
#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct Joining {
    in_step_since: Option<Time>,
    reports: BTreeMap<PeerId, B256Map<Age>>,
}

impl Joining {
    /// Says whether the node has joined.
    pub(super) fn judge(&mut self, view: &View, in_step: bool) -> bool {
        self.in_step_since = in_step.then(|| self.in_step_since.unwrap_or(view.now));
        self.in_step_since.is_some_and(|since| since + view.params.window() <= view.now)
    }

    /// Only a peer's first report counts.
    pub(super) fn take_report(&mut self, params: &Params, peer: PeerId, ages: &[(B256, Age)]) -> Option<&B256Map<Age>> {
        let btree_map::Entry::Vacant(report) = self.reports.entry(peer) else { return None };
        // Yellow gives all the bias that there is.
        let most = Age(params.green().0.saturating_sub(1));
        Some(report.insert(ages.iter().take(MAX_REPORTED_AGES).map(|(hash, age)| (*hash, most.min(*age))).collect()))
    }

    /// The greatest age that more than half of the reports give a transaction.
    pub(super) fn majority_age(&self, hash: B256) -> Age {
        let mut ages: Vec<Age> = self.reports.values().filter_map(|report| report.get(&hash).copied()).collect();
        ages.sort_unstable_by_key(|age| Reverse(*age));
        ages.get(self.reports.len() / 2).copied().unwrap_or_default()
    }

    pub(super) fn forget_peer(&mut self, peer: PeerId) {
        self.reports.remove(&peer);
    }
}
