//! An EIP-7702 authorization claims its authority's slot for as long as its carrier is held.

use crate::{
    Slot, Transaction,
    pool::{Id, Pool},
    view::View,
};
use alloy_primitives::Address;
use nimble_ablation::rule;

/// What has a slot: its holder, or else a carrier that claims it.
pub(crate) fn incumbent(view: &View, pool: &Pool, slot: Slot) -> Option<Id> {
    pool.holder(slot).or_else(|| claimant(view, pool, slot))
}

/// The held carrier of an authorization for a slot.
#[rule(Claims)]
pub(crate) fn claimant(view: &View, pool: &Pool, slot: Slot) -> Option<Id> {
    pool.holder_among(pool.carriers(slot)).filter(|_| view.params.promises())
}

/// The holders outside the chain whose nonces a carrier would use up.
#[rule(Claims)]
pub(crate) fn usurped_holders(view: &View, pool: &Pool, carrier: &Transaction) -> Vec<Id> {
    let is_unused = |slot: &Slot| pool.account(slot.address).is_some_and(|account| slot.nonce >= account.head.nonce);
    let claims = carrier.claims().filter(|_| view.params.promises());
    claims.filter(is_unused).filter_map(|slot| pool.holder(slot)).collect()
}

/// Whether a held carrier may yet give an account code.
pub(crate) fn is_claimed(pool: &Pool, address: Address) -> bool {
    pool.account(address).is_some_and(|account| {
        account.carriers.range((account.committed.nonce, Id::NONE)..).any(|(_, id)| pool[*id].holds())
    })
}

/// Whether any carrier in the pool may, held or not.
pub(crate) fn may_be_claimed(pool: &Pool, address: Address) -> bool {
    pool.account(address).is_some_and(|it| it.carriers.range((it.committed.nonce, Id::NONE)..).next().is_some())
}
