//! `nimble status`.

use super::{Client, Endpoint};
use crate::{
    format::{self, count, ether},
    process::say,
};
use alloy_primitives::B256;
use anyhow::{Result, anyhow};
use nimble_api::{Health, NimbleApiClient, Status};
use serde_json::json;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  nimble status 0x5c50…9f1a\n  nimble status --rpc http://127.0.0.1:8546")]
pub(crate) struct Args {
    /// The transaction's hash. Without one, the node's health is shown
    hash: Option<B256>,
    #[command(flatten)]
    endpoint: Endpoint,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

type Rows = Vec<(&'static str, String)>;

pub(crate) async fn run(args: Args) -> Result<()> {
    let client = Client::new(&args.endpoint.rpc)?;
    let (json, rows) = match args.hash {
        Some(hash) => {
            let status = client.http.get_promise_status(hash).await.map_err(|error| client.explain(error))?;
            let status = status.ok_or_else(|| anyhow!("{} knows no transaction {hash}", client.url))?;
            (json!(status), status_rows(&status))
        }
        None => {
            let health = client.http.health().await.map_err(|error| client.explain(error))?;
            (json!(health), health_rows(&health))
        }
    };
    if args.json {
        return Ok(say(format::json(&json))?);
    }
    Ok(rows.into_iter().try_for_each(|(label, value)| say(format!("{label:<11} {value}")))?)
}

fn status_rows(status: &Status) -> Rows {
    let mut rows = vec![("status", status.status.to_string())];
    rows.extend(status.reason.clone().map(|reason| ("reason", reason)));
    rows.push(("from", format!("{}, nonce {}", status.from, status.nonce)));
    rows.push(("to", status.to.map_or_else(|| "a new contract".to_owned(), |to| to.to_string())));
    rows.push(("value", ether(status.value)));
    let age = status.age.zip(status.color);
    rows.extend(age.map(|(age, color)| {
        ("age", format!("{age}, {color}; a rival needs {} on top", count(status.rrs as usize, "block")))
    }));
    rows.extend(status.promised_at.map(|at| ("promised at", format!("{}.{:03} (Unix time)", at / 1000, at % 1000))));
    rows.extend(status.block_number.map(|number| ("block", format!("{number}, with {} on top", status.confirmations))));
    rows.extend(status.dependencies.iter().map(|hash| ("depends on", hash.to_string())));
    rows.extend(status.conflicts.iter().map(|hash| ("rival", hash.to_string())));
    rows
}

fn health_rows(health: &Health) -> Rows {
    let mut rows = vec![("health", if health.healthy { "healthy" } else { "unhealthy" }.to_owned())];
    rows.extend(health.reasons.iter().map(|reason| ("reason", reason.clone())));
    rows.push(("peers", format!("{} answering", health.peers)));
    rows.extend(health.worst_round_trip_ms.map(|ms| ("round trip", format!("{ms} ms at worst"))));
    rows
}
