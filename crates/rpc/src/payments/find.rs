//! Where one payment stands.

use crate::{
    context::Context,
    error::{Error, Result},
};
use alloy_primitives::{B256, U256};
use nimble_api::{Payment, PaymentState, Stage, Status};
use nimble_ledger::signed;
use nimble_payments::{Doubt, Order};
use std::sync::Arc;

/// A transaction may leave the pool between two looks, and hardly again.
const LOOKS: usize = 4;

/// What may end a payment's being pending.
#[derive(Clone, Copy)]
pub(super) enum Next {
    Promise,
    Block,
    Commit,
    /// It is not pending.
    Nothing,
}

pub(super) async fn find(context: &Arc<Context>, hash: B256) -> Result<Option<(Payment, Next)>> {
    for _ in 0..LOOKS {
        let Some(status) = context.backend.status(hash).await? else { return Ok(None) };
        let found = match status.status {
            Stage::Committed => committed(context, hash).await?.map(|payment| (payment, Next::Nothing)),
            _ => uncommitted(context, status).await?,
        };
        if found.is_some() {
            return Ok(found);
        }
    }
    Err(Error::failed("the chain is being reorganized: ask again"))
}

/// What a transaction asks to pay, wherever it is now. The calldata of one that was lost may be forgotten.
pub(super) fn order_of(context: &Context, status: &Status) -> Order {
    let mined = || {
        let place = context.chain.transaction_location(status.hash)?;
        context.chain.block(place.block_hash)?.transactions.get(place.index).cloned()
    };
    let known = context.backend.pooled_transaction(status.hash).or_else(mined).map(|tx| Order::of(&tx));
    known.or_else(|| context.backend.lost_order(status.hash)).unwrap_or_else(|| {
        let to = status.to.unwrap_or_else(|| status.from.create(status.nonce));
        Order { from: status.from, to, token: None, amount: status.value }
    })
}

async fn committed(context: &Arc<Context>, hash: B256) -> Result<Option<Payment>> {
    let Some(place) = context.chain.transaction_location(hash) else { return Ok(None) };
    let (chain, payments) = (context.chain.clone(), context.payments.clone());
    let job = move || {
        let moved = payments.outcome(place.block_hash, place.index).map_err(Error::failed)?;
        if moved.amount > U256::ZERO {
            return Ok(Some(moved.report(hash, PaymentState::Delivered, None)));
        }
        let asked = chain.block(place.block_hash).and_then(|block| block.transactions.get(place.index).map(Order::of));
        Ok(asked.map(|order| order.report(hash, PaymentState::Failed, Some("it committed and moved nothing".into()))))
    };
    context.executors.run(job).await
}

async fn uncommitted(context: &Arc<Context>, status: Status) -> Result<Option<(Payment, Next)>> {
    let (hash, stage, order) = (status.hash, status.status, order_of(context, &status));
    let why = status.reason.unwrap_or_else(|| Doubt::Unpromised.to_string());
    let pool = context.backend.relied(hash, stage == Stage::Promised && order.token.is_some()).await?;
    let Some(order) = pool.get(hash).map(|held| Order::of(&signed(&held.tx))) else {
        return Ok(match stage {
            Stage::Discarded | Stage::Broken => {
                Some((order.report(hash, PaymentState::Failed, Some(why)), Next::Nothing))
            }
            Stage::Dropped => Some((order.report(hash, PaymentState::Pending, Some(why)), Next::Promise)),
            _ => None,
        });
    };
    let payments = context.payments.clone();
    let verdict = context.executors.run(move || Ok(payments.promise(&pool, hash))).await?;
    let verdict = match verdict {
        // Only the status says that the promise is on disk.
        Ok(()) if stage != Stage::Promised => Err(Doubt::Unpromised),
        Ok(()) if order.token.is_none() && is_getting_code(context, order).await? => Err(Doubt::PayeeCode),
        other => other,
    };
    let (reason, next) = match verdict {
        Ok(()) => return Ok(Some((order.report(hash, PaymentState::Promised, None), Next::Nothing))),
        // A wait for a broken promise's transaction would end at once.
        Err(_) if stage == Stage::Broken => (why, Next::Block),
        Err(doubt) if doubt.is_final() => (doubt.to_string(), Next::Commit),
        Err(doubt) if stage == Stage::Promised => (doubt.to_string(), Next::Block),
        Err(_) => (why, Next::Promise),
    };
    Ok(Some((order.report(hash, PaymentState::Pending, Some(reason)), next)))
}

/// Whether the pool's transactions would deploy a contract at the payee. An account that has sent one has a key.
async fn is_getting_code(context: &Context, order: Order) -> Result<bool> {
    let chain = &context.chain;
    let committed =
        chain.canonical_hash(chain.committed_number()).and_then(|hash| chain.account_summary(hash, order.to));
    if committed.is_some_and(|account| account.nonce > 0) {
        return Ok(false);
    }
    Ok(!context.backend.pending_block().await?.state().code(order.to)?.is_empty())
}
