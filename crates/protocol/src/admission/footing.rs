//! On what footing a transaction can hold its slot. From [`Footing::Firm`] up, its clock may run.

use super::{quota, validity};
use crate::{
    Age, Stage, Validity, claims,
    funds::Funds,
    pool::{Entry, Footing, Outlook, Pool},
    reason::Reason,
    status::Standing,
    view::View,
};
use nimble_ablation::rule;

/// A footing, and the condition that keeps it from being better.
pub(crate) struct Verdict {
    pub(crate) footing: Footing,
    pub(crate) reason: Option<Reason>,
    /// Whether more money could raise it, while all else stays as it is.
    pub(super) short_of_money: bool,
}

impl Verdict {
    fn limit(&mut self, footing: Footing, reason: Reason) {
        if footing < self.footing {
            (self.footing, self.reason) = (footing, Some(reason));
        }
    }
}

pub(super) fn best(view: &View) -> Footing {
    if view.params.promises() { Footing::Clear } else { Footing::Ready }
}

/// The footing that an entry has, or would have as its slot's holder: that of the weakest thing that it relies on.
pub(crate) fn assess(view: &View, pool: &Pool, entry: &Entry) -> Verdict {
    let mut verdict = Verdict { footing: best(view), reason: None, short_of_money: false };
    limit_by_dependencies(view, pool, entry, &mut verdict);
    limit_by_fee(view, entry, &mut verdict);
    limit_by_funds(view, pool, entry, &mut verdict);
    if entry.tx.unpoolable {
        verdict.limit(Footing::Unready, Reason::Unpoolable);
    }
    if view.params.promises() {
        limit_by_rivals(view, pool, entry, &mut verdict);
        limit_by_outlook(view, entry, &mut verdict);
        if verdict.footing >= Footing::Firm && !quota::has_room_to_age(view, pool, entry) {
            verdict.limit(Footing::Ready, Reason::PoolRoom);
        }
    }
    verdict.footing = verdict.footing.max(least(entry));
    verdict
}

/// What the local chain holds is ready, whatever else is true of it.
fn least(entry: &Entry) -> Footing {
    Footing::ready_if(entry.mined.is_some())
}

fn limit_by_dependencies(view: &View, pool: &Pool, entry: &Entry, verdict: &mut Verdict) {
    let (tx, account) = (&entry.tx, pool.sender(&entry.tx));
    if tx.nonce > account.committed.nonce {
        let next_at_head = Footing::ready_if(tx.nonce <= account.head.nonce);
        let previous = pool.previous_holder(tx.slot()).map_or(Footing::Unready, |id| pool[id].footing());
        verdict.limit(previous.max(next_at_head), Reason::EarlierNonce(tx.nonce - 1));
        if account.committed.has_code {
            // A test may send many for a contract that it impersonates.
            let most = if view.chain.terms().head.cheats { Footing::Ready } else { next_at_head };
            verdict.limit(most, Reason::OneInFlight);
        }
    }
    for dependency in &entry.dependencies {
        let footing = pool.dependency(dependency).map_or(Footing::Unready, |other| other.footing().max(least(other)));
        verdict.limit(footing, Reason::Dependency(dependency.hash));
    }
}

fn limit_by_fee(view: &View, entry: &Entry, verdict: &mut Verdict) {
    let (cap, shared) = (entry.tx.fee_cap, shared_fee(view));
    if cap < shared {
        verdict.limit(Footing::ready_if(cap >= view.chain.fees().head), Reason::BaseFee(shared));
    }
}

/// The base fee on which all correct nodes agree.
#[rule(CommittedFee, without = view.chain.fees().head)]
fn shared_fee(view: &View) -> u128 {
    view.chain.fees().committed
}

#[rule(FundsToHold)]
fn limit_by_funds(view: &View, pool: &Pool, entry: &Entry, verdict: &mut Verdict) {
    let footing = Funds::of_sender(view, pool, &entry.tx).footing(entry);
    verdict.short_of_money = footing.max(least(entry)) < verdict.footing;
    verdict.limit(footing, Reason::Funds);
}

fn limit_by_rivals(view: &View, pool: &Pool, entry: &Entry, verdict: &mut Verdict) {
    if entry.contested() && !entry.promised() {
        verdict.limit(when_contested(entry), Reason::Contested);
    }
    // Whichever of a transaction and a carrier came second waits for the other, unless most peers hold it.
    if !entry.holds() && entry.reported < Age::HELD_EVERYWHERE {
        let carrier = claims::claimant(view, pool, entry.tx.slot());
        if let Some(first) = carrier.or_else(|| claims::usurped_holders(view, pool, &entry.tx).first().copied()) {
            verdict.limit(Footing::Unready, Reason::Held(pool[first].tx.hash));
        }
    }
}

/// The best footing of a contested entry. Below age 2, other nodes may hold its rival.
pub(super) fn when_contested(entry: &Entry) -> Footing {
    if entry.age() >= Age::HELD_EVERYWHERE || entry.resumed() { Footing::Firm } else { Footing::Ready }
}

fn limit_by_outlook(view: &View, entry: &Entry, verdict: &mut Verdict) {
    let Outlook::Barred(validity) = entry.outlook else { return };
    if validity == Validity::Ended {
        verdict.limit(Footing::Unready, Reason::Invalid);
    } else if exceeds_block(view, entry) {
        verdict.limit(Footing::Unready, Reason::BlockGas(view.chain.terms().head.gas_limit));
    } else if let Some(reason) = validity::bar(view, &entry.tx, validity) {
        verdict.limit(Footing::Ready, reason);
    }
}

#[rule(GasLimit)]
fn exceeds_block(view: &View, entry: &Entry) -> bool {
    entry.tx.gas_limit > view.chain.terms().head.gas_limit
}

/// Where an entry stands, unless it is a ready holder with no rival and no promise: then the strict test decides.
pub(crate) fn standing(view: &View, pool: &Pool, entry: &Entry) -> Option<Standing> {
    if entry.broken() {
        Some((
            Stage::Broken,
            Some(if view.chain.terms().head.cheats { Reason::Cheated } else { Reason::BrokenSupport }),
        ))
    } else if entry.promised() {
        Some((Stage::Promised, None))
    } else if let Some(holder) = claims::incumbent(view, pool, entry.tx.slot()).filter(|_| !entry.holds()) {
        Some((Stage::Contested, Some(Reason::Held(pool[holder].tx.hash))))
    } else if entry.holds() && entry.contested() {
        Some((Stage::Contested, Some(Reason::Contested)))
    } else if entry.footing() == Footing::Unready {
        let verdict = assess(view, pool, entry);
        Some((Stage::Queued, if verdict.footing == Footing::Unready { verdict.reason } else { Some(Reason::PoolFull) }))
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Transaction, testing::*};
    use std::sync::Arc;

    #[test]
    fn a_footing_is_that_of_the_weakest_thing_relied_on() {
        let mut bench = Bench::new();
        let first = bench.hold(transfer(1, POOR));
        let reliants = [payment(1, 1), payment(POOR, 0)].map(|tx| bench.hold(tx));
        for footing in [Footing::Clear, Footing::Firm, Footing::Ready, Footing::Unready] {
            bench.pool.set_footing(first, footing);
            assert_eq!(reliants.map(|id| assess(&bench.view, &bench.pool, &bench.pool[id]).footing), [footing; 2]);
        }
    }

    #[test]
    fn a_cap_under_the_base_fee_is_not_ready_and_a_young_contested_holder_not_firm() {
        let mut bench = Bench::on(crate::Header { next_base_fee: 50, ..Default::default() });
        let low = bench.hold(Arc::new(Transaction { fee_cap: 49, ..(*payment(1, 0)).clone() }));
        let [young, old] = [2, 3].map(|sender| bench.hold(payment(sender, 0)));
        bench.pool.set_age(old, Age(2));
        [young, old].into_iter().for_each(|id| bench.pool.set_contested(id, payment(9, 0)));
        let footings = [low, young, old].map(|id| assess(&bench.view, &bench.pool, &bench.pool[id]).footing);
        assert_eq!(footings, [Footing::Unready, Footing::Ready, Footing::Firm]);
    }
}
