//! Algorithm 1 of the paper, "Ageing protocol". The line numbers are the paper's.
//!
//! Its two sets (lines 1-3) are the pool's holders: `ageingTxs` are those whose clocks run, and `agedTxs` the rest.

use crate::{
    Age, Color, Params, Time, Transaction, claims,
    pool::{Clock, Entry, Footing, Id, Pool},
    view::View,
};

/// Lines 4-12, `age`: what a clock reads, in whole units of D. Only a holder has one. `caps` can hold its age below this.
pub(crate) fn age(params: &Params, clock: Clock, now: Time) -> Age {
    clock.floor.max(clock.since.map_or(Age::ZERO, |since| params.age_since(since, now)))
}

/// Lines 13-19, `AgeingMonitor`: when what has aged from `since` reaches AT. `promise` sets a timer for then.
pub(crate) fn green_at(params: &Params, since: Time) -> Time {
    since + params.window()
}

/// How a transaction stands to those received before it.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Arrival {
    /// Line 22: its slot has no holder, so it may [start to age](start_clock).
    First,
    /// Line 25 fails: it is a copy of this entry.
    Copy(Id),
    /// Line 26: it is refused, and the holder is [frozen](stop_clock).
    Rival { holder: Id },
}

/// Lines 20-26, "Upon receiving".
pub(crate) fn upon_receiving(view: &View, pool: &Pool, tx: &Transaction) -> Arrival {
    if let Some(id) = pool.id_of(tx.hash) {
        return Arrival::Copy(id);
    }
    match claims::incumbent(view, pool, tx.slot()) {
        Some(holder) if view.params.promises() => Arrival::Rival { holder },
        _ => Arrival::First,
    }
}

/// Whether a holder's clock may run. The paper asks only that it has no rival. Here it must also be firm, which
/// `admission::footing` decides. A contested one is resumed only when its rival can no longer be shown to a peer.
pub(super) fn may_age(entry: &Entry) -> bool {
    entry.footing() >= Footing::Firm && (!entry.contested() || entry.resumed())
}

/// Line 23: starts the clock of a holder that [may age](may_age). Nothing else starts a holder's own clock.
/// Says whether it had stood.
pub(super) fn start_clock(pool: &mut Pool, id: Id, now: Time) -> bool {
    let clock = pool[id].clock();
    let starts = clock.since.is_none() && !pool[id].promised();
    if starts {
        pool.set_clock(id, Clock { since: Some(now), ..clock });
    }
    starts
}

/// Lines 27-29: stops a holder's clock at the age that it has reached. A conflict freezes an age this way, through
/// `Ageing::freeze`. The clock also stops while the holder is not firm. Says whether that changed anything.
pub(super) fn stop_clock(pool: &mut Pool, id: Id, now: Time) -> bool {
    let frozen = Clock { floor: pool[id].age(), since: None };
    let stops = pool[id].clock() != frozen;
    if stops {
        pool.set_clock(id, frozen);
        pool.renew(id, now);
    }
    stops
}

/// Lines 30-38, `color`.
pub(crate) fn color(params: &Params, age: Age) -> Color {
    match params.green().0.saturating_sub(age.0) {
        _ if !params.promises() => Color::Red,
        0 => Color::Green,
        1 | 2 => Color::Yellow,
        _ => Color::Red,
    }
}

/// Whether a holder of this age is yellow or green. By Lemma 1, no correct node can have promised any other.
pub(crate) fn is_yellow(params: &Params, age: Age) -> bool {
    color(params, age) != Color::Red
}

#[cfg(test)]
mod tests;
