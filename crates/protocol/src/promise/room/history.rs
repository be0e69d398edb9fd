//! How long the line has lately been.

use crate::{Time, admission::Share};
use std::{collections::VecDeque, time::Duration};

/// Some miner may have no place for a newcomer.
pub(super) const CLOSED: Share = Share::MAX;

/// Past this many changes, the two oldest become one, with the greater need.
const MAX_CHANGES: usize = 256;

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct History {
    /// Each need with when it began, oldest first.
    changes: VecDeque<(Time, Share)>,
    greatest: Share,
}

impl History {
    pub(super) fn latest(&self) -> Share {
        self.changes.back().map_or(0, |(_, need)| *need)
    }

    /// Notes the present need, and forgets those that ended more than `memory` ago.
    pub(super) fn note(&mut self, now: Time, need: Share, memory: Duration) {
        if need == self.latest() {
            return;
        }
        self.changes.push_back((now, need));
        while self.changes.get(1).is_some_and(|(ended, _)| *ended + memory < now) {
            self.changes.pop_front();
        }
        if self.changes.len() > MAX_CHANGES
            && let Some((began, oldest)) = self.changes.pop_front()
        {
            self.changes[0] = (began, oldest.max(self.changes[0].1));
        }
        self.greatest = self.changes.iter().map(|(_, need)| *need).max().unwrap_or(need);
    }

    /// Has the past count what a reorg has put back.
    pub(super) fn raise_to(&mut self, least: Share) {
        self.changes.iter_mut().for_each(|(_, need)| *need = least.max(*need));
        self.greatest = self.greatest.max(least);
    }

    /// The first moment from `since` on after which the need stayed within `most` for longer than `length`, or has so far.
    pub(super) fn first_spell(&self, since: Time, length: Duration, most: Share) -> Option<Time> {
        let since = since.max(self.changes.front()?.0);
        if self.greatest <= most {
            return Some(since);
        }
        let current = self.changes.partition_point(|(began, _)| *began <= since) - 1;
        let mut start = None;
        for &(began, need) in self.changes.range(current..) {
            if start.is_some_and(|start| start + length < began) {
                break;
            }
            start = (need <= most).then(|| start.unwrap_or(began.max(since)));
        }
        start
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spell_must_outlast_its_length() {
        let mut history = History::default();
        for (at, need) in [(0, 1), (100, 9), (200, 2), (210, 9), (300, 3), (320, 2), (400, CLOSED)] {
            history.note(Time(at), need, Duration::from_secs(1));
        }
        let first = |since, most| history.first_spell(Time(since), Duration::from_micros(50), most).map(|time| time.0);
        assert_eq!(
            [first(49, 5), first(50, 5), first(50, 9), first(50, 2)],
            [Some(49), Some(300), Some(50), Some(320)]
        );
        assert_eq!([first(350, 5), first(0, 0)], [None, None]);
    }
}
