//! The transaction that makes a payment.

use crate::client::Client;
use alloy_consensus::TxEip1559;
use alloy_eips::eip2930::{AccessList, AccessListItem};
use alloy_primitives::{Address, B256, Bytes, U64, U128, U256};
use anyhow::Result;
use nimble_api::{DEPENDENCY_ADDRESS, MAX_DEPENDENCIES, NimbleApiClient, PaymentApiClient};
use nimble_chain::USUAL_TIP;
use nimble_devnet::transfer_input;
use serde::Deserialize;
use serde_json::{Value, json};

#[derive(Clone, Copy)]
pub(super) struct Order {
    pub(super) from: Address,
    pub(super) to: Address,
    pub(super) token: Option<Address>,
    pub(super) amount: U256,
}

/// Anyone can send cheap dust, and what declares it waits for room as a cheap transaction does.
async fn is_cheap(client: &Client, hash: B256) -> Result<bool> {
    let tx: Value = client.call("eth_getTransactionByHash", vec![json!(hash)]).await?;
    let tip = U128::deserialize(tx.get("maxPriorityFeePerGas").unwrap_or(&tx["gasPrice"]));
    Ok(!tip.is_ok_and(|tip| tip.to::<u128>() >= USUAL_TIP))
}

/// The promised ether into an account that its payment declares. The promised balance covers the rest.
async fn ether_income(client: &Client, payer: Address) -> Result<Vec<B256>> {
    let incoming = client.http.get_dependencies(payer).await.map_err(|error| client.explain(error))?;
    let mut declared = Vec::new();
    for &hash in &incoming[incoming.len().saturating_sub(MAX_DEPENDENCIES)..] {
        if !is_cheap(client, hash).await? {
            declared.push(hash);
        }
    }
    Ok(declared)
}

/// Promised tokens count only if they are declared, so a cheap payment is left out only if the rest is enough.
async fn token_income(client: &Client, Order { from, token, amount, .. }: Order) -> Result<Vec<B256>> {
    let Some(token) = token else { return Ok(Vec::new()) };
    let explain = |error| client.explain(error);
    let mut spare = client.http.get_token_balance(token, from).await.map_err(explain)?.promised.saturating_sub(amount);
    let mut declared = Vec::new();
    for hash in client.http.get_token_dependencies(token, from).await.map_err(explain)? {
        let cheap =
            if is_cheap(client, hash).await? { client.http.get_payment(hash).await.map_err(explain)? } else { None };
        match cheap.and_then(|payment| spare.checked_sub(payment.amount)) {
            Some(rest) => spare = rest,
            None => declared.push(hash),
        }
    }
    Ok(declared)
}

pub(super) async fn dependencies(client: &Client, order: Order) -> Result<AccessList> {
    let mut incoming = [ether_income(client, order.from).await?, token_income(client, order).await?].concat();
    incoming.drain(..incoming.len().saturating_sub(MAX_DEPENDENCIES));
    let entry =
        (!incoming.is_empty()).then_some(AccessListItem { address: DEPENDENCY_ADDRESS, storage_keys: incoming });
    Ok(AccessList(entry.into_iter().collect()))
}

/// The transaction in London's terms, and the gas price for a chain that is not there yet.
pub(super) async fn prepare(
    client: &Client,
    chain_id: u64,
    order: Order,
    access_list: AccessList,
) -> Result<(TxEip1559, u128)> {
    let (to, value, input) = match order.token {
        Some(token) => (token, U256::ZERO, transfer_input(order.to, order.amount)),
        None => (order.to, order.amount, Bytes::new()),
    };
    let call = json!({ "from": order.from, "to": to, "value": value, "data": input, "accessList": access_list });
    let gas: U64 = client.call("eth_estimateGas", vec![call]).await?;
    let nonce: U64 = client.call("eth_getTransactionCount", vec![json!(order.from), json!("pending")]).await?;
    let price: U128 = client.call("eth_gasPrice", vec![]).await?;
    let tip: U128 = client.call("eth_maxPriorityFeePerGas", vec![]).await?;
    let draft = TxEip1559 {
        chain_id,
        nonce: nonce.to(),
        gas_limit: gas.to(),
        max_fee_per_gas: price.max(tip).to::<u128>().saturating_mul(2),
        max_priority_fee_per_gas: tip.to(),
        to: to.into(),
        value,
        access_list,
        input,
    };
    Ok((draft, price.to()))
}
