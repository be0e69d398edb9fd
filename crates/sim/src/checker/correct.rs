//! Which nodes are correct, for which transactions.

use super::{Checker, Watched};
use crate::{Effect, Network};
use nimble_protocol::{Time, Transaction};

const STILL: Time = Time(u64::MAX);
/// The delays that a node has, after a fault, to reconnect and exchange holders.
const RECOVERY: u32 = 2;
const LEAST_EVIDENCE_LIMIT: u64 = 128;

/// Whether `earlier` can decide how `tx` ages.
fn bears_on(earlier: &Transaction, tx: &Transaction) -> bool {
    earlier.sender == tx.sender
        || earlier.to == Some(tx.sender)
        || matches!(Effect::of(earlier), Some(Effect::Pay(payee, _)) if payee == tx.sender)
        || earlier.authorizations.iter().any(|slot| slot.address == tx.sender)
        || tx.authorizations.iter().any(|slot| slot.address == earlier.sender)
        || tx.dependencies.contains(&earlier.hash)
}

fn are_rivals(one: &Transaction, other: &Transaction) -> bool {
    let claims = |tx: &Transaction, slot| tx.slot() == slot || tx.authorizations.contains(&slot);
    one.hash != other.hash && (claims(one, other.slot()) || claims(other, one.slot()))
}

impl Checker {
    pub(crate) fn begin_fault(&mut self, now: Time, node: usize) {
        self.summary.faults += 1;
        self.faults[node].push(now..STILL);
        self.rejoined[node] = None;
    }

    pub(crate) fn end_fault(&mut self, now: Time, node: usize, reconnects: bool) {
        self.rejoined[node] = reconnects.then_some(now);
        for fault in &mut self.faults[node] {
            fault.end = fault.end.min(now + self.delay * RECOVERY);
        }
    }

    /// Whether a node had no fault in the time of a transaction, up to `until`. What it aged alone during an earlier
    /// fault can fill its pool, and then it has not recovered.
    pub(super) fn is_correct(&self, node: usize, position: usize, until: Time) -> bool {
        let last = self.faults[node].iter().filter(|fault| fault.start <= until).map(|fault| fault.end).max();
        last.is_none_or(|end| self.began_after(position, end) && !self.was_full(node, position))
    }

    /// Whether a node has had only one fault in the time of a transaction. What it aged alone in an earlier one it
    /// takes for its own after a restart.
    pub(super) fn had_one_fault(&self, node: usize, position: usize) -> bool {
        self.faults[node].iter().rev().nth(1).is_none_or(|earlier| self.began_after(position, earlier.end))
    }

    pub(super) fn note_pool(&mut self, network: &Network, node: usize) {
        let capacity = network.setup().params.nimble.map_or(u64::MAX, |section| section.pool_capacity);
        let weight = network.node(node).usage().ready_weight + self.largest.div_ceil(1024) as u64;
        let full = weight > capacity - capacity.div_ceil(64);
        if std::mem::replace(&mut self.full[node], full) || full {
            self.last_full[node] = Some(network.now());
        }
    }

    /// Whether some node's ready pool was full in the time of a transaction. A bounded pool must then turn away what
    /// another node may hold, so their ages cannot agree.
    pub(super) fn met_full_pool(&self, position: usize) -> bool {
        (0..self.full.len()).any(|node| self.was_full(node, position))
    }

    /// Notes whether the transactions that some node may hold pass the limit on cheap ones, or that on evidence.
    pub(super) fn note_limits(&mut self, now: Time) {
        let weight = |txs: &[&Transaction]| txs.iter().map(|tx| tx.size.div_ceil(1024) as u64).sum::<u64>();
        let live = self.watched.iter().filter(|watched| watched.slot_ended.is_none_or(|at| now < at + self.delay));
        let live: Vec<&Transaction> = live.map(|watched| &*watched.tx).collect();
        if weight(&live) <= self.cheap_limit {
            return;
        }
        let mut rivals = live.clone();
        rivals.retain(|tx| live.iter().any(|other| are_rivals(tx, other)));
        if weight(&rivals) > self.cheap_limit.max(LEAST_EVIDENCE_LIMIT) {
            self.last_evidence_full = Some(now);
        }
        let (mut cheap, mut rest): (Vec<_>, Vec<_>) = live.into_iter().partition(|tx| self.is_cheap(tx));
        let mut next = 0;
        while let Some(&earlier) = cheap.get(next) {
            cheap.extend(rest.extract_if(.., |tx| bears_on(earlier, tx)));
            next += 1;
        }
        if weight(&cheap) > self.cheap_limit {
            self.last_cheap_full = Some(now);
        }
    }

    fn is_cheap(&self, tx: &Transaction) -> bool {
        tx.tip.min(tx.fee_cap) < self.usual_tip
    }

    pub(super) fn note_committed_fee(&mut self, fee: u128) {
        for Watched { tx, priced_out: (longest, latest), .. } in &mut self.watched {
            *latest = if tx.fee_cap < fee { *latest + 1 } else { 0 };
            *longest = *latest.max(longest);
        }
    }

    /// Whether a limit may have left a transaction with an age at some nodes only: a full pool, a full part of one, or
    /// the time for which a holder may be priced out.
    pub(super) fn met_limit(&self, position: usize) -> bool {
        let met = |last: Option<Time>, concerns: &dyn Fn(&Watched) -> bool| {
            last.is_some_and(|last| !self.began_after(position, last))
                && self.behind(position).into_iter().any(|other| concerns(&self.watched[other]))
        };
        self.met_full_pool(position)
            || met(self.last_cheap_full, &|watched| self.is_cheap(&watched.tx))
            || met(self.last_evidence_full, &|watched| watched.contested)
            || met(Some(STILL), &|watched| watched.priced_out.0 >= 3 * self.depth)
    }

    fn was_full(&self, node: usize, position: usize) -> bool {
        self.full[node] || self.last_full[node].is_some_and(|last| !self.began_after(position, last))
    }

    fn began_after(&self, position: usize, time: Time) -> bool {
        let watched = &self.watched[position];
        // An origin can only move back, and only when a new transaction appears.
        let (known, origin) = watched.origin.get();
        if time < origin && known < self.watched.len() {
            watched.origin.set((self.watched.len(), self.origin(position)));
        }
        time < watched.origin.get().1
    }

    /// When a transaction's time began: when it appeared, or the oldest transaction in an open slot behind it.
    fn origin(&self, position: usize) -> Time {
        self.behind(position).into_iter().map(|other| self.watched[other].appeared).fold(STILL, Time::min)
    }

    /// A transaction, those in open slots at its appearance that can decide how it ages, and so on from each of those.
    fn behind(&self, position: usize) -> Vec<usize> {
        let mut behind = vec![position];
        let mut next = 0;
        while let Some(&current) = behind.get(next) {
            let appeared = self.watched[current].appeared;
            for (other, watched) in self.watched.iter().enumerate() {
                let live = watched.slot_ended.is_none_or(|ended| ended + self.delay > appeared);
                if live && bears_on(&watched.tx, &self.watched[current].tx) && !behind.contains(&other) {
                    behind.push(other);
                }
            }
            next += 1;
        }
        behind
    }
}
