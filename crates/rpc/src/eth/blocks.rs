//! Blocks, headers and their parts.

use crate::{
    context::Context,
    error::Result,
    json::Json,
    logs,
    module::{Module, read_block},
    render,
    room::Share,
};
use alloy_eips::{BlockId, BlockNumberOrTag, Encodable2718};
use alloy_primitives::{B256, Bytes, U64};
use serde::de::DeserializeOwned;
use std::sync::Arc;

/// Each of these methods has one form that takes a hash and one that takes a number or tag.
macro_rules! register_both {
    ($module:ident, $($by_hash:literal, $by_number:literal => $method:ident;)*) => {$(
        $module.asynchronous($by_hash, $method::<B256>);
        $module.asynchronous($by_number, $method::<BlockNumberOrTag>);
    )*};
}

pub(super) fn register(module: &mut Module) {
    module.quick("eth_blockNumber", |context, ()| Ok(U64::from(context.chain.head().header.number)));
    module.asynchronous("eth_getBlockReceipts", receipts);
    register_both! { module,
        "eth_getBlockByHash", "eth_getBlockByNumber" => block;
        "eth_getHeaderByHash", "eth_getHeaderByNumber" => header;
        "eth_getBlockTransactionCountByHash", "eth_getBlockTransactionCountByNumber" => transaction_count;
        "eth_getTransactionByBlockHashAndIndex", "eth_getTransactionByBlockNumberAndIndex" => transaction;
        "eth_getRawTransactionByBlockHashAndIndex", "eth_getRawTransactionByBlockNumberAndIndex" => raw_transaction;
        "eth_getUncleCountByBlockHash", "eth_getUncleCountByBlockNumber" => uncle_count;
        "eth_getUncleByBlockHashAndIndex", "eth_getUncleByBlockNumberAndIndex" => uncle;
    }
}

trait Id: Into<BlockId> + DeserializeOwned + Send {}
impl Id for B256 {}
impl Id for BlockNumberOrTag {}

async fn block<I: Id>(context: Arc<Context>, (id, full): (I, Option<bool>)) -> Result<Option<Json>> {
    read_block(context, id, move |view| render::block(&view, full.unwrap_or_default())).await
}

async fn header<I: Id>(context: Arc<Context>, (id,): (I,)) -> Result<Option<Json>> {
    read_block(context, id, |view| render::block_header(&view)).await
}

async fn transaction_count<I: Id>(context: Arc<Context>, (id,): (I,)) -> Result<Option<Json>> {
    read_block(context, id, |view| Ok(U64::from(view.block()?.transactions.len()))).await
}

async fn transaction<I: Id>(context: Arc<Context>, (id, index): (I, U64)) -> Result<Option<Json>> {
    read_block(context, id, move |view| Ok(render::included(&*view.block()?, index.saturating_to()))).await
}

async fn raw_transaction<I: Id>(context: Arc<Context>, (id, index): (I, U64)) -> Result<Option<Json>> {
    let index: usize = index.saturating_to();
    read_block(context, id, move |view| {
        Ok(view.block()?.transactions.get(index).map(|tx| Bytes::from(tx.encoded_2718())))
    })
    .await
}

async fn uncle_count<I: Id>(context: Arc<Context>, (id,): (I,)) -> Result<Option<Json>> {
    read_block(context, id, |view| Ok(U64::from(view.block()?.ommers.len()))).await
}

async fn uncle<I: Id>(context: Arc<Context>, (id, index): (I, U64)) -> Result<Option<Json>> {
    let index: usize = index.saturating_to();
    read_block(context, id, move |view| Ok(view.block()?.ommers.get(index).map(render::uncle))).await
}

async fn receipts(context: Arc<Context>, (id,): (BlockId,)) -> Result<Option<Json>> {
    let share = Share::current();
    read_block(context, id, move |view| {
        let receipts = view.receipts()?;
        render::reserve_logs(&share, &receipts, logs::json_bytes)?;
        Ok(render::receipts(view.spec(), &*view.block()?, &receipts, 0..receipts.len()))
    })
    .await
}
