//! The future, in order of time.

use nimble_protocol::Time;
use std::{cmp::Reverse, collections::BinaryHeap};

const SLOT_BITS: u32 = 24;
const LATE: u64 = 1 << 63;

/// Items of one time come out in the order in which they went in, the late ones last.
pub(super) struct Queue<T> {
    /// Time, lateness, sequence number and slot in one integer, which keeps the heap small and quick.
    heap: BinaryHeap<Reverse<u128>>,
    slots: Vec<Option<T>>,
    free: Vec<usize>,
    pushed: u64,
}

impl<T> Queue<T> {
    pub(super) fn new() -> Self {
        Self { heap: BinaryHeap::new(), slots: Vec::new(), free: Vec::new(), pushed: 0 }
    }

    pub(super) fn push(&mut self, at: Time, late: bool, item: T) {
        let slot = self.free.pop().unwrap_or_else(|| {
            assert!(self.slots.len() < 1 << SLOT_BITS, "more than 16 million messages are in flight");
            self.slots.push(None);
            self.slots.len() - 1
        });
        self.slots[slot] = Some(item);
        self.pushed += 1;
        let order = (LATE * u64::from(late)) | (self.pushed << SLOT_BITS) | slot as u64;
        self.heap.push(Reverse((u128::from(at.0) << 64) | u128::from(order)));
    }

    /// The next item, if it is due by `until`.
    pub(super) fn pop(&mut self, until: Time) -> Option<(Time, T)> {
        let Reverse(key) = *self.heap.peek()?;
        let at = Time((key >> 64) as u64);
        if at > until {
            return None;
        }
        self.heap.pop();
        let slot = key as usize & ((1 << SLOT_BITS) - 1);
        self.free.push(slot);
        Some((at, self.slots[slot].take()?))
    }
}
