//! Timers, most of which are set in the order in which they fall due.

use crate::{Time, pool::Id};
use std::{
    cmp::Reverse,
    collections::{BinaryHeap, VecDeque},
};

type Timer = (Time, Id);

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct Timers {
    /// The earliest, kept apart because every input asks for it.
    first: Option<Timer>,
    /// Those that came in order, and so need no sorting.
    in_order: VecDeque<Timer>,
    others: BinaryHeap<Reverse<Timer>>,
}

impl Timers {
    pub(super) fn len(&self) -> usize {
        usize::from(self.first.is_some()) + self.in_order.len() + self.others.len()
    }

    pub(super) fn first(&self) -> Option<Time> {
        self.first.map(|(time, _)| time)
    }

    pub(super) fn push(&mut self, timer: Timer) {
        let Some(first) = self.first.replace(self.first.map_or(timer, |first| first.min(timer))) else { return };
        let later = first.max(timer);
        if self.in_order.back().is_none_or(|last| *last <= later) {
            self.in_order.push_back(later);
        } else {
            self.others.push(Reverse(later));
        }
    }

    pub(super) fn pop(&mut self) -> Option<Timer> {
        let other = self.others.peek().map(|Reverse(other)| *other);
        let next = self.in_order.pop_front_if(|next| other.is_none_or(|other| *next <= other));
        std::mem::replace(&mut self.first, next.or_else(|| self.others.pop().map(|Reverse(other)| other)))
    }

    pub(super) fn retain(&mut self, keep: impl Fn(&Timer) -> bool) {
        let mut old = std::mem::take(self);
        std::iter::from_fn(|| old.pop()).filter(keep).for_each(|timer| self.push(timer));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timers_come_out_in_order_however_they_went_in() {
        let (mut timers, mut model) = (Timers::default(), BinaryHeap::new());
        for step in 0..500 {
            let timer = (Time(step + step * step % 41), Id(step));
            timers.push(timer);
            model.push(Reverse(timer));
            if step % 3 == 0 {
                assert_eq!(timers.pop(), model.pop().map(|Reverse(timer)| timer));
            }
            if step % 100 == 0 {
                timers.retain(|(_, id)| id.0 % 2 == 1);
                model.retain(|Reverse((_, id))| id.0 % 2 == 1);
            }
            assert_eq!((timers.len(), timers.first()), (model.len(), model.peek().map(|timer| timer.0.0)));
        }
    }
}
