//! What each shown node knows of a transaction or an account.

use super::{Scene, error::QueryError, in_time};
use alloy_primitives::{Address, B256};
use futures::future::try_join_all;
use nimble_rpc::{Backend, address_of};
use serde_json::{Value, json};

pub(super) async fn find(scene: &Scene<'_>, query: &str) -> Result<Value, QueryError> {
    let query = query.trim().to_lowercase();
    if let Ok(hash) = query.parse::<B256>() {
        let statuses = try_join_all(scene.shown.iter().map(|(_, node)| in_time(node.status(hash)))).await?;
        return Ok(json!({ "kind": "transaction", "hash": hash, "statuses": statuses }));
    }
    let number = query.trim_start_matches("account").trim_start().parse::<usize>().ok();
    let keys = scene.config.plan.accounts.keys();
    let funded = number.and_then(|index| keys.get(index)).map(address_of);
    let address = query.parse::<Address>().ok().or(funded).ok_or(QueryError::Malformed { last: keys.len() - 1 })?;
    let balances = try_join_all(scene.shown.iter().map(|(_, node)| in_time(node.balances(address)))).await?;
    let nonce = in_time(scene.first().pending_nonce(address)).await?;
    Ok(json!({ "kind": "account", "address": address, "nonce": nonce, "balances": balances }))
}
