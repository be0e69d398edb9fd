//! Transactions of each price and size, and sending many at once.

use crate::harness::*;
use alloy_consensus::{TxEip1559, TxEnvelope};
use alloy_eips::eip2718::Encodable2718;
use alloy_primitives::{B256, Bytes, TxKind, U256};
use jsonrpsee::core::{client::ClientT, params::BatchRequestBuilder};
use nimble_api::Status;

pub(crate) const GWEI: u128 = 1_000_000_000;
/// The most that Osaka lets a transaction ask for.
pub(crate) const MOST_GAS: u64 = 1 << 24;

/// A request stays well within the limits of client and server.
const BATCH_CALLS: usize = 200;
const BATCH_BYTES: usize = 1 << 20;

/// A payment with the tip that nodes suggest.
pub(crate) fn ordinary(nonce: u64) -> TxEip1559 {
    TxEip1559 { gas_limit: 21_000, max_priority_fee_per_gas: GWEI, ..draft(nonce, address("shop"), U256::ONE) }
}

/// The same transaction with the least fee cap that a devnet takes, and no tip.
pub(crate) fn cheap(tx: TxEip1559) -> TxEip1559 {
    TxEip1559 { max_fee_per_gas: 7, max_priority_fee_per_gas: 0, ..tx }
}

/// A creation that uses all its gas.
pub(crate) fn burn(nonce: u64, gas_limit: u64) -> TxEip1559 {
    TxEip1559 {
        to: TxKind::Create,
        input: Bytes::from_static(&[0xfe]),
        value: U256::ZERO,
        gas_limit,
        ..ordinary(nonce)
    }
}

/// A payment with 127 KiB of data, and the gas that EIP-7623 asks for that.
pub(crate) fn bulky(nonce: u64) -> TxEip1559 {
    const BYTES: usize = 127 * 1024;
    TxEip1559 { input: vec![0; BYTES].into(), gas_limit: 21_000 + 10 * BYTES as u64, ..ordinary(nonce) }
}

pub(crate) fn has_reason(status: &Status, prefix: &str) -> bool {
    status.reason.as_ref().is_some_and(|reason| reason.starts_with(prefix))
}

impl Rpc {
    /// Sends in batches, and returns each transaction's hash or the message that refused it.
    pub(crate) async fn offer(&self, txs: impl IntoIterator<Item = TxEnvelope>) -> Vec<Result<B256, String>> {
        let (mut txs, mut answers) = (txs.into_iter().peekable(), Vec::new());
        while txs.peek().is_some() {
            let (mut batch, mut bytes) = (BatchRequestBuilder::new(), 0);
            for tx in txs.by_ref().take(BATCH_CALLS) {
                bytes += tx.encode_2718_len();
                batch.insert("eth_sendRawTransaction", [Bytes::from(tx.encoded_2718())]).unwrap();
                if bytes >= BATCH_BYTES {
                    break;
                }
            }
            let batch = self.batch_request::<B256>(batch).await.unwrap();
            answers.extend(batch.into_iter().map(|answer| answer.map_err(|error| error.message().to_owned())));
        }
        answers
    }

    pub(crate) async fn send_all(&self, txs: impl IntoIterator<Item = TxEnvelope>) -> Vec<B256> {
        self.offer(txs).await.into_iter().map(Result::unwrap).collect()
    }
}
