//! Sends a subscription's notifications.

use crate::{
    limits::{MAX_QUEUED_BYTES, SLOW_SUBSCRIBER_TIMEOUT, SMALL_ANSWER_BYTES},
    room::Share,
};
use jsonrpsee::{SubscriptionSink, core::SubscriptionResult};
use serde::Serialize;
use std::time::Duration;

/// How often a subscription that found no room looks again.
pub(crate) const ROOM_POLL: Duration = Duration::from_millis(20);

/// Sends one item. An error ends the subscription, and is its last notification.
pub(crate) async fn push(sink: &SubscriptionSink, item: &(impl Serialize + Sync)) -> SubscriptionResult {
    push_from(sink, item, &Share::current().another()).await
}

/// The same for an item that may have its room already, in `share`. That passes to the connection.
pub(crate) async fn push_from(
    sink: &SubscriptionSink,
    item: &(impl Serialize + Sync),
    share: &Share,
) -> SubscriptionResult {
    let (json, unsent) = (serde_json::value::to_raw_value(item)?, Share::current());
    let send = async {
        let bytes = json.get().len();
        while bytes > SMALL_ANSWER_BYTES && (unsent.bytes() > MAX_QUEUED_BYTES || share.grow_to(bytes).is_err()) {
            tokio::time::sleep(ROOM_POLL).await;
        }
        unsent.add(bytes);
        share.release(bytes);
        sink.send(json).await
    };
    match tokio::time::timeout(SLOW_SUBSCRIBER_TIMEOUT, send).await {
        // If the client has left, `while_open` is about to notice.
        Ok(_) => Ok(()),
        Err(_) => {
            let seconds = SLOW_SUBSCRIBER_TIMEOUT.as_secs();
            Err(format!("subscription dropped: too slow, its queue was full for {seconds} s").into())
        }
    }
}

/// Runs `feed` until it ends, or the client unsubscribes or leaves.
pub(crate) async fn while_open(
    sink: &SubscriptionSink,
    feed: impl Future<Output = SubscriptionResult>,
) -> SubscriptionResult {
    tokio::select! {
        biased;
        () = sink.closed() => Ok(()),
        outcome = feed => outcome,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use jsonrpsee::RpcModule;

    #[tokio::test(start_paused = true)]
    async fn large_notifications_wait_while_their_connection_has_too_many_bytes() {
        let (mut module, unsent) = (RpcModule::new(()), Share::default());
        unsent.add(MAX_QUEUED_BYTES);
        let share = unsent.clone();
        let feed = move |_, pending: jsonrpsee::PendingSubscriptionSink, _, _| {
            share.scope(async move {
                let sink = pending.accept().await?;
                for length in [SMALL_ANSWER_BYTES, 1, SMALL_ANSWER_BYTES] {
                    push(&sink, &"x".repeat(length)).await?;
                }
                SubscriptionResult::Ok(())
            })
        };
        module.register_subscription("subscribe", "item", "unsubscribe", feed).unwrap();
        let request = r#"{"jsonrpc":"2.0","id":1,"method":"subscribe"}"#;
        let (_, mut messages) = module.raw_json_request(request, 8).await.unwrap();

        assert!(messages.recv().await.unwrap().get().contains(r#""result":"xxx"#));
        assert!(messages.recv().await.unwrap().get().contains(r#""result":"x""#));
        assert!(messages.recv().await.unwrap().get().contains("too slow"));
        assert_eq!(unsent.bytes(), MAX_QUEUED_BYTES + SMALL_ANSWER_BYTES + r#""""x""#.len());
    }

    #[tokio::test(start_paused = true)]
    async fn a_slow_subscriber_is_dropped_and_told_why() {
        let mut module = RpcModule::new(());
        let flood = |_, pending: jsonrpsee::PendingSubscriptionSink, _, _| async move {
            let sink = pending.accept().await?;
            for item in 0..100 {
                push(&sink, &item).await?;
            }
            SubscriptionResult::Ok(())
        };
        module.register_subscription("subscribe", "item", "unsubscribe", flood).unwrap();
        let request = r#"{"jsonrpc":"2.0","id":1,"method":"subscribe"}"#;
        let (_, mut messages) = module.raw_json_request(request, 2).await.unwrap();

        tokio::time::sleep(SLOW_SUBSCRIBER_TIMEOUT * 2).await;
        assert!(messages.recv().await.unwrap().get().contains(r#""result":0"#));
        assert!(messages.recv().await.unwrap().get().contains(r#""result":1"#));
        assert!(messages.recv().await.unwrap().get().contains("too slow"));
        assert!(messages.recv().await.is_none());
    }
}
