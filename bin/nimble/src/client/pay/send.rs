//! Signing a payment as a kind of transaction that the chain takes, and sending it.

use super::draft::{self, Order};
use crate::client::Client;
use alloy_consensus::{TxEip1559, TxEip2930, TxLegacy, TypedTransaction};
use alloy_eips::{eip2718::Encodable2718, eip2930::AccessList};
use alloy_primitives::{B256, Bytes};
use anyhow::{Result, bail};
use nimble_chain::TxError;
use nimble_rpc::sign_transaction;
use secp256k1::SecretKey;
use serde_json::{Value, json};
use std::time::Instant;

/// The newest fork whose transactions the chain may take.
#[derive(Clone, Copy, PartialEq)]
enum Fork {
    London,
    Berlin,
    Eip155,
    Frontier,
}

/// The payment's hash, and when it left.
pub(super) async fn send(client: &Client, chain_id: u64, order: Order, key: &SecretKey) -> Result<(B256, Instant)> {
    let head: Value = client.call("eth_getBlockByNumber", vec![json!("latest"), json!(false)]).await?;
    let mut fork = if head["baseFeePerGas"].is_null() { Fork::Berlin } else { Fork::London };
    let mut declared = draft::dependencies(client, order).await?;
    // No header shows the forks before London, so the node's refusals tell. It keeps nothing that it has refused so,
    // and the next try is no rival.
    loop {
        let error = match attempt(client, chain_id, order, key, fork, declared.clone()).await {
            Ok(sent) => return Ok(sent),
            Err(error) => error,
        };
        let says = |words: &str| error.to_string().contains(words);
        fork = match fork {
            Fork::Berlin if says("transaction type not supported") => Fork::Eip155,
            Fork::Berlin | Fork::Eip155 if says(&TxError::EarlyProtection.to_string()) => Fork::Frontier,
            Fork::Frontier if says("only replay-protected") => bail!(
                "this chain is before EIP-155, so a payment can name no chain id: \
                 start the node with --rpc.allow-unprotected-txs"
            ),
            _ => return Err(error),
        };
        declared = AccessList::default();
    }
}

async fn attempt(
    client: &Client,
    chain_id: u64,
    order: Order,
    key: &SecretKey,
    fork: Fork,
    declared: AccessList,
) -> Result<(B256, Instant)> {
    let (draft, price) = draft::prepare(client, chain_id, order, declared).await?;
    let raw = Bytes::from(sign_transaction(fit(draft, price, fork), key).encoded_2718());
    let at = Instant::now();
    let hash = client.call("eth_sendRawTransaction", vec![json!(raw)]).await?;
    if fork == Fork::Frontier {
        crate::process::complain(
            "warning: this chain is before EIP-155, so anyone can repeat the payment on another chain",
        );
    }
    Ok((hash, at))
}

/// Before London the whole price is paid, so it is the suggested one and not the cap.
fn fit(draft: TxEip1559, gas_price: u128, fork: Fork) -> TypedTransaction {
    if fork == Fork::London {
        return draft.into();
    }
    let TxEip1559 { chain_id, nonce, gas_limit, to, value, access_list, input, .. } = draft;
    if !access_list.is_empty() {
        return TxEip2930 { chain_id, nonce, gas_price, gas_limit, to, value, access_list, input }.into();
    }
    let chain_id = (fork != Fork::Frontier).then_some(chain_id);
    TxLegacy { chain_id, nonce, gas_price, gas_limit, to, value, input }.into()
}
