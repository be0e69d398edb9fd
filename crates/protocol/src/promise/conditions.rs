//! The conditions of a promise, but for room.

use crate::{
    Time, Validity,
    admission::footing,
    claims,
    funds::Funds,
    health::Monitor,
    pool::{Entry, Pool},
    reason::Reason,
    view::View,
};
use nimble_ablation::rule;

/// Since when a holder has met every condition but room and health, or the one that it fails.
pub(super) fn promisable_since(view: &View, pool: &Pool, entry: &Entry) -> Result<Time, Reason> {
    let started = clock_started(view, pool, entry)?;
    sender_has_no_code(view, pool, entry)?;
    if view.chain.edits.is_in_doubt(entry.tx.sender) {
        return Err(Reason::Edited);
    }
    dependencies_come_first(view, pool, entry)?;
    let since = started.max(funded_since(view, pool, entry)?).max(fee_covered_since(view, entry)?);
    // Nothing that it needs has committed unpromised since.
    Ok(entry.commit_clocks.iter().fold(since, |since, clock| since.max(clock.since)))
}

/// Its clock runs, so it is firm and no rival was seen.
fn clock_started(view: &View, pool: &Pool, entry: &Entry) -> Result<Time, Reason> {
    entry.clock().since.filter(|_| !entry.broken() && !entry.resumed()).ok_or_else(|| {
        // Room that has come since it was turned away counts from its next review.
        let otherwise = if entry.contested() { Reason::Contested } else { Reason::PoolRoom };
        footing::assess(view, pool, entry).reason.unwrap_or(otherwise)
    })
}

/// Its sender neither has nor is getting code.
#[rule(Delegation, without = Ok(()))]
fn sender_has_no_code(view: &View, pool: &Pool, entry: &Entry) -> Result<(), Reason> {
    let account = pool.sender(&entry.tx);
    let has_code = account.committed.has_code || account.head.has_code;
    if has_code || claims::is_claimed(pool, entry.tx.sender) { Err(Reason::Delegation) } else { Ok(()) }
}

/// Its previous nonce and every declared dependency are promised or committed.
#[rule(PromiseOrder, without = Ok(()))]
fn dependencies_come_first(view: &View, pool: &Pool, entry: &Entry) -> Result<(), Reason> {
    unpromised_dependency(pool, entry).map_or(Ok(()), Err)
}

fn unpromised_dependency(pool: &Pool, entry: &Entry) -> Option<Reason> {
    let tx = &entry.tx;
    if tx.nonce > pool.sender(tx).committed.nonce
        && !pool.previous_holder(tx.slot()).is_some_and(|id| pool[id].promised())
    {
        return Some(Reason::EarlierNonce(tx.nonce - 1));
    }
    let unpromised = entry.dependencies.iter().find(|it| !pool.dependency(it).is_some_and(Entry::promised));
    unpromised.map(|dependency| Reason::Dependency(dependency.hash))
}

/// The promised balance covers it.
#[rule(PromisedBalance, without = Ok(Time::default()))]
fn funded_since(view: &View, pool: &Pool, entry: &Entry) -> Result<Time, Reason> {
    Funds::of_sender(view, pool, &entry.tx).covered_since(entry).ok_or(Reason::Funds)
}

/// Its fee cap covers the base fee of the head, and of every block as heavy.
#[rule(HeadFee, without = Ok(Time::default()))]
fn fee_covered_since(view: &View, entry: &Entry) -> Result<Time, Reason> {
    view.chain.past_fees().covered_since(entry.tx.fee_cap).ok_or(Reason::BaseFee(view.chain.fees().most))
}

/// When a window that ends at `end` will have been healthy throughout and vouched for, as far as is known.
#[rule(Health, without = end)]
pub(super) fn trusted_at(view: &View, monitor: &Monitor, end: Time) -> Time {
    let end = monitor.healthy_since().map(|since| end.max(since + view.params.window()));
    end.filter(|end| is_vouched_for(view, monitor, *end)).unwrap_or(Time::NEVER)
}

/// Heartbeats sent at age AT − 1 or later were answered.
#[rule(Heartbeats, without = true)]
fn is_vouched_for(view: &View, monitor: &Monitor, end: Time) -> bool {
    end <= monitor.vouched_until() + view.params.delays(1)
}

/// Whether an entry is a promise that has lost what it relied on.
pub(crate) fn has_failed(view: &View, pool: &Pool, entry: &Entry) -> bool {
    entry.promised()
        && (entry.validity() == Validity::Ended
            || unpromised_dependency(pool, entry).is_some()
            || Funds::of_sender(view, pool, &entry.tx).covered_since(entry).is_none())
}
