//! `eth_subscribe`.

use super::syncing::sync_progress;
use crate::{
    context::Context,
    error::{Error, Result},
    limits::{SLOW_SUBSCRIBER_TIMEOUT, SUBSCRIPTION_READ_BYTES},
    logs::{Found, LogFilter, Tip, new_heads},
    module::Module,
    params::Args,
    push::{ROOM_POLL, push, push_from, while_open},
    render,
    room::Share,
};
use alloy_primitives::B256;
use jsonrpsee::{PendingSubscriptionSink, SubscriptionSink, core::SubscriptionResult, types::Params};
use nimble_chain::{Chain, Tx};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};
use std::{sync::Arc, time::Duration};
use tokio::{
    sync::broadcast::{Receiver, error::RecvError},
    time::Instant,
};

/// How often a `syncing` subscription looks for a change.
const SYNC_POLL: Duration = Duration::from_secs(1);
/// How often a subscription looks at the committed block, which can move while the head does not.
const COMMIT_POLL: Duration = Duration::from_millis(500);

pub(super) fn register(module: &mut Module) {
    module.subscription(["eth_subscribe", "eth_subscription", "eth_unsubscribe"], subscribe);
}

enum Topic {
    Heads,
    Logs(Arc<LogFilter>),
    Pending { feed: Receiver<Tx>, full: bool },
    Syncing,
}

impl Topic {
    fn tip(&self) -> Tip {
        if let Self::Logs(filter) = self { filter.tip() } else { Tip::Head }
    }
}

fn parse(context: &Context, params: &Params<'_>) -> Result<Topic> {
    fn options<T: DeserializeOwned + Default>(value: Value) -> Result<T> {
        let options: Option<T> = serde_json::from_value(value)
            .map_err(|cause| Error::params(format_args!("invalid argument 1: {cause}")))?;
        Ok(options.unwrap_or_default())
    }
    let (topic, value) = <(String, Value)>::parse(params)?;
    Ok(match topic.as_str() {
        "newHeads" => Topic::Heads,
        "logs" => Topic::Logs(Arc::new(options::<LogFilter>(value)?.into_standing()?)),
        "newPendingTransactions" => Topic::Pending { full: options(value)?, feed: context.backend.subscribe_pending() },
        "syncing" => Topic::Syncing,
        _ => return Err(Error::UnknownTopic { topic, namespace: "eth" }),
    })
}

async fn subscribe(
    context: Arc<Context>,
    params: Params<'static>,
    pending: PendingSubscriptionSink,
) -> SubscriptionResult {
    // The start is taken before the client has its id, so that it misses nothing that it causes afterwards.
    let parsed = parse(&context, &params).and_then(|topic| Ok((topic.tip().start(&context.chain)?, topic)));
    let (start, topic) = match parsed {
        Ok(parsed) => parsed,
        Err(error) => {
            pending.reject(error).await;
            return Ok(());
        }
    };
    let tip = topic.tip();
    let sink = pending.accept().await?;
    while_open(&sink, async {
        match topic {
            Topic::Heads => {
                let headers = |chain: &Arc<Chain>, cursor: &mut B256, _: Share| {
                    Ok(new_heads(chain, cursor)?.into_iter().map(render::header).collect())
                };
                follow_chain(&context, &sink, tip, start, headers).await
            }
            Topic::Logs(filter) => {
                let logs = move |chain: &Arc<Chain>, cursor: &mut B256, share| {
                    filter.changes(chain, cursor, Found::unlimited(share), SUBSCRIPTION_READ_BYTES)
                };
                follow_chain(&context, &sink, tip, start, logs).await
            }
            Topic::Pending { feed, full } => follow_pool(&sink, feed, full).await,
            Topic::Syncing => follow_sync(&context, &sink).await,
        }
    })
    .await
}

/// Pushes what `changes` finds whenever the tip is not at the cursor.
async fn follow_chain<T: Serialize + Send + Sync + 'static>(
    context: &Context,
    sink: &SubscriptionSink,
    tip: Tip,
    mut cursor: B256,
    changes: impl Fn(&Arc<Chain>, &mut B256, Share) -> Result<Vec<T>> + Clone + Send + 'static,
) -> SubscriptionResult {
    let (mut moves, mut refused) = (context.chain.subscribe(), None);
    loop {
        while tip.hash(&context.chain).is_none_or(|hash| hash == cursor) {
            // The feed only wakes us, so lagging behind it loses nothing.
            tokio::select! {
                moved = moves.recv() => if let Err(RecvError::Closed) = moved { return Ok(()) },
                () = tokio::time::sleep(COMMIT_POLL), if tip == Tip::Committed => {}
            }
        }
        let (chain, changes, share) = (context.chain.clone(), changes.clone(), context.room.another());
        let read = {
            let share = share.clone();
            move || Ok((changes(&chain, &mut cursor, share)?, cursor))
        };
        let items;
        (items, cursor) = match context.readers.run(read).await {
            // Others hold the room, and the logs stay in the chain meanwhile.
            Err(Error::Limit { .. })
                if refused.get_or_insert_with(Instant::now).elapsed() < SLOW_SUBSCRIBER_TIMEOUT =>
            {
                drop(share);
                tokio::time::sleep(10 * ROOM_POLL).await;
                continue;
            }
            read => read?,
        };
        refused = None;
        for item in items {
            push_from(sink, &item, &share).await?;
        }
    }
}

async fn follow_pool(sink: &SubscriptionSink, mut feed: Receiver<Tx>, full: bool) -> SubscriptionResult {
    loop {
        match feed.recv().await {
            Ok(tx) if full => push(sink, &render::pooled(&tx)).await?,
            Ok(tx) => push(sink, tx.tx_hash()).await?,
            Err(RecvError::Lagged(missed)) => {
                return Err(format!("subscription dropped: too slow, it missed {missed} transactions").into());
            }
            Err(RecvError::Closed) => return Ok(()),
        }
    }
}

async fn follow_sync(context: &Context, sink: &SubscriptionSink) -> SubscriptionResult {
    let mut was_syncing = false;
    loop {
        let progress = sync_progress(context);
        if progress.is_some() != was_syncing {
            was_syncing = progress.is_some();
            push(sink, &progress.map_or(json!(false), |status| json!({ "syncing": true, "status": status }))).await?;
        }
        tokio::time::sleep(SYNC_POLL).await;
    }
}
