//! Fee suggestions and history.

use crate::{
    context::Context,
    error::{Error, Result},
    json::{Json, to_json},
    limits::{MAX_FEE_HISTORY_BLOCKS, MAX_FEE_PERCENTILES},
    module::Module,
    render,
    view::{View, block_number},
};
use alloy_consensus::{Header, Transaction};
use alloy_eips::BlockNumberOrTag;
use alloy_primitives::{U64, U128};
use alloy_rpc_types_eth::FeeHistory;
use nimble_chain::{Chain, ChainSpec};
use serde_json::Value;
use std::sync::Arc;

pub(super) fn register(module: &mut Module) {
    module.quick("eth_gasPrice", |context, ()| Ok(U128::from(context.fees.suggest(&context.chain).gas_price())));
    module.quick("eth_maxPriorityFeePerGas", |context, ()| Ok(U128::from(context.fees.suggest(&context.chain).tip)));
    module.quick("eth_baseFee", |context, ()| {
        Ok(context.chain.next_base_fee(&context.chain.head().header).map(U64::from))
    });
    module.quick("eth_blobBaseFee", |context, ()| {
        Ok(blob_fee(context.chain.spec(), &context.chain.head().header).map(U128::from))
    });
    module.asynchronous("eth_feeHistory", fee_history);
}

fn blob_fee(spec: &ChainSpec, header: &Header) -> Option<u128> {
    header.blob_fee(spec.blob_params(header.timestamp)?)
}

async fn fee_history(
    context: Arc<Context>,
    (count, newest, percentiles): (Value, BlockNumberOrTag, Option<Vec<f64>>),
) -> Result<Json> {
    // Geth takes this one argument as a number, or as a string in hex or decimal.
    let count: U64 =
        serde_json::from_value(count).map_err(|cause| Error::params(format_args!("invalid argument 0: {cause}")))?;
    let percentiles = percentiles.unwrap_or_default();
    Error::check_limit("too many reward percentiles", percentiles.len(), MAX_FEE_PERCENTILES)?;
    if !percentiles.is_sorted() || percentiles.iter().any(|percentile| !(0.0..=100.0).contains(percentile)) {
        return Err(Error::failed("invalid reward percentile: they must rise from 0 to 100"));
    }
    let chain = context.chain.clone();
    let count = count.to::<u64>().min(MAX_FEE_HISTORY_BLOCKS);
    // Only rewards need whole blocks, and only a long run of those is slow.
    let workers = if percentiles.is_empty() || count <= 32 { &context.readers } else { &context.executors };
    workers.run(move || to_json(&history(&chain, count, block_number(&chain, newest), &percentiles)?)).await
}

fn history(chain: &Arc<Chain>, count: u64, newest: u64, percentiles: &[f64]) -> Result<FeeHistory> {
    let mut hash = chain.canonical_hash(newest).ok_or_else(|| {
        Error::failed(format_args!(
            "request beyond head block: requested {newest}, head {}",
            chain.head().header.number
        ))
    })?;
    // Following parents keeps to one branch even if the head moves meanwhile.
    let mut blocks = Vec::new();
    for _ in 0..count.min(newest + 1) {
        let view = View::stored(chain, hash);
        let header = view.header()?;
        hash = header.parent_hash;
        blocks.push((view, header));
    }
    blocks.reverse();

    let (spec, mut history) = (chain.spec(), FeeHistory::default());
    for (view, header) in &blocks {
        let blob_limit = spec.blob_params(header.timestamp).map_or(0, |params| params.max_blob_gas_per_block());
        history.base_fee_per_gas.push(header.base_fee_per_gas.unwrap_or_default().into());
        history.base_fee_per_blob_gas.push(blob_fee(spec, header).unwrap_or_default());
        history.gas_used_ratio.push(header.gas_used as f64 / header.gas_limit.max(1) as f64);
        history.blob_gas_used_ratio.push(header.blob_gas_used.unwrap_or_default() as f64 / blob_limit.max(1) as f64);
        if !percentiles.is_empty() {
            history.reward.get_or_insert_default().push(rewards(view, header, percentiles)?);
        }
    }
    if let (Some((_, first)), Some((_, last))) = (blocks.first(), blocks.last()) {
        let next_blob_fee = spec.blob_params(last.timestamp).and_then(|params| last.next_block_blob_fee(params));
        history.oldest_block = first.number;
        history.base_fee_per_gas.push(chain.next_base_fee(last).unwrap_or_default().into());
        history.base_fee_per_blob_gas.push(next_blob_fee.unwrap_or_default());
    }
    Ok(history)
}

/// The tip paid at each percentile of the block's gas, cheapest first.
fn rewards(view: &View, header: &Header, percentiles: &[f64]) -> Result<Vec<u128>> {
    if header.gas_used == 0 {
        return Ok(vec![0; percentiles.len()]);
    }
    let (block, receipts) = (view.block()?, view.receipts()?);
    let base_fee = header.base_fee_per_gas.unwrap_or_default();
    let mut tips: Vec<(u128, u64)> = (block.transactions.iter().enumerate())
        .map(|(index, tx)| (tx.effective_tip_per_gas(base_fee).unwrap_or_default(), render::gas_used(&receipts, index)))
        .collect();
    tips.sort_by_key(|(tip, _)| *tip);
    let mut total = 0;
    for (_, gas) in &mut tips {
        total += *gas;
        *gas = total;
    }
    let tip_at = |percentile: &f64| {
        let threshold = (header.gas_used as f64 * percentile / 100.0) as u64;
        tips.get(tips.partition_point(|(_, gas)| *gas < threshold)).or(tips.last()).map_or(0, |(tip, _)| *tip)
    };
    Ok(percentiles.iter().map(tip_at).collect())
}
