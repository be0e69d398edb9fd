//! Chain data in the JSON form that Geth gives it.

use crate::{
    error::{Error, Result},
    json::{Json, to_json},
    limits::MAX_RESPONSE_BYTES,
    room::Share,
    view::View,
};
use alloy_consensus::{ReceiptEnvelope, Transaction as _};
use alloy_primitives::{B256, U256};
use alloy_rpc_types_eth::{Block, BlockTransactions, Header, Log, Transaction, TransactionReceipt};
use nimble_chain::{ChainSpec, FoundLog, StoredBlock, Tx};
use reth_primitives_traits::{Block as _, SealedHeader};
use serde::Serialize;
use serde_json::Value;
use std::ops::Range;

/// A header without size or total difficulty.
pub(crate) fn header(sealed: SealedHeader) -> Header {
    Header::from_sealed(sealed.into())
}

fn header_of(block: &StoredBlock, view: &View) -> Header {
    // Geth gave the total difficulty for as long as it had proof of work.
    let has_work = !view.has_merged() && !view.is_pending();
    let sealed = SealedHeader::new(block.header.clone(), block.hash);
    Header { total_difficulty: has_work.then_some(block.total_difficulty), ..header(sealed) }
}

pub(crate) fn block_header(view: &View) -> Result<Json> {
    blank_if_pending(&header_of(&*view.block()?, view), view)
}

pub(crate) fn block(view: &View, full: bool) -> Result<Json> {
    let block = view.block()?;
    let transactions = if full {
        BlockTransactions::Full((0..block.transactions.len()).filter_map(|index| included(&block, index)).collect())
    } else {
        BlockTransactions::Hashes(block.transactions.iter().map(|tx| *tx.tx_hash()).collect())
    };
    let rendered = Block {
        header: Header { size: Some(U256::from(block.size)), ..header_of(&block, view) },
        uncles: block.ommers.iter().map(|ommer| ommer.hash_slow()).collect(),
        transactions,
        withdrawals: block.withdrawals.clone(),
    };
    blank_if_pending(&rendered, view)
}

/// The fields that only sealing decides are null in the pending block.
fn blank_if_pending(rendered: &impl Serialize, view: &View) -> Result<Json> {
    if !view.is_pending() {
        return to_json(rendered);
    }
    let mut fields = serde_json::to_value(rendered).map_err(Error::failed)?;
    for name in ["hash", "nonce", "miner"] {
        fields[name] = Value::Null;
    }
    to_json(&fields)
}

/// An ommer, as a block with no body.
pub(crate) fn uncle(ommer: &alloy_consensus::Header) -> Block {
    let size = nimble_chain::Block::rlp_length(ommer, &Default::default());
    let header = Header { size: Some(U256::from(size)), ..header(SealedHeader::seal_slow(ommer.clone())) };
    Block { header, uncles: Vec::new(), transactions: BlockTransactions::Uncle, withdrawals: None }
}

/// A transaction that may be in no block. Geth then gives a null time, which alloy would leave out.
#[derive(Clone, Serialize)]
pub(crate) struct MaybePooled {
    #[serde(flatten)]
    pub(crate) tx: Transaction,
    #[serde(rename = "blockTimestamp", skip_serializing_if = "Option::is_none")]
    undated: Option<()>,
}

impl From<Transaction> for MaybePooled {
    fn from(tx: Transaction) -> Self {
        Self { undated: tx.block_timestamp.is_none().then_some(()), tx }
    }
}

/// A transaction that is in no block. Its price is its fee cap.
pub(crate) fn pooled(tx: &Tx) -> MaybePooled {
    MaybePooled::from(Transaction {
        inner: (**tx).clone(),
        block_hash: None,
        block_number: None,
        block_timestamp: None,
        transaction_index: None,
        effective_gas_price: Some(tx.max_fee_per_gas()),
    })
}

/// A block's transaction.
pub(crate) fn included(block: &StoredBlock, index: usize) -> Option<Transaction> {
    let tx = block.transactions.get(index)?;
    Some(Transaction {
        inner: (**tx).clone(),
        block_hash: Some(block.hash),
        block_number: Some(block.header.number),
        block_timestamp: Some(block.header.timestamp),
        transaction_index: Some(index as u64),
        effective_gas_price: Some(tx.effective_gas_price(block.header.base_fee_per_gas)),
    })
}

/// The `log_index`th log of a block, which its `tx_index`th transaction made.
pub(crate) fn log(block_hash: B256, header: &alloy_consensus::Header, found: FoundLog) -> Log {
    Log {
        inner: found.log,
        block_hash: Some(block_hash),
        block_number: Some(header.number),
        block_timestamp: Some(header.timestamp),
        transaction_hash: Some(found.transaction_hash),
        transaction_index: Some(found.transaction_index as u64),
        log_index: Some(found.index as u64),
        removed: false,
    }
}

/// Takes room for the logs of these receipts, before they become JSON.
pub(crate) fn reserve_logs(
    share: &Share,
    receipts: &[ReceiptEnvelope],
    size: fn(&alloy_primitives::Log) -> usize,
) -> Result<()> {
    let bytes = receipts.iter().flat_map(ReceiptEnvelope::logs).map(size).sum();
    Error::check_limit(
        "the block has too many bytes of logs, ask for single receipts",
        bytes,
        MAX_RESPONSE_BYTES as usize,
    )?;
    share.grow_to(bytes)
}

/// The gas that a block's `index`th transaction used.
pub(crate) fn gas_used(receipts: &[ReceiptEnvelope], index: usize) -> u64 {
    let total = |index: usize| receipts.get(index).map_or(0, ReceiptEnvelope::cumulative_gas_used);
    total(index).saturating_sub(index.checked_sub(1).map_or(0, total))
}

/// The receipts of a block's transactions in `range`.
pub(crate) fn receipts(
    spec: &ChainSpec,
    block: &StoredBlock,
    receipts: &[ReceiptEnvelope],
    range: Range<usize>,
) -> Vec<TransactionReceipt> {
    let mut log_count: usize = receipts.iter().take(range.start).map(|receipt| receipt.logs().len()).sum();
    let blob_gas_price = spec.blob_params(block.header.timestamp).and_then(|params| block.header.blob_fee(params));
    let pairs = block.transactions.iter().zip(receipts).enumerate().skip(range.start).take(range.len());
    let render = |(index, (tx, receipt)): (usize, (&Tx, &ReceiptEnvelope))| TransactionReceipt {
        inner: receipt.clone().map_logs(|inner| {
            log_count += 1;
            let found = FoundLog {
                log: inner,
                index: log_count - 1,
                transaction_hash: *tx.tx_hash(),
                transaction_index: index,
            };
            log(block.hash, &block.header, found)
        }),
        transaction_hash: *tx.tx_hash(),
        transaction_index: Some(index as u64),
        block_hash: Some(block.hash),
        block_number: Some(block.header.number),
        gas_used: gas_used(receipts, index),
        effective_gas_price: tx.effective_gas_price(block.header.base_fee_per_gas),
        blob_gas_used: tx.blob_gas_used(),
        blob_gas_price: tx.blob_gas_used().and(blob_gas_price),
        from: tx.signer(),
        to: tx.to(),
        contract_address: tx.is_create().then(|| tx.signer().create(tx.nonce())),
    };
    pairs.map(render).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_uncle_has_no_list_of_transactions() {
        let ommer = alloy_consensus::Header { number: 7, ..Default::default() };
        let json = serde_json::to_value(uncle(&ommer)).unwrap();
        assert_eq!(json["hash"], ommer.hash_slow().to_string());
        assert_eq!(json["size"], format!("{:#x}", alloy_rlp::encode(nimble_chain::Block::uncle(ommer)).len()));
        assert_eq!(json["uncles"], serde_json::json!([]));
        assert!(json.get("transactions").is_none());
    }
}
