//! What blocks can hold, now and after every fork to come.

use super::{capacity::MOST_BYTES, fees::fee_can_return};
use crate::{
    Transaction, Validity,
    fork_choice::CurrentTerms,
    pool::{Entry, Outlook, Pool},
    reason::Reason,
    view::View,
};
use nimble_ablation::rule;

/// The outlook of a transaction on its way in. Its sender's account must be open.
pub(super) fn outlook(view: &View, pool: &Pool, tx: &Transaction) -> Outlook {
    outlook_with(view, tx, validity(view, pool, tx))
}

/// The outlook of a barred entry, now that a fork has come or gone.
pub(super) fn outlook_after_fork(view: &View, pool: &Pool, entry: &Entry) -> Outlook {
    match entry.validity() {
        Validity::Lasting => outlook(view, pool, &entry.tx),
        // With no fork ahead the checks on the way in would do, but this one came in before.
        _ => outlook_with(view, &entry.tx, ask_ledger(view, &entry.tx)),
    }
}

#[rule(LaterForks, without = Validity::Lasting)]
fn validity(view: &View, pool: &Pool, tx: &Transaction) -> Validity {
    let doubt = view.chain.terms().committed.forks_ahead > 0 || pool.sender(tx).committed.has_code;
    if doubt && view.params.promises() { ask_ledger(view, tx) } else { Validity::Lasting }
}

fn ask_ledger(view: &View, tx: &Transaction) -> Validity {
    let CurrentTerms { committed, head } = view.chain.terms();
    view.chain.ledger().validity(committed, head, tx)
}

fn outlook_with(view: &View, tx: &Transaction, validity: Validity) -> Outlook {
    match bar(view, tx, validity) {
        _ if !view.params.promises() => Outlook::NoPromises,
        Some(_) => Outlook::Barred(validity),
        None => Outlook::Open { large: tx.gas_limit > view.params.small_gas() },
    }
}

/// Why a transaction's clock may not run, whatever else is in the pool.
pub(super) fn bar(view: &View, tx: &Transaction, validity: Validity) -> Option<Reason> {
    // With no age there is no bias, so until then this node follows the same chain as those without the section.
    if let Some(number) = view.chain.awaited_block() {
        Some(Reason::Activation(number))
    } else if validity != Validity::Lasting {
        Some(Reason::Fork)
    } else if asks_too_much_gas(view, tx) {
        Some(Reason::Gas(view.params.max_promise_gas()))
    } else {
        (!fee_can_return(view, tx.fee_cap)).then_some(Reason::LeastCap(view.chain.terms().committed.least_cap))
    }
}

/// Whether only a block from before the activation can hold it. Then it threatens no promise, and peers do not take it as
/// evidence. Were it a rival here, it would freeze or keep out a holder that they go on to promise.
pub(super) fn is_oversized(view: &View, tx: &Transaction) -> bool {
    tx.size as u64 > MOST_BYTES && view.params.promises()
}

#[rule(PromiseGas)]
fn asks_too_much_gas(view: &View, tx: &Transaction) -> bool {
    tx.gas_limit > view.params.max_promise_gas()
}
