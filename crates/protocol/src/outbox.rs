//! The outputs that the caller has yet to poll.

use crate::{
    EventKind, Message, Output, PeerId, Record, Status,
    pool::{Id, Pool},
};
use alloy_primitives::B256;
use std::collections::VecDeque;

#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Outbox {
    outputs: VecDeque<Output>,
    /// The entries that this input has changed, or `None` if no records are wanted.
    unsaved: Option<Vec<Id>>,
}

impl Outbox {
    pub(crate) fn new(records: bool) -> Self {
        Self { outputs: VecDeque::new(), unsaved: records.then(Vec::new) }
    }

    pub(crate) fn push(&mut self, output: Output) {
        self.outputs.push_back(output);
    }

    pub(crate) fn send(&mut self, peer: PeerId, message: Message) {
        self.push(Output::Send(peer, message));
    }

    pub(crate) fn announce(&mut self, kind: EventKind, status: Status) {
        self.push(Output::Event(kind, Box::new(status)));
    }

    /// Has an entry's record written, as it is at the end of the input.
    pub(crate) fn save(&mut self, id: Id) {
        self.unsaved.iter_mut().for_each(|unsaved| unsaved.push(id));
    }

    /// Has an entry's record deleted.
    pub(crate) fn forget(&mut self, id: Id, hash: B256) {
        if self.unsaved.is_some() {
            self.push(Output::Forget(id.0, hash));
        }
    }

    pub(crate) fn push_records(&mut self, pool: &Pool) {
        let Some(mut ids) = self.unsaved.as_mut().filter(|ids| !ids.is_empty()).map(std::mem::take) else { return };
        ids.sort_unstable();
        ids.dedup();
        self.outputs.extend(ids.into_iter().filter_map(|id| Some(Output::Save(Record::of(id, pool.get(id)?)))));
    }

    pub(crate) fn len(&self) -> usize {
        self.outputs.len()
    }

    /// Drops all that peers and users would hear of, after the first `count` outputs.
    pub(crate) fn keep_only_records_after(&mut self, count: usize) {
        let later = self.outputs.split_off(count).into_iter();
        self.outputs.extend(later.filter(|output| matches!(output, Output::Save(_) | Output::Forget(..))));
    }

    pub(crate) fn pop(&mut self) -> Option<Output> {
        let output = self.outputs.pop_front();
        if output.is_none() {
            // Starting again at the front keeps a ring that one large block has grown out of the cache.
            self.outputs.clear();
        }
        output
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::*;

    #[test]
    fn an_entry_is_saved_once_for_each_input_and_not_after_it_has_left() {
        let mut bench = Bench::new();
        let [stays, leaves] = [1, 2].map(|sender| bench.hold(payment(sender, 0)));
        [stays, leaves, stays].into_iter().for_each(|id| bench.outbox.save(id));
        bench.pool.remove(leaves);
        bench.outbox.push_records(&bench.pool);
        assert!(matches!(&bench.outputs()[..], [crate::Output::Save(record)] if record.key == stays.0));
    }
}
