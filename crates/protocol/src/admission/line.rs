//! The line: the holders that a miner takes first once they are yellow, in the order in which their clocks started.
//!
//! Nothing ever gets ahead of a holder in the line, so what `promise::room` counts at its promise is all that it waits
//! for. This is the lenient half of that test: a holder gets in whenever any correct node could promise it.

use super::{Capacity, fees::fee_can_return};
use crate::{
    Age, Time,
    ageing::algorithm_1::is_yellow,
    pool::{Class, Entry, Id, Place, Pool},
    view::View,
};
use std::{cmp::Reverse, collections::VecDeque};

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct Line {
    /// The holders that have yet to try for a place, with when they asked, oldest first.
    due: VecDeque<(Time, Id)>,
}

impl Line {
    /// Keeps a holder in the line for as long as it may be, or may become, promised somewhere.
    pub(super) fn follow(&mut self, view: &View, pool: &mut Pool, id: Id) {
        let entry = &pool[id];
        let wanted = entry.clock().since.is_some() || is_yellow(&view.params, entry.bias());
        if entry.promised() && fee_can_return(view, entry.tx.fee_cap) {
            pool.set_place(id, Place::In);
        } else if !wanted || !entry.is_promisable() {
            pool.set_place(id, Place::Out);
        } else if entry.place() == Place::Out {
            pool.ask_for_place(id, view.now);
            self.due.push_back((view.now, id));
        }
    }

    /// Gives out the places that are free: by tip to those that found none, and then in order to the newcomers.
    pub(super) fn fill(&mut self, view: &View, pool: &mut Pool) {
        let terms = &view.chain.terms().committed;
        let capacity = Capacity::new(&view.params, terms.gas_limit, terms);
        let limits = Class::BOTH.map(|class| capacity.line_limit(class));
        let has_place = |pool: &Pool, entry: &Entry| {
            (pool.sums().of(entry.class).line + entry.load()).within(limits[entry.class as usize])
        };
        for class in Class::BOTH {
            while let Some(&(_, Reverse(id))) = pool.sums().of(class).waiting.last()
                && has_place(pool, &pool[id])
            {
                pool.put_last_in_line(id, view.now);
            }
        }
        while let Some(&(asked, id)) = self.due.front() {
            let still_due =
                |entry: &&Entry| entry.holder().is_some_and(|it| (it.place, it.rank) == (Place::Due, asked));
            if let Some(entry) = pool.get(id).filter(still_due) {
                // What only some nodes hold has stopped ageing by then, so it takes no place from what all do.
                if view.params.age_since(asked, view.now).max(entry.bias()) < Age::HELD_EVERYWHERE {
                    return;
                }
                let fits = entry.load().within(limits[entry.class as usize]);
                pool.set_place(id, if has_place(pool, entry) { Place::In } else { Place::Waiting { fits } });
            }
            self.due.pop_front();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn a_holder_gets_its_place_two_delays_after_its_clock_starts() {
        let (mut bench, mut line) = (Bench::new(), Line::default());
        let (ageing, stopped) = (bench.start(payment(1, 0)), bench.hold(payment(2, 0)));
        [ageing, stopped].into_iter().for_each(|id| line.follow(&bench.view, &mut bench.pool, id));
        let places = [1, 2].map(|delays| {
            bench.set_time(delays);
            line.fill(&bench.view, &mut bench.pool);
            [ageing, stopped].map(|id| bench.pool[id].place())
        });
        assert_eq!(places, [[Place::Due, Place::Out], [Place::In, Place::Out]]);
    }
}
