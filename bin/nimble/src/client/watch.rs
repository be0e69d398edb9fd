//! `nimble watch`. It reads the log by cursor, so a lost connection or a restarted node costs no event.

use super::{Client, Endpoint, events::lines};
use crate::{
    format,
    process::{complain, say},
};
use alloy_primitives::{Address, B256};
use anyhow::Result;
use jsonrpsee::core::ClientError;
use nimble_api::{EventFilter, EventKind, NimbleApiClient};
use serde_json::json;
use std::time::Duration;

const POLL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  nimble watch\n  nimble watch --after 0 --kinds promised,broken --json")]
pub(crate) struct Args {
    #[command(flatten)]
    endpoint: Endpoint,
    /// Start after this cursor; 0 replays the whole log [default: now]
    #[arg(long, value_name = "CURSOR")]
    after: Option<u64>,
    /// Only this sender
    #[arg(long, value_name = "ADDRESS")]
    from: Option<Address>,
    /// Only this recipient
    #[arg(long, value_name = "ADDRESS")]
    to: Option<Address>,
    /// Only this transaction
    #[arg(long)]
    hash: Option<B256>,
    /// Only these of promised, conflict, committed, discarded and broken
    #[arg(long, value_delimiter = ',', value_parser = parse_kind)]
    kinds: Option<Vec<EventKind>>,
    /// Print each event as a line of JSON
    #[arg(long)]
    json: bool,
}

fn parse_kind(text: &str) -> Result<EventKind, serde_json::Error> {
    serde_json::from_value(json!(text.trim().to_lowercase()))
}

pub(crate) async fn run(args: Args) -> Result<()> {
    let client = Client::new(&args.endpoint.rpc)?;
    let nothing = EventFilter { kinds: Some(Vec::new()), ..EventFilter::default() };
    let end = client.http.get_events(Some(nothing)).await.map_err(|error| client.explain(error))?.cursor;
    let after = args.after.or(Some(end));
    let mut filter =
        EventFilter { after, from: args.from, to: args.to, hash: args.hash, kinds: args.kinds, limit: None };
    let mut connected = true;
    loop {
        let events = match client.http.get_events(Some(filter.clone())).await {
            Ok(page) => {
                (filter.after, connected) = (Some(page.cursor), true);
                page.events
            }
            Err(error @ ClientError::Call(_)) => return Err(client.explain(error)),
            Err(error) => {
                if std::mem::take(&mut connected) {
                    complain(format_args!("{}; still trying", client.explain(error)));
                }
                Vec::new()
            }
        };
        if args.json {
            events.iter().try_for_each(|event| say(format::json(&json!(event))))?;
        } else {
            for (event, line) in events.iter().zip(lines(Some(&client), &events).await) {
                say(format!("{:>6} {line}", event.cursor))?;
            }
        }
        if events.is_empty() {
            tokio::time::sleep(POLL).await;
        }
    }
}
