//! The `txpool_` namespace. `pending` is the ready pool.

use crate::{
    context::Context,
    error::Result,
    json::{Json, to_json},
    module::Module,
    render,
};
use alloy_consensus::Transaction;
use alloy_primitives::{Address, U64};
use nimble_chain::Tx;
use serde::Serialize;
use std::{collections::BTreeMap, sync::Arc};

pub(crate) fn register(module: &mut Module) {
    module.asynchronous("txpool_status", |context, ()| describe(context, None, |txs| U64::from(txs.len())));
    module.asynchronous("txpool_content", |context, ()| describe(context, None, |txs| by_sender(txs, render::pooled)));
    module.asynchronous("txpool_inspect", |context, ()| describe(context, None, |txs| by_sender(txs, summary)));
    module.asynchronous("txpool_contentFrom", |context, (sender,): (Address,)| {
        describe(context, Some(sender), |txs| {
            txs.iter().map(|tx| (tx.nonce(), render::pooled(tx))).collect::<BTreeMap<_, _>>()
        })
    });
}

async fn describe<T: Serialize + 'static>(
    context: Arc<Context>,
    sender: Option<Address>,
    part: fn(&[Tx]) -> T,
) -> Result<Json> {
    let pool = context.backend.pool_content(sender).await?;
    let write = move || to_json(&BTreeMap::from([("pending", part(&pool.pending)), ("queued", part(&pool.queued))]));
    context.readers.run(write).await
}

/// Senders are keyed by their checksummed address, as in Geth.
fn by_sender<T>(txs: &[Tx], describe: fn(&Tx) -> T) -> BTreeMap<String, BTreeMap<u64, T>> {
    let mut senders = BTreeMap::<_, BTreeMap<_, _>>::new();
    for tx in txs {
        senders.entry(tx.signer()).or_default().insert(tx.nonce(), describe(tx));
    }
    senders.into_iter().map(|(sender, txs)| (sender.to_checksum(None), txs)).collect()
}

fn summary(tx: &Tx) -> String {
    let to = tx.to().map_or_else(|| "contract creation".to_owned(), |to| to.to_checksum(None));
    format!("{to}: {} wei + {} gas × {} wei", tx.value(), tx.gas_limit(), tx.max_fee_per_gas())
}
