//! Beyond the paper: a holder is no older than what it relies on.
//!
//! Each clock is started and stopped by something that all correct nodes see within D of each other, so any least or
//! greatest of clocks differs by at most 2 between them.

use super::algorithm_1::age;
use crate::{
    Age,
    funds::Funds,
    pool::{Entry, Pool},
    view::View,
};
use alloy_primitives::U256;
use nimble_ablation::rule;

/// The least age among the previous nonce and the declared dependencies that have not committed.
#[rule(DependencyCap, without = view.params.green())]
pub(super) fn by_dependencies(view: &View, pool: &Pool, entry: &Entry) -> Age {
    let (nonce, account) = (entry.tx.nonce, pool.sender(&entry.tx));
    let previous =
        (nonce > account.committed.nonce).then(|| pool.holder_among(account.slots.at(nonce - 1)).map(|id| &pool[id]));
    let declared = entry.dependencies.iter().map(|dependency| pool.dependency(dependency));
    let ages = previous.into_iter().chain(declared).map(|other| other.map_or(Age::ZERO, Entry::bias));
    ages.fold(view.params.green(), Age::min)
}

/// The least age among those that committed unpromised.
pub(super) fn by_commits(view: &View, entry: &Entry) -> Age {
    let ages = entry.commit_clocks.iter().map(|clock| age(&view.params, (*clock).into(), view.now));
    ages.fold(view.params.green(), Age::min)
}

/// The greatest age for which committed funds, and money of that age or more, cover a holder.
#[rule(FundingCap, without = view.params.green())]
pub(super) fn by_funds(view: &View, pool: &Pool, entry: &Entry) -> Age {
    let funds = Funds::of_sender(view, pool, &entry.tx);
    if !funds.needs_ageing_money(entry) {
        return view.params.green();
    }
    let mut money = funds.inflow().map_or_else(Vec::new, |inflow| inflow.into_owned().by_age);
    let credits = pool.sender(&entry.tx).credits.iter();
    money.extend(credits.map(|credit| (age(&view.params, credit.clock.into(), view.now), credit.amount)));
    money.sort_unstable();
    let mut sum = U256::ZERO;
    let enough = money.into_iter().rev().find(|(_, amount)| {
        sum = sum.saturating_add(*amount);
        funds.aged_balance_covers(entry, sum)
    });
    enough.map_or(Age::ZERO, |(age, _)| age)
}
