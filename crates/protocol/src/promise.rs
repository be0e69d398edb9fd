//! The strict test, which a holder passes only if every correct node has been holding it all along.
//!
//! `conditions` and `room` are its rules. [`Promises`] sets a timer for each account's next promise, and makes it.

mod agenda;
pub(crate) mod balances;
pub(crate) mod conditions;
mod room;
mod timers;

use crate::{
    EventKind, Stage, Time,
    admission::{Admission, News, footing},
    ageing::{Ageing, algorithm_1::green_at},
    health::Monitor,
    outbox::Outbox,
    pool::{Entry, Footing, Id, Pool},
    reason::Reason,
    status::{self, Standing},
    view::View,
};
use agenda::Agenda;
use alloy_primitives::Address;
use conditions::{promisable_since, trusted_at};
use room::Room;

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Promises {
    agenda: Agenda,
    room: Room,
    /// Whether a promise waits for room.
    awaits_room: bool,
    /// The Unix time of `Time(0)` in milliseconds. It labels promises and decides nothing.
    epoch_ms: u64,
}

impl Promises {
    pub(crate) fn set_epoch(&mut self, unix_ms: u64) {
        self.epoch_ms = unix_ms;
    }

    /// Forgets every timer and the room, for a pool that starts again.
    pub(crate) fn restart(&mut self) {
        *self = Self { epoch_ms: self.epoch_ms, ..Self::default() };
    }

    /// Forgets an account that the pool has closed.
    pub(crate) fn forget_account(&mut self, address: Address) {
        self.agenda.set_blocked(address, false);
    }

    /// Works out the room on a new head. `orphaned` says that blocks have left the local chain.
    pub(crate) fn measure_room(&mut self, view: &View, pool: &Pool, admission: &Admission, orphaned: bool) {
        if view.params.promises() {
            self.room.measure(view, pool, admission, orphaned);
            self.wake_for_room();
        }
    }

    /// Notes what the last input did to the line's length.
    pub(crate) fn follow_line(&mut self, view: &View, pool: &Pool, admission: &Admission) {
        if view.params.promises() && self.room.follow_line(view, pool, admission) {
            self.wake_for_room();
        }
    }

    fn wake_for_room(&mut self) {
        if std::mem::take(&mut self.awaits_room) {
            self.agenda.wake_blocked();
        }
    }

    /// Takes note of the accounts that the next [`plan`](Self::plan) must look at.
    pub(crate) fn hear(&mut self, news: impl Iterator<Item = News>) {
        news.for_each(|news| self.agenda.hear(news));
    }

    /// Sets the timers of those accounts' next promises.
    pub(crate) fn plan(&mut self, view: &View, monitor: &Monitor, pool: &mut Pool) {
        for address in self.agenda.take_woken() {
            self.agenda.set_blocked(address, false);
            if let Some(id) = pool.first_unpromised(address) {
                self.plan_holder(view, monitor, pool, id);
            }
        }
        self.agenda.prune(pool);
    }

    fn plan_holder(&mut self, view: &View, monitor: &Monitor, pool: &mut Pool, id: Id) {
        pool.warm_for_promise(id);
        let (end, entry) = (self.window_end(view, monitor, pool, &pool[id]), &pool[id]);
        if end != entry.clock().since.map(|since| green_at(&view.params, since)) {
            self.agenda.set_blocked(entry.tx.sender, true);
        }
        if let Some(end) = end {
            self.agenda.set_timer(pool, id, end);
        }
    }

    /// When a holder will have met every condition but health for a whole window, if it meets them now.
    fn window_end(&mut self, view: &View, monitor: &Monitor, pool: &Pool, entry: &Entry) -> Option<Time> {
        let started = entry.clock().since?;
        let since = self.room.since(view, monitor, entry, promisable_since(view, pool, entry).ok()?);
        self.awaits_room |= since.is_none_or(|since| since > started);
        Some(green_at(&view.params, since?))
    }

    /// When the next promise may be due.
    pub(crate) fn next_due(&self, view: &View, monitor: &Monitor) -> Time {
        self.agenda.first_timer().map_or(Time::NEVER, |end| trusted_at(view, monitor, end))
    }

    /// Makes the promises that are due: `AgeingMonitor` in the paper's Algorithm 1.
    pub(crate) fn make_due(
        &mut self,
        view: &View,
        monitor: &Monitor,
        pool: &mut Pool,
        ageing: &mut Ageing,
        outbox: &mut Outbox,
    ) {
        self.plan(view, monitor, pool);
        while self.next_due(view, monitor) <= view.now {
            let Some(id) = self.agenda.pop_timer(pool, view.now) else { continue };
            let end = self.window_end(view, monitor, pool, &pool[id]);
            if end.is_some_and(|end| trusted_at(view, monitor, end) <= view.now) {
                self.make(view, pool, outbox, id);
                ageing.note_older(pool, id);
            } else {
                self.plan_holder(view, monitor, pool, id);
            }
            self.plan(view, monitor, pool);
        }
    }

    fn make(&mut self, view: &View, pool: &mut Pool, outbox: &mut Outbox, id: Id) {
        pool.promise(id, view.params.green(), self.epoch_ms + view.now.0 / 1000);
        outbox.save(id);
        outbox.announce(EventKind::Promised, status::describe(view, &pool[id], (Stage::Promised, None)));
        self.agenda.wake_reliants(pool, id);
    }

    /// Where an entry stands. Ages must be up to date.
    pub(crate) fn standing(&self, view: &View, monitor: &Monitor, pool: &Pool, entry: &Entry) -> Standing {
        if let Some(standing) = footing::standing(view, pool, entry) {
            return standing;
        }
        if !view.params.promises() {
            return (Stage::Waiting, Some(Reason::NoPromises));
        }
        let green = entry.age() == view.params.green();
        let since = promisable_since(view, pool, entry).and_then(|since| {
            let room = self.room.since(view, monitor, entry, since).ok_or(Reason::Room)?;
            // Room counts from when health returned, and then it is health that the holder waits for.
            Ok(if monitor.healthy_since().is_some_and(|healthy| healthy < room) { room } else { since })
        });
        match since {
            Err(reason @ (Reason::Gas(_) | Reason::LeastCap(_) | Reason::Fork | Reason::Activation(_))) => {
                (Stage::Waiting, Some(reason))
            }
            Err(reason) if green => (Stage::Waiting, Some(reason)),
            Err(Reason::Room) => (Stage::Ageing, Some(Reason::Room)),
            Err(reason) => (Stage::Ageing, Some(reason).filter(|_| entry.footing() < Footing::Clear)),
            Ok(since) if green && green_at(&view.params, since) > view.now => (Stage::Waiting, Some(Reason::Window)),
            Ok(_) if green => (Stage::Waiting, Some(Reason::Health)),
            Ok(_) => (Stage::Ageing, None),
        }
    }
}

#[cfg(test)]
mod tests;
