//! A damaged chain gets an error that names its file, and `repair` gets past it. hive's `damage` suite flips at random.

use crate::{
    datadirs::unpack,
    harness::*,
    process::{Running, init, run, succeed},
};
use alloy_primitives::{U64, U256, keccak256};
use nimble_api::{NimbleApiClient, Stage};
use nimble_devnet::{Plan, account_keys};
use serde_json::{Value, json};
use std::{fs, path::Path};

const FILE: &str = "data/chain/mdbx.dat";

/// Flips a bit `after` bytes into every copy of a pattern, since free pages hold old ones.
fn flip(dir: &Path, pattern: &[u8], after: usize) {
    let mut bytes = fs::read(dir.join(FILE)).unwrap();
    let places = Vec::from_iter((0..bytes.len()).filter(|at| bytes[*at..].starts_with(pattern)));
    assert!(!places.is_empty());
    places.into_iter().for_each(|at| bytes[at + after] ^= 1);
    fs::write(dir.join(FILE), bytes).unwrap();
}

/// The last byte of the balance in the leaf of an account that has never sent, and has between 1 and 18 ether.
fn flip_balance(dir: &Path, name: &str) {
    flip(dir, keccak256(address(name)).as_slice(), 32 + 9 + 3 + 8);
}

fn damage_found(dir: &Path, args: &str) -> String {
    let output = run(dir, args);
    let text = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && text.contains(FILE) && text.contains("nimble repair"), "{text}");
    text
}

async fn follower(dir: &Path, peer: &Rpc) -> (Running, Rpc) {
    let enode = peer.call::<Value>("admin_nodeInfo", json!([])).await["enode"].to_string();
    Running::node(dir, "", &format!("--p2p.static {enode}")).await
}

/// A peer, and a stopped node in `dir` that has its 9 blocks. The first pays the shop.
async fn stopped_follower(dir: &Path, plan: &Plan) -> (nimble_devnet::Devnet, Rpc) {
    init(dir, plan);
    let (devnet, peers) = devnet(plan.clone()).await;
    peers[0].send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    let head = peers[0].mine(9).await;
    let (mut process, node) = follower(dir, &peers[0]).await;
    node.reach(head).await;
    assert!(process.stop("INT").await.success());
    assert!(succeed(dir, "verify --datadir data").contains("10 blocks are good"));
    (devnet, peers[0].clone())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_flipped_balance_is_never_answered_nor_blamed_on_a_peer() {
    let dir = tempfile::tempdir().unwrap();
    let (dir, (_devnet, peer)) = (dir.path(), stopped_follower(dir.path(), &plan(1)).await);
    flip_balance(dir, "shop");
    damage_found(dir, "verify --datadir data");

    let (mut process, node) = follower(dir, &peer).await;
    let peers = async || node.call::<U64>("net_peerCount", json!([])).await;
    eventually("the peer", async || (peers().await == U64::ONE).then_some(())).await;
    let second = peer.send(&payment(&account_keys()[1], 0, "shop", 1)).await;
    let head = peer.mine(1).await;
    node.unhealthy(FILE).await;
    for (method, params) in [("eth_getBalance", json!([address("shop"), "latest"])), ("eth_blockNumber", json!([]))] {
        let error = node.try_call::<Value>(method, params).await.unwrap_err().to_string();
        assert!(error.contains(FILE) && error.contains("nimble repair"), "{error}");
    }
    assert!(node.get_promise_status(second).await.is_err());
    assert_eq!(peers().await, U64::ONE);
    assert!(process.stop("INT").await.success());
    assert!(!process.output().contains("invalid"), "{}", process.output());

    let damaged = fs::read(dir.join(FILE)).unwrap();
    assert!(succeed(dir, "repair --datadir data").contains("good up to block 9"));
    assert!(fs::read(dir.join("data/damaged-1/chain/mdbx.dat")).unwrap() == damaged);
    let (_process, node) = follower(dir, &peer).await;
    node.reach(head).await;
    assert_eq!(node.call::<U256>("eth_getBalance", json!([address("shop"), "latest"])).await, ether(2));
    peer.mine(C).await;
    node.stage(second, Stage::Committed).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn repair_goes_back_to_the_last_good_block_or_asks_for_the_genesis() {
    let dir = tempfile::tempdir().unwrap();
    let (dir, (_devnet, peer)) = (dir.path(), stopped_follower(dir.path(), &plan(1)).await);
    assert!(succeed(dir, "repair --datadir data").contains("nothing was changed"));
    let sixth: Value = peer.call("eth_getBlockByNumber", json!(["0x6", false])).await;
    flip(dir, &alloy_primitives::hex::decode(sixth["nonce"].as_str().unwrap()).unwrap(), 7);
    damage_found(dir, "export --datadir data chain.rlp");
    assert!(succeed(dir, "repair --datadir data").contains("good up to block 5"));

    // As if it had been stopped between its two moves.
    fs::create_dir(dir.join("data/repairing")).unwrap();
    fs::rename(dir.join("data/chain"), dir.join("data/repairing/chain")).unwrap();
    succeed(dir, "repair --datadir data");
    assert!(succeed(dir, "verify --datadir data").contains("6 blocks are good"));

    fs::write(dir.join(FILE), []).unwrap();
    damage_found(dir, "node --datadir data --port 0 --nodiscover");
    let refused = run(dir, "repair --datadir data");
    assert!(String::from_utf8(refused.stderr).unwrap().contains("--genesis") && !dir.join("data/damaged-2").exists());
    assert!(succeed(dir, "repair --datadir data --genesis genesis.json").contains("good up to block 0"));
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn a_file_that_is_cut_under_a_running_node_is_named() {
    let dir = tempfile::tempdir().unwrap();
    init(dir.path(), &plan(1));
    let (mut process, node) = Running::node(dir.path(), "", "").await;
    fs::File::options().write(true).open(dir.path().join(FILE)).unwrap().set_len(3 * 4096).unwrap();
    assert!(node.try_call::<Value>("eth_getBalance", json!([address("shop"), "latest"])).await.is_err());
    assert_eq!(process.stop("INT").await.code(), Some(1));
    assert!(process.output().contains(&format!("{FILE} is damaged")), "{}", process.output());
}

/// The migration gives such a value a good checksum.
#[test]
fn damage_from_before_there_were_checksums_is_found_by_hash() {
    let payer = keccak256(nimble_rpc::address_of(&account_keys()[9]));
    let contract = alloy_primitives::address!("0x8464135c8f25da09e49bc8782676a84730c318bc");
    let log = [&[0x94], contract.as_slice()].concat();
    for (pattern, after, what) in [(payer.as_slice(), 32 + 9 + 8, "state hash"), (&log, 5, "receipts")] {
        let dir = unpack("v1");
        flip(dir.path(), pattern, after);
        let found = damage_found(dir.path(), "verify --datadir data");
        assert!(found.contains(what), "{found}");
    }
}
