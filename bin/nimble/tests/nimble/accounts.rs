//! `nimble account`, and `nimble pay` with a keystore and on chains before London.

use crate::{
    harness::*,
    process::{Running, fail, init, run, succeed},
};
use alloy_primitives::U256;
use nimble_api::{Stage, Status};
use serde_json::{Value, json};
use std::{fs, os::unix::fs::PermissionsExt, path::Path};

/// The address and the file that a command tells of.
fn saved(dir: &Path, args: &str) -> (String, String) {
    let line = succeed(dir, &format!("account {args} --datadir data --lightkdf"));
    line.trim().split_once("  ").map(|(address, file)| (address.into(), file.into())).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_key_is_imported_once_kept_private_and_pays() {
    let temporary = tempfile::tempdir().unwrap();
    let dir = temporary.path();
    let secret = nimble_devnet::account_keys()[2].display_secret().to_string();
    let windows =
        |text: &str| format!("\u{feff}{text}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    fs::write(dir.join("key"), windows(&format!("0X{}", secret.to_uppercase()))).unwrap();
    fs::write(dir.join("windows"), windows("sé same")).unwrap();
    fs::write(dir.join("right"), "sé same\n").unwrap();
    fs::write(dir.join("wrong"), "sesame\n").unwrap();

    let (payer, file) = saved(dir, "import key --password-file windows");
    assert_eq!(payer, "0x3C44CdDdB6a900fa2b585dd299e03d12FA4293BC");
    let mode = |path: &str| fs::metadata(dir.join(path)).unwrap().permissions().mode() & 0o777;
    assert_eq!((mode(&file), mode("data/keystore")), (0o600, 0o700));
    assert!(!fs::read_to_string(dir.join(&file)).unwrap().contains(&secret));
    let (made, other) = saved(dir, "new --password right");
    assert_eq!(saved(dir, &format!("import {other} --password right --keystore copies")).0, made);
    fs::write(dir.join("data/keystore/README"), "no key").unwrap();
    assert_eq!(succeed(dir, "--datadir data account list"), format!("{payer}  {file}\n{made}  {other}\n"));

    init(dir, &plan(1));
    let (_process, node) = Running::node(dir, "", "--nimble.minpeers 0").await;
    let pay = format!("pay --rpc http://{}", node.addr);
    assert!(succeed(dir, &format!("{pay} --keystore {file} --password-file right")).contains(&format!("from {payer}")));
    for (args, cause) in [
        (format!("{pay} --keystore {file} --password-file wrong"), "the password is wrong"),
        (format!("{pay} --keystore {file}"), "give --password-file"),
        (format!("{pay} --keystore data/keystore"), "nimble account list"),
        (format!("{pay} --keystore key"), "nimble account import"),
        (format!("{pay} --keystore /dev/zero"), "more than 64 KiB"),
        (format!("{pay} --key-file {secret}"), "not the key itself"),
        (format!("account import --datadir data 0x{secret}"), "not the key itself"),
        ("account import --datadir data key --password-file wrong".into(), "is already in"),
    ] {
        let line = fail(dir, &args);
        assert!(line.contains(cause) && !line.to_lowercase().contains(&secret), "{args}: {line}");
    }
    let mistyped = String::from_utf8(run(dir, &format!("{pay} --key {}", &secret[1..])).stderr).unwrap();
    assert!(mistyped.contains("64 hex digits") && !mistyped.contains(&secret[1..]), "{mistyped}");
}

/// A lone node that promises, on a chain that has not reached `fork`.
async fn node_before(dir: &Path, fork: &str, flags: &str) -> (Running, Rpc) {
    let forks = "homestead eip150 eip155 eip158 byzantium constantinople petersburg istanbul berlin london";
    let mut genesis = plan(1).genesis();
    let config = genesis["config"].as_object_mut().unwrap();
    config.retain(|key, _| !key.ends_with("Block") && !key.ends_with("Time"));
    config.extend(forks.split(' ').take_while(|name| *name != fork).map(|name| (format!("{name}Block"), json!(0))));
    fs::write(dir.join("genesis.json"), genesis.to_string()).unwrap();
    succeed(dir, "init --datadir data genesis.json");
    Running::node(dir, "", &format!("--nimble.minpeers 0 --http.api eth,nimble,miner {flags}")).await
}

/// Pays alice, who spends that before it is mined. Gives the type and chain id of both, and what the second declares.
async fn pay_twice_before(fork: &str, flags: &str) -> (Value, usize) {
    let temporary = tempfile::tempdir().unwrap();
    let dir = temporary.path();
    let (_process, node) = node_before(dir, fork, &format!("--miner.etherbase {} {flags}", address("miner"))).await;
    let pay = |flags: String| {
        let paid = succeed(dir, &format!("pay --rpc http://{} --json {flags}", node.addr));
        serde_json::from_str::<Status>(&paid).unwrap()
    };
    let income = pay(format!("--to {} --value 3", address("alice")));
    let spent = pay(format!("--key {} --to {} --value 2", key("alice").display_secret(), address("shop")));
    assert_eq!((income.status, spent.status), (Stage::Promised, Stage::Promised));
    node.call::<Value>("miner_start", json!([])).await;
    node.stage(spent.hash, Stage::Committed).await;
    assert_eq!(node.call::<U256>("eth_getBalance", json!([address("shop"), "latest"])).await, ether(2));
    let mut kinds = Vec::new();
    for hash in [income.hash, spent.hash] {
        let tx: Value = node.call("eth_getTransactionByHash", json!([hash])).await;
        assert_eq!(tx["gasPrice"], "0x3b9aca00");
        kinds.push(json!([tx["type"], tx["chainId"]]));
    }
    (kinds.into(), spent.dependencies.len())
}

#[tokio::test(flavor = "multi_thread")]
async fn before_london_a_payment_still_declares_its_income() {
    assert_eq!(pay_twice_before("london", "").await, (json!([["0x0", "0x7a69"], ["0x1", "0x7a69"]]), 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn before_berlin_a_payment_declares_nothing_and_names_its_chain() {
    let paid = pay_twice_before("berlin", "--rpc.allow-unprotected-txs").await;
    assert_eq!(paid, (json!([["0x0", "0x7a69"], ["0x0", "0x7a69"]]), 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn before_eip155_a_payment_names_no_chain_if_the_node_allows_that() {
    let paid = pay_twice_before("homestead", "--rpc.allow-unprotected-txs").await;
    assert_eq!(paid, (json!([["0x0", null], ["0x0", null]]), 0));

    let dir = tempfile::tempdir().unwrap();
    let (_process, node) = node_before(dir.path(), "eip155", "").await;
    let output = run(dir.path(), &format!("pay --rpc http://{}", node.addr));
    assert!(String::from_utf8_lossy(&output.stderr).contains("start the node with --rpc.allow-unprotected-txs"));
}
