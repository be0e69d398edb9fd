//! What is owed to a holder that the base fee has priced out.

use crate::{
    Age,
    ageing::algorithm_1::is_yellow,
    pool::{Entry, Id, Place, Pool},
    view::View,
};
use nimble_ablation::rule;

/// How far a miner goes to bring the base fee down.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Restraint {
    #[default]
    None,
    /// Some other miner may be doing so. This one adds nothing beyond its line that would keep the fee up.
    BeyondLine,
    /// A holder that may be promised is priced out, so the whole block is small.
    Whole,
}

/// Whether small blocks can bring the base fee back to a cap. Older nodes made promises for which they cannot.
#[rule(LeastCap, without = true)]
pub(super) fn fee_can_return(view: &View, cap: u128) -> bool {
    cap >= view.chain.terms().committed.least_cap
}

/// The age that a holder had when its cap last covered some head's fee, if it has while it could age.
fn age_when_covered(view: &View, entry: &Entry) -> Option<Age> {
    let now = (entry.tx.fee_cap >= view.chain.fees().least && entry.is_kept()).then(|| entry.bias());
    let owed = entry.holds() && entry.mined.is_none() && fee_can_return(view, entry.tx.fee_cap);
    entry.covered_until.max(now).filter(|_| owed)
}

/// Whether some correct node may have promised a holder outside the chain, as far as its age and the fees tell.
fn may_be_promised(view: &View, entry: &Entry) -> bool {
    age_when_covered(view, entry) >= Some(Age::HELD_EVERYWHERE)
        && entry.place() == Place::In
        && is_yellow(&view.params, entry.bias())
}

/// The lowest fee cap that any correct miner may lower the fee for, now or once it has arrived.
pub(crate) fn lowest_guarded_cap(view: &View, pool: &Pool) -> u128 {
    let least = view.chain.fees().least;
    let mut priced_out = pool.with_fee_caps(0..least).map(|id| &pool[id]);
    priced_out.find(|entry| age_when_covered(view, entry).is_some()).map_or(least, |entry| entry.tx.fee_cap)
}

/// What the holders that the head's fee has priced out ask of the next block. A cap that never covered a head's fee
/// was promised nowhere, and asks nothing: otherwise anyone could have every block be small.
#[rule(LowerFee)]
pub(crate) fn restraint(view: &View, pool: &Pool) -> Restraint {
    let ask = |entry: &Entry| match age_when_covered(view, entry) {
        Some(_) if may_be_promised(view, entry) => Restraint::Whole,
        Some(_) => Restraint::BeyondLine,
        None => Restraint::None,
    };
    pool.with_fee_caps(0..view.chain.fees().head).map(|id| ask(&pool[id])).max().unwrap_or_default()
}

/// The holders that the committed fee has long priced out. They give up their slots, so that their senders can use
/// them. One that may be promised stays, since correct miners lower the fee for it.
#[rule(ReleasePricedOut)]
pub(super) fn long_priced_out(view: &View, pool: &Pool) -> Vec<Id> {
    let Some(lowest) = view.chain.past_fees().lowest_committed() else { return Vec::new() };
    let yields =
        |entry: &Entry| entry.is_kept() && entry.mined.is_none() && !entry.promised() && !may_be_promised(view, entry);
    pool.with_fee_caps(0..lowest).filter(|id| yields(&pool[*id])).collect()
}
