//! Events as lines of text. An event tells only of ether, so the node is asked about tokens.

use super::Client;
use crate::format::{self, decimal, ether, short};
use alloy_primitives::Address;
use jsonrpsee::core::ClientError;
use nimble_api::{Event, PaymentApiClient};
use nimble_devnet::Denomination;
use std::collections::{HashMap, hash_map::Entry};

type Tokens = HashMap<Address, Option<Denomination>>;

/// A line for each event. Without a node that answers, each tells of its ether.
pub(crate) async fn lines(mut node: Option<&Client>, events: &[Event]) -> Vec<String> {
    // Not kept for longer, as a cheat or a reorg can put another token at an address.
    let (mut tokens, mut lines) = (Tokens::new(), Vec::new());
    for event in events {
        let asked = match node.filter(|_| event.status.value.is_zero()) {
            Some(node) => token_line(node, event, &mut tokens).await,
            None => Ok(None),
        };
        node = node.filter(|_| matches!(asked, Ok(_) | Err(ClientError::Call(_))));
        let in_ether = || format::event(event, &ether(event.status.value), event.status.to);
        lines.push(asked.ok().flatten().unwrap_or_else(in_ether));
    }
    lines
}

async fn token_line(node: &Client, event: &Event, tokens: &mut Tokens) -> Result<Option<String>, ClientError> {
    let Some(payment) = node.http.get_payment(event.status.hash).await? else { return Ok(None) };
    let Some(token) = payment.token else { return Ok(None) };
    let denomination = match tokens.entry(token) {
        Entry::Occupied(known) => known.into_mut(),
        Entry::Vacant(unknown) => unknown.insert(Denomination::read(&node.http, token).await?),
    };
    let (decimals, name) = match denomination {
        Some(Denomination { decimals, symbol }) => (*decimals, symbol.as_deref().unwrap_or("tokens")),
        None => (0, "units"),
    };
    let amount = format!("{} {name} ({})", decimal(payment.amount, decimals), short(token));
    Ok(Some(format::event(event, &amount, Some(payment.to))))
}
