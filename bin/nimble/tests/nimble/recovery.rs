//! A node whose journal is lost, old or from a backup says so, and contradicts no promise.

use crate::{
    harness::*,
    process::{Running, fail, init, succeed},
};
use alloy_primitives::B256;
use jsonrpsee::{core::client::SubscriptionClientT, rpc_params};
use jsonrpsee_ws_client::WsClientBuilder;
use nimble_api::{Event, EventKind, NimbleApiClient, Stage};
use nimble_devnet::{Devnet, DevnetConfig, account_keys};
use nimble_node::{JournalFault, Node, verify_journal};
use serde_json::{Value, json};
use std::{fs, path::Path, process::Command};
use tempfile::TempDir;

const NODE: &str = "node --datadir data --port 0 --nodiscover --ipcdisable --verbosity 0";
const ALONE: &str = "--nimble.minpeers 0";

fn home() -> TempDir {
    let dir = tempfile::tempdir().unwrap();
    init(dir.path(), &plan(1));
    dir
}

fn shell(dir: &Path, script: &str) {
    assert!(Command::new("sh").args(["-ec", script]).current_dir(dir).status().unwrap().success(), "{script}");
}

fn mining() -> String {
    format!("--mine --miner.etherbase {}", address("miner"))
}

fn dialling(peer: &Node) -> String {
    format!("--p2p.static {}", peer.handle().network().local_url())
}

async fn promise(node: &Rpc, account: usize) -> B256 {
    node.promise(node.send(&payment(&account_keys()[account], 0, "shop", 1)).await).await.hash
}

/// A conflict is the quickest way to events. Gives the last cursor.
async fn log_a_conflict(node: &Rpc, account: usize) -> u64 {
    let hash = node.send(&payment(&account_keys()[account], 0, "shop", 1)).await;
    node.refusal(&payment(&account_keys()[account], 0, "accomplice", 1)).await;
    node.stage(hash, Stage::Contested).await;
    eventually("both events", async || {
        let events = node.events_after(0).await;
        let own = Vec::from_iter(events.iter().filter(|it| it.status.conflicts.contains(&hash)));
        own.last().map(|event| event.cursor)
    })
    .await
}

#[tokio::test(flavor = "multi_thread")]
async fn a_journal_or_chain_that_is_missing_older_or_anothers_stops_the_start() {
    let (dir, other) = (home(), home());
    let dir = dir.path();
    verify_journal(&dir.join("data")).unwrap();
    drop(Running::node(other.path(), "", "").await);
    let (process, node) = Running::node(dir, "", ALONE).await;
    succeed(dir, "backup --datadir data early");
    // A copy by hand from the same run, with no block after it.
    shell(dir, "cp -r data/journal older");
    let promised = promise(&node, 0).await;
    drop(process);
    shell(dir, "cp -r data sound");

    let anothers = format!("rm -r data/journal; cp -r {}/data/journal data", other.path().display());
    let anew = format!("rm -r data/chain; {} init --datadir data genesis.json > said", crate::process::NIMBLE);
    for (harm, word) in [
        ("rm -r data/journal", "journal/mdbx.dat is missing"),
        (": > data/journal/mdbx.dat", "journal/mdbx.dat is missing or empty"),
        ("rm -r data/journal; cp -r older data/journal", "is older"),
        ("cp older/mdbx.dat data/journal", "journal/mdbx.dat is damaged"),
        (&anothers, "another node's"),
        (&anew, "made anew"),
        ("rm -r data/journal; cp -r early/journal data", "from a backup"),
        ("rm -r data/chain", "chain is missing"),
    ] {
        shell(dir, &format!("rm -r data; cp -r sound data; {harm}"));
        // A refusal must not make the next start pass.
        for said in [fail(dir, NODE), fail(dir, NODE)] {
            assert!(said.contains(word), "{harm}: {said}");
        }
        assert_eq!(verify_journal(&dir.join("data")).is_ok(), word.contains("backup"), "{harm}");
    }

    shell(dir, "rm -r data; mv sound data");
    let (_process, node) = Running::node(dir, "", &format!("{ALONE} --nimble.recover --nimble.forget")).await;
    assert_eq!(node.status(promised).await.status, Stage::Promised);
    promise(&node, 1).await;
    assert_eq!(Vec::from_iter(node.events_after(0).await.iter().map(|event| event.cursor)), [1, 2]);
}

#[tokio::test(flavor = "multi_thread")]
async fn after_a_lost_journal_a_rival_is_neither_promised_nor_mined() {
    let (dir, peer_dir) = (home(), tempfile::tempdir().unwrap());
    let (dir, (peer, _)) = (dir.path(), outsider(&plan(1), peer_dir.path()).await);
    let (process, node) = Running::node(dir, "", &dialling(&peer)).await;
    let promised = promise(&node, 0).await;
    drop(process);
    shell(dir, ": > data/journal/mdbx.dat");

    let (process, node) = Running::node(dir, "", &format!("{ALONE} {} --nimble.recover", mining())).await;
    let rival = node.send(&payment(&account_keys()[0], 0, "accomplice", 1)).await;
    assert!(!node.promises(rival).await);
    assert_eq!(node.block("latest").await.0, 0);
    assert!(dir.join("data/journal.lost.1/mdbx.dat").exists());
    drop(process);

    let (process, node) = Running::node(dir, "", ALONE).await;
    node.unhealthy("recovering").await;
    drop(process);

    let (process, node) = Running::node(dir, "", &format!("{ALONE} {} {}", mining(), dialling(&peer))).await;
    node.stage(promised, Stage::Committed).await;
    assert_eq!(node.stage(rival, Stage::Discarded).await.promised_at, None);
    drop(process);

    let (_process, node) = Running::node(dir, "", ALONE).await;
    promise(&node, 1).await;
    peer.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_new_directory_recovers_if_it_is_told_that_it_replaces_one() {
    let dir = home();
    let (_process, node) = Running::node(dir.path(), "", &format!("{ALONE} --nimble.recover")).await;
    assert!(!node.promises(node.send(&payment(&account_keys()[0], 0, "accomplice", 1)).await).await);
    node.unhealthy("recovering").await;
    assert!(log_a_conflict(&node, 1).await > 1 << 36);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_repair_cannot_turn_promises_off() {
    let dir = home();
    let dir = dir.path();
    let (process, node) = Running::node(dir, "", ALONE).await;
    promise(&node, 0).await;
    drop(process);
    let mut earlier = plan(1).genesis();
    earlier["config"].as_object_mut().unwrap().remove("nimble");
    fs::write(dir.join("earlier.json"), earlier.to_string()).unwrap();
    shell(dir, ": > data/chain/mdbx.dat");
    assert!(fail(dir, "repair --datadir data --genesis earlier.json").contains("no `nimble` section"));
    succeed(dir, "repair --datadir data --genesis genesis.json");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pruned_node_recovers_after_its_commit_depth_has_grown() {
    let (dir, mut later) = (tempfile::tempdir().unwrap(), plan(1));
    later.block_time = std::time::Duration::from_millis(10);
    let (dir, mut genesis) = (dir.path(), later.genesis());
    let mut section = genesis["config"].as_object_mut().unwrap().remove("nimble").unwrap();
    fs::write(dir.join("genesis.json"), genesis.to_string()).unwrap();
    succeed(dir, "init --datadir data genesis.json");
    let (process, node) = Running::node(dir, "", &format!("--history.state 8 {}", mining())).await;
    let first_state = async || node.try_call::<Value>("eth_getBalance", json!([address("shop"), "0x10"])).await;
    eventually("pruning", async || first_state().await.err().filter(|it| it.to_string().contains("pruned"))).await;
    drop(process);
    let (process, node) = Running::node(dir, "", "").await;
    let head = node.block("latest").await.0;
    drop(process);

    (section["commitDepth"], section["activationBlock"]) = (json!(head - 4), json!(100_000));
    section.as_object_mut().unwrap().remove("ageingThreshold");
    genesis["config"]["nimble"] = section;
    fs::write(dir.join("genesis.json"), genesis.to_string()).unwrap();
    succeed(dir, "init --datadir data genesis.json");
    shell(dir, "rm -r data/journal");
    let (_process, node) = Running::node(dir, "", "--nimble.recover").await;
    assert!(node.block("finalized").await.0 > 16);
}

async fn assert_refused(node: &Rpc, socket: &str, cursor: u64) {
    let socket = WsClientBuilder::default().build(format!("ws://{socket}")).await.unwrap();
    let params = rpc_params!["promises", json!({"after": cursor})];
    let call = async |method, filter| node.try_call::<Value>(method, json!([filter])).await.unwrap_err();
    for error in [
        call("nimble_getEvents", json!({"after": cursor})).await,
        call("nimble_getEvents", json!({"after": cursor, "kinds": []})).await,
        call("nimble_getPayments", json!({"after": cursor, "to": address("shop")})).await,
        socket.subscribe::<Event, _>("nimble_subscribe", params, "nimble_unsubscribe").await.unwrap_err(),
    ] {
        let said = error.to_string();
        assert!(said.contains(&format!("cursor {cursor} is from a journal that this node has lost")), "{said}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_backup_keeps_its_past_and_refuses_the_cursors_of_every_lost_future() {
    let dir = home();
    let dir = dir.path();
    let (process, node) = Running::node(dir, "", ALONE).await;
    let (promised, past) = (promise(&node, 0).await, node.events_after(0).await);
    succeed(dir, "backup --datadir data copy");
    assert!(fail(dir, "backup --datadir data copy").contains("not empty"));
    let mut lost = vec![log_a_conflict(&node, 1).await];
    drop(process);
    assert_eq!(fs::read(dir.join("copy/nodekey")).unwrap(), fs::read(dir.join("data/nodekey")).unwrap());
    assert!(verify_journal(&dir.join("copy")).unwrap().is_backup);

    for (account, flag) in [(2, "--nimble.recover"), (3, "--nimble.forget")] {
        shell(dir, "rm -r data; cp -r copy data");
        assert!(fail(dir, NODE).contains("from a backup"));
        let (mut process, node) = Running::node(dir, "", &format!("{ALONE} --ws --ws.port 0 {flag}")).await;
        assert_eq!(node.status(promised).await.status, Stage::Promised);
        let reasons = node.health().await.unwrap().reasons;
        assert_eq!(reasons.iter().any(|why| why.starts_with("recovering")), account == 2);
        let newest = log_a_conflict(&node, account).await;
        let (events, new) = (node.events_after(0).await, node.events_after(past[0].cursor).await);
        assert_eq!((&events[..1], &events[1..]), (&past[..], &new[..]));
        assert!(new[0].cursor > *lost.last().unwrap() && newest < 1 << 53);
        for cursor in &lost {
            assert_refused(&node, &process.word_after("serving ws://").await, *cursor).await;
        }
        lost.push(newest);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn backups_under_load_start_and_one_of_a_damaged_node_leaves_nothing() {
    let dir = home();
    let dir = dir.path();
    let (process, node) = Running::node(dir, "", &format!("{ALONE} {}", mining())).await;
    let mut sent = Vec::new();
    for nonce in 0..6 {
        sent.push(node.send(&payment(&account_keys()[0], nonce, "shop", 1)).await);
        succeed(dir, &format!("backup --datadir data copy{nonce}"));
        verify_journal(&dir.join(format!("copy{nonce}"))).unwrap();
    }
    node.stage(sent[0], Stage::Committed).await;
    let marker = node.send(&payment(&account_keys()[1], 0, "shop", 1)).await;
    node.stage(marker, Stage::Committed).await;
    drop(process);
    succeed(dir, "backup --datadir data stopped");

    let file = dir.join("data/journal/mdbx.dat");
    let mut bytes = fs::read(&file).unwrap();
    let places = Vec::from_iter((0..bytes.len()).filter(|at| bytes[*at..].starts_with(&sent[0][..])));
    places.into_iter().for_each(|at| bytes[at] ^= 1);
    fs::write(&file, bytes).unwrap();
    assert!(fail(dir, "backup --datadir data bad").contains("journal/mdbx.dat is damaged"));
    assert_eq!(fs::read_dir(dir.join("bad")).unwrap().count(), 0);
    assert!(matches!(verify_journal(&dir.join("data")), Err(JournalFault::Unreadable(error)) if error.is_damage()));
    let (process, node) = Running::node(dir, "", ALONE).await;
    assert!(node.get_events(None).await.unwrap_err().to_string().contains("journal/mdbx.dat is damaged"));
    node.unhealthy("storage").await;
    drop(process);
    succeed(dir, "repair --datadir data");
    assert!(fail(dir, NODE).contains("is missing"));

    shell(dir, "rm -r data; mv stopped data");
    let (_process, node) = Running::node(dir, "", "--nimble.recover").await;
    assert_eq!(node.status(marker).await.status, Stage::Committed);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_older_chain_catches_up_with_its_journal_and_loses_and_repeats_nothing() {
    let (dir, peer_dir) = (home(), tempfile::tempdir().unwrap());
    let (dir, (peer, _)) = (dir.path(), outsider(&plan(1), peer_dir.path()).await);
    drop(Running::node(dir, "", "").await);
    shell(dir, "cp -r data/chain older");
    let (process, node) =
        Running::node(dir, "", &format!("{} --http.api eth,nimble,miner {}", dialling(&peer), mining())).await;
    node.stage(node.send(&payment(&account_keys()[0], 0, "shop", 1)).await, Stage::Committed).await;
    node.call::<Value>("miner_stop", json!([])).await;
    // Its nonce means nothing on the older chain.
    let promised = node.promise(node.send(&payment(&account_keys()[0], 1, "shop", 1)).await).await;
    let (head, events) = (node.block("latest").await.1, node.events_after(0).await);
    eventually("the peer", async || (peer.handle().chain().head().hash == head).then_some(())).await;
    drop(process);
    shell(dir, "rm -r data/chain; mv older data/chain");
    assert!(fail(dir, NODE).contains("the chain is older"));

    let (process, node) = Running::node(dir, "", &format!("{ALONE} --nimble.recover")).await;
    node.unhealthy("recovering").await;
    assert!(node.get_promise_status(promised.hash).await.is_err());
    assert!(node.refusal(&payment(&account_keys()[1], 0, "shop", 1)).await.contains("the pool is not known"));
    drop(process);
    verify_journal(&dir.join("data")).unwrap();

    succeed(dir, "backup --datadir data copy");
    shell(dir, "mv data original; mv copy data");
    let (process, node) = Running::node(dir, "", &format!("{} --nimble.recover", dialling(&peer))).await;
    let status = eventually("the pool", async || node.get_promise_status(promised.hash).await.ok()).await.unwrap();
    assert_eq!(status.promised_at, promised.promised_at);
    drop(process);
    shell(dir, "rm -r data; mv original data");

    let (_process, node) = Running::node(dir, "", &dialling(&peer)).await;
    let status = eventually("the pool", async || node.get_promise_status(promised.hash).await.ok()).await.unwrap();
    assert_eq!((status.status, status.promised_at), (Stage::Promised, promised.promised_at));
    let later = promise(&node, 1).await;
    let now = node.events_after(0).await;
    assert_eq!(now[..events.len()], events);
    assert_eq!(
        Vec::from_iter(now[events.len()..].iter().map(|it| (it.kind, it.status.hash))),
        [(EventKind::Promised, later)]
    );
    peer.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_devnet_goes_on_after_one_node_has_lost_its_journal() {
    let dir = tempfile::tempdir().unwrap();
    let keep = |config: &mut DevnetConfig| config.datadir = Some(dir.path().to_owned());
    let (first, nodes) = devnet_with(plan(3), keep).await;
    let promised = promise(&nodes[0], 0).await;
    first.shutdown().await;
    shell(dir.path(), "rm -r node0/journal");
    let mut config = DevnetConfig::new(plan(3));
    keep(&mut config);
    assert!(Devnet::start(config).await.err().unwrap().to_string().contains("--nimble.recover"));

    let (second, nodes) = devnet_with(plan(3), |config| (keep(config), config.recover = true).0).await;
    nodes[0].promise(promised).await;
    second.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_version_1_directory_can_be_backed_up_and_its_key_shows_a_lost_journal() {
    let dir = tempfile::tempdir().unwrap();
    let (dir, sample) = (dir.path(), concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/datadirs/v1.tar.gz"));
    shell(dir, &format!("tar -xzf {sample}"));
    succeed(dir, "backup --datadir data copy");
    let [original, copy] = ["data", "copy"].map(|name| verify_journal(&dir.join(name)).unwrap());
    assert!(original.records > 0 && original.events > 0);
    assert_eq!((copy.records, copy.events), (original.records, original.events));
    shell(dir, &format!("rm -r data; tar -xzf {sample}; rm -r data/journal; echo {} > data/nodekey", "11".repeat(32)));
    assert!(fail(dir, NODE).contains("is missing"));
}
