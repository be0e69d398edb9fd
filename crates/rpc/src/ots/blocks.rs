//! Blocks, without the parts that Otterscan does not show.

use super::editable;
use crate::{context::Context, error::Result, explorer::rewards, json::Json, module::read_block, render, view::View};
use alloy_consensus::Transaction;
use alloy_eips::BlockId;
use alloy_primitives::{Bytes, U64, U256};
use reth_primitives_traits::SealedHeader;
use serde_json::{Value, json};
use std::sync::Arc;

/// The bytes of a call's input that name its method.
const SELECTOR_BYTES: usize = 4;

pub(super) async fn details(context: Arc<Context>, id: BlockId) -> Result<Option<Json>> {
    let chain = context.chain.clone();
    let read = move |view: View| {
        let (block, receipts) = (view.block()?, view.receipts()?);
        let mut fees = U256::ZERO;
        for (index, tx) in block.transactions.iter().enumerate() {
            let price = tx.effective_gas_price(block.header.base_fee_per_gas);
            fees += U256::from(price) * U256::from(render::gas_used(&receipts, index));
        }
        let header = SealedHeader::new(block.header.clone(), block.hash);
        // Nobody has mined the pending block.
        let rewards = if view.is_pending() { Vec::new() } else { rewards(&chain, &header)? };
        let mut amounts = rewards.into_iter().map(|(_, amount)| amount);
        let (miner, uncles) = (amounts.next().unwrap_or_default(), amounts.sum::<U256>());
        let mut summary = summary(&view)?;
        summary["logsBloom"] = Value::Null;
        Ok(json!({
            "block": summary,
            "issuance": { "blockReward": miner, "uncleReward": uncles, "issuance": miner + uncles },
            "totalFees": fees,
        }))
    };
    read_block(context, id, read).await
}

/// Otterscan lists a block's last transaction first, so the pages count from the end.
pub(super) fn transactions(view: &View, page: u64, size: usize) -> Result<Value> {
    let block = view.block()?;
    let end = block.transactions.len().saturating_sub(usize::try_from(page).unwrap_or(usize::MAX).saturating_mul(size));
    let range = end.saturating_sub(size)..end;
    let (mut txs, mut receipts) = (Vec::new(), Vec::new());
    for tx in range.clone().filter_map(|index| render::included(&block, index)) {
        let mut fields = editable(&tx)?;
        fields["input"] = json!(tx.input().iter().take(SELECTOR_BYTES).collect::<Bytes>());
        txs.push(fields);
    }
    for receipt in render::receipts(view.spec(), &block, &view.receipts()?, range) {
        let mut fields = editable(&receipt)?;
        (fields["logs"], fields["logsBloom"]) = (Value::Null, Value::Null);
        fields["timestamp"] = json!(U64::from(block.header.timestamp));
        receipts.push(fields);
    }
    let mut summary = summary(view)?;
    summary["transactions"] = txs.into();
    Ok(json!({ "fullblock": summary, "receipts": receipts }))
}

/// The block with the count of its transactions in place of their list.
fn summary(view: &View) -> Result<Value> {
    let mut fields = editable(&render::block(view, false)?)?;
    if let Some(fields) = fields.as_object_mut() {
        fields.remove("transactions");
    }
    fields["transactionCount"] = view.block()?.transactions.len().into();
    Ok(fields)
}
