//! The `nimble_` namespace.

use crate::support::*;
use alloy_primitives::B256;
use futures::future::join_all;
use nimble_api::{Config, EventFilter, EventKind, NimbleApiClient, Seal, Stage};
use serde_json::{Value, json};

const HASH: B256 = B256::repeat_byte(1);

#[tokio::test]
async fn a_wait_ends_at_its_milestone_or_its_timeout() {
    let node = Node::start().await;
    let client = node.ws().await;
    assert_eq!(client.wait_for_promise(HASH, Some(1)).await.unwrap(), None);
    let (status, ()) = tokio::join!(client.wait_for_promise(HASH, None), async {
        until(|| node.mock.followers() == 1).await;
        node.mock.emit(HASH, EventKind::Promised);
    });
    assert_eq!(status.unwrap().unwrap().status, Stage::Promised);
    assert_eq!(client.wait_for_commit(HASH, Some(1)).await.unwrap().unwrap().status, Stage::Promised);
    assert_eq!(node.error("nimble_waitForCommit", json!([HASH, 3_600_001])).await["code"], -32005);
    assert_eq!(client.config().await.unwrap().nimble.unwrap().commit_depth, 12);
}

#[tokio::test]
async fn the_config_gives_the_deadline_and_is_read_without_it_too() {
    let node = Node::start().await;
    let mut answer = node.ok("nimble_config", json!([])).await;
    let config: Config = serde_json::from_value(answer.clone()).unwrap();
    assert_eq!(answer.as_object_mut().unwrap().remove("deadlineBlocks"), Some(json!(24)));
    assert_eq!(serde_json::from_value::<Config>(answer).unwrap(), config);
    assert_eq!(config.deadline_blocks(), Some(24));

    let no_promises = Config { nimble: None, seal: Seal::Ethash };
    assert_eq!((no_promises.deadline_blocks(), json!(no_promises)), (None, json!({ "seal": "ethash" })));
}

#[tokio::test]
async fn a_wait_does_not_hold_up_the_rest_of_its_batch() {
    let node = Node::start().await;
    let batch = json!([
        request("nimble_waitForPromise", json!([HASH])),
        request("eth_sendRawTransaction", json!([raw_transfer(0, account(2))])),
    ]);
    let (answers, ()) = tokio::join!(node.post(&batch), async {
        until(|| node.mock.pool.lock().len() == 1).await;
        node.mock.emit(HASH, EventKind::Promised);
    });
    assert_eq!(answers[0]["result"]["status"], "promised");
}

#[tokio::test]
async fn a_client_that_leaves_stops_waiting() {
    let node = Node::start().await;
    tokio::select! {
        _ = node.ok("nimble_waitForCommit", json!([HASH])) => panic!("nothing has committed"),
        () = until(|| node.mock.followers() == 1) => {}
    }
    until(|| node.mock.followers() == 0).await;
}

#[tokio::test]
async fn waiting_calls_are_bounded() {
    const LIMIT: usize = 16_384;
    let node = Node::start().await;
    let batch = Value::Array(vec![request("nimble_waitForPromise", json!([HASH])); LIMIT / 32]);
    tokio::join!(join_all((0..32).map(|_| node.post(&batch))), async {
        until(|| node.mock.followers() == LIMIT).await;
        let refusal = node.error("nimble_waitForPromise", json!([HASH])).await;
        assert_eq!(refusal["message"], "too many waiting calls: the limit is 16384");
        node.mock.emit(HASH, EventKind::Promised);
    });
    assert_eq!(node.ok("nimble_waitForPromise", json!([HASH])).await["status"], "promised");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_subscription_resumes_without_gap_or_repeat() {
    let node = Node::start().await;
    let emit = |count| (0..count).for_each(|_| node.mock.emit(HASH, EventKind::Promised));
    emit(1_500);
    let client = node.ws().await;
    let after = |cursor| Some(EventFilter { after: Some(cursor), ..Default::default() });
    let mut resumed = client.subscribe_events("promises".into(), after(10)).await.unwrap();
    let mut fresh = client.subscribe_events("promises".into(), None).await.unwrap();
    let commits = EventFilter { after: Some(0), kinds: Some(vec![EventKind::Committed]), ..Default::default() };
    let mut commits = client.subscribe_events("promises".into(), Some(commits)).await.unwrap();
    emit(500);
    node.mock.emit(HASH, EventKind::Committed);

    for cursor in 11..=2_001 {
        assert_eq!(soon(resumed.next()).await.unwrap().unwrap().cursor, cursor);
    }
    assert_eq!(soon(fresh.next()).await.unwrap().unwrap().cursor, 1_501);
    assert_eq!(soon(commits.next()).await.unwrap().unwrap().cursor, 2_001);

    let refusal = client.subscribe_events("promises".into(), after(9_999)).await.unwrap_err();
    assert!(refusal.to_string().contains("past the end"), "{refusal}");
    assert!(client.subscribe_events("blocks".into(), None).await.is_err());
    let page: Value = node.ok("nimble_getEvents", json!([{ "limit": 5_000 }])).await;
    assert_eq!((page["events"].as_array().unwrap().len(), &page["cursor"]), (1_000, &json!(1_000)));

    drop((resumed, fresh, commits));
    until(|| node.mock.followers() == 0).await;
}
