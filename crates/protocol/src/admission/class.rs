//! Whose room a transaction takes: that of the cheap ones if it tips little, or relies on one that has not committed.
//!
//! Nodes whose cheap parts are full keep different cheap holders. If what relies on those had room without that limit,
//! it could fill one node's pool and line unseen by another.

use crate::{
    Transaction,
    funds::Funds,
    pool::{Class, Entry, Pool},
    view::View,
};
use nimble_ablation::rule;

/// Why a transaction is cheap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cheap {
    Tip,
    Dependency,
    Money,
}

pub(super) fn by_tip(view: &View, tx: &Transaction) -> Class {
    Class::of(tx, view.chain.terms().committed.usual_tip)
}

/// `None` for a paying entry. Its `costs_before` must be set.
pub(super) fn why_cheap(view: &View, pool: &Pool, entry: &Entry) -> Option<Cheap> {
    if by_tip(view, &entry.tx) == Class::Cheap { Some(Cheap::Tip) } else { relies_on_cheap(view, pool, entry) }
}

#[rule(CheapReliants)]
fn relies_on_cheap(view: &View, pool: &Pool, entry: &Entry) -> Option<Cheap> {
    if pool.sums().of(Class::Cheap).held_weight == 0 {
        return None;
    }
    let tx = &entry.tx;
    let previous = pool.previous_holder(tx.slot()).filter(|_| tx.nonce > pool.sender(tx).committed.nonce);
    let declared = entry.dependencies.iter().filter_map(|dependency| pool.dependency(dependency));
    if declared.chain(previous.map(|id| &pool[id])).any(|other| other.class == Class::Cheap) {
        return Some(Cheap::Dependency);
    }
    Funds::of_sender(view, pool, tx).needs_cheap_money(entry).then_some(Cheap::Money)
}

/// Whether a commit could yet move a holder out of the cheap class.
pub(super) fn is_cheap_for_now(view: &View, entry: &Entry) -> bool {
    entry.class == Class::Cheap && by_tip(view, &entry.tx) == Class::Paying
}
