//! Transactions and receipts, by hash.

use crate::{context::Context, error::Result, module::Module, render, view::View};
use alloy_eips::Encodable2718;
use alloy_primitives::{B256, Bytes};
use alloy_rpc_types_eth::TransactionReceipt;

pub(super) fn register(module: &mut Module) {
    module.reading("eth_getTransactionByHash", |context, (hash,)| find(context, hash));
    module.reading("eth_getRawTransactionByHash", |context, (hash,)| raw(context, hash));
    module.reading("eth_getTransactionReceipt", |context, (hash,)| receipt(context, hash));
}

fn find(context: &Context, hash: B256) -> Result<Option<render::MaybePooled>> {
    // The pool first, so that one that is mined between the two looks is still found.
    let pooled = context.backend.pooled_transaction(hash);
    Ok(match context.chain.transaction_location(hash) {
        Some(place) => {
            render::included(&*View::stored(&context.chain, place.block_hash).block()?, place.index).map(Into::into)
        }
        None => pooled.as_ref().map(render::pooled),
    })
}

/// Empty for an unknown hash, as in Geth.
pub(crate) fn raw(context: &Context, hash: B256) -> Result<Bytes> {
    Ok(find(context, hash)?.map(|found| found.tx.inner.encoded_2718().into()).unwrap_or_default())
}

pub(super) fn receipt(context: &Context, hash: B256) -> Result<Option<TransactionReceipt>> {
    let Some(place) = context.chain.transaction_location(hash) else { return Ok(None) };
    let view = View::stored(&context.chain, place.block_hash);
    Ok(render::receipts(view.spec(), &*view.block()?, &view.receipts()?, place.index..place.index + 1).pop())
}
