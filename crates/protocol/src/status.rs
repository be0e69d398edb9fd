//! What users are told about a transaction.

use crate::{
    Stage, Status, ageing::algorithm_1::color, fork_choice::algorithm_2::rrs_of, pool::Entry, reason::Reason,
    view::View,
};

/// A stage, and why a transaction has got no further.
pub(crate) type Standing = (Stage, Option<Reason>);

pub(crate) fn describe(view: &View, entry: &Entry, (stage, reason): Standing) -> Status {
    let tx = &entry.tx;
    let age = entry.holder().map(|holder| holder.age).filter(|_| view.params.promises());
    Status {
        hash: tx.hash,
        from: tx.sender,
        to: tx.to,
        nonce: tx.nonce,
        value: tx.value,
        status: stage,
        reason: reason.map(|reason| reason.to_string()),
        color: age.map(|age| color(&view.params, age)),
        age: age.map(|age| age.0),
        rrs: age.map_or(0, |_| rrs_of(view, entry.bias())),
        promised_at: entry.promised_at(),
        block_number: entry.mined,
        confirmations: entry.mined.map_or(0, |number| view.chain.head().number.saturating_sub(number)),
        dependencies: tx.dependencies.clone(),
        conflicts: entry.rivals.clone(),
    }
}
