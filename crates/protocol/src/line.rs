//! The line: the holders that a miner takes first once they are yellow, in the order in which their clocks started.
//!
//! Nothing ever gets ahead of a holder in the line, so what `room` counts at its promise is all that it waits for.
//! This is the lenient half of that test: a holder gets in whenever any correct node could promise it.

use crate::{
    Age, Protocol, Time,
    pool::{Class, Entry, Id, Load, Outlook, Place},
    room::Capacity,
};
use std::{cmp::Reverse, collections::VecDeque};

/// The holders that have yet to try for a place, with when they asked, oldest first.
pub(crate) type Due = VecDeque<(Time, Id)>;

impl Protocol {
    /// Whether some correct node may have promised a holder, as far as its age tells.
    pub(crate) fn is_yellow(&self, entry: &Entry) -> bool {
        self.params.is_yellow(entry.bias())
    }

    /// Keeps a holder in the line for as long as it may be, or may become, promised somewhere.
    pub(crate) fn follow_line(&mut self, id: Id) {
        let (entry, now) = (&self.pool[id], self.now);
        let wanted = entry.since.is_some() || self.is_yellow(entry);
        if entry.promised() && self.fee_can_return(entry.tx.fee_cap) {
            self.pool.update(id, |entry| entry.place = Place::In);
        } else if !wanted || !matches!(entry.outlook, Outlook::Open { .. }) {
            self.pool.update(id, |entry| entry.place = Place::Out);
        } else if entry.place == Place::Out {
            self.pool.update(id, |entry| (entry.place, entry.rank, entry.was_firm) = (Place::Due, now, true));
            self.due.push_back((now, id));
        }
    }

    /// Gives out the places that are free: by tip to those that found none, and then in order to the newcomers.
    pub(crate) fn admit(&mut self) {
        let capacity = Capacity::new(&self.params, self.terms.committed.gas_limit, &self.terms.committed);
        let limits = Class::BOTH.map(|class| capacity.line_limit(class));
        let now = self.now;
        for (class, limit) in Class::BOTH.into_iter().zip(limits) {
            while let Some(&(_, Reverse(id))) = self.pool.sums.of(class).waiting.last()
                && self.fits_line(id, limit)
            {
                self.pool.update(id, |entry| (entry.place, entry.rank) = (Place::In, now));
            }
        }
        while let Some(&(asked, id)) = self.due.front() {
            if let Some(entry) = self.pool.get(id).filter(|entry| (entry.place, entry.rank) == (Place::Due, asked)) {
                // What only some nodes hold has stopped ageing by then, so it takes no place from what all do.
                if self.params.clock(asked, now).max(entry.bias()) < Age::HELD_EVERYWHERE {
                    return;
                }
                let limit = limits[entry.class as usize];
                let fits = entry.load().within(limit);
                let place = if self.fits_line(id, limit) { Place::In } else { Place::Waiting { fits } };
                self.pool.update(id, |entry| entry.place = place);
            }
            self.due.pop_front();
        }
    }

    fn fits_line(&self, id: Id, limit: Load) -> bool {
        let entry = &self.pool[id];
        (self.pool.sums.of(entry.class).line + entry.load()).within(limit)
    }
}
