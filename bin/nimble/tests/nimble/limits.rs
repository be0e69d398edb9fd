//! Strangers' text, little address space, and settings that cannot work.

use crate::{
    harness::plan,
    process::{NIMBLE, Running, init, run, succeed},
};
use jsonrpsee::{RpcModule, server::Server, types::ErrorObjectOwned};
use nimble_api::Health;
use serde_json::Value;
use std::{fs, process::Command};

const HOSTILE: &str = "no\x1b[2K\r\npromised\u{9b}1m\u{202e}";
const ESCAPED: &str = r"no\u{1b}[2K\r\npromised\u{9b}1m\u{202e}";

#[tokio::test(flavor = "multi_thread")]
async fn a_servers_words_cannot_drive_the_terminal() {
    let health = Health { healthy: false, reasons: vec![HOSTILE.into()], peers: 0, worst_round_trip_ms: None };
    let mut module = RpcModule::new(serde_json::to_value(health).unwrap());
    module.register_method("nimble_health", |_, health, _| health.clone()).unwrap();
    module
        .register_method("eth_chainId", |_, _, _| Err::<(), _>(ErrorObjectOwned::owned(3, HOSTILE, None::<()>)))
        .unwrap();
    // The error for an unknown stage quotes it.
    module.register_method("nimble_getPromiseStatus", |_, _, _| serde_json::json!({ "status": HOSTILE })).unwrap();
    let server = Server::builder().build("127.0.0.1:0").await.unwrap();
    let rpc = format!("--rpc http://{}", server.local_addr().unwrap());
    let _serving = server.start(module);

    let output = async |args: String| {
        let output = tokio::task::spawn_blocking(move || run(&std::env::temp_dir(), &args)).await.unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    assert_eq!(output(format!("pay {rpc}")).await, format!("error: {ESCAPED}\n"));
    assert!(output(format!("status {rpc}")).await.contains(&format!("\nreason      {ESCAPED}\n")));
    assert!(output(format!("status 0x{} {rpc}", "0".repeat(64))).await.contains(ESCAPED));
    let json = output(format!("status --json {rpc}")).await;
    assert!(json.trim_end().chars().all(|c| matches!(c, ' '..='~')), "{json:?}");
    assert_eq!(serde_json::from_str::<Value>(&json).unwrap()["reasons"][0], HOSTILE);
}

#[test]
fn the_log_escapes_what_it_quotes_and_warns_of_milliseconds() {
    let temporary = tempfile::tempdir().unwrap();
    let log = |name: &str, timestamp: u64| {
        let mut genesis = plan(1).genesis();
        (genesis["config"][HOSTILE], genesis["timestamp"]) = (1.into(), timestamp.into());
        fs::write(temporary.path().join("genesis.json"), genesis.to_string()).unwrap();
        let output = run(temporary.path(), &format!("init --datadir {name} genesis.json"));
        assert!(output.status.success());
        String::from_utf8(output.stderr).unwrap()
    };
    let seconds = log("a", 1_700_000_000);
    assert!(seconds.contains(r"[2K\r\npromised") && seconds.lines().count() == 1, "{seconds}");
    assert!(seconds.trim_end().chars().all(|c| matches!(c, ' '..='~')), "{seconds:?}");
    assert!(log("b", 1_700_000_000_000).contains("seems to be in milliseconds"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_that_may_not_have_the_peers_it_needs_says_so() {
    let temporary = tempfile::tempdir().unwrap();
    init(temporary.path(), &plan(1));
    for (most, warns) in [(2, true), (3, false)] {
        let (node, _) = Running::node(temporary.path(), "", &format!("--nimble.minpeers 3 --maxpeers {most}")).await;
        assert_eq!(node.output().contains("--nimble.minpeers 3 is above --maxpeers"), warns);
    }
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn a_devnet_promises_in_little_address_space_or_names_the_limit() {
    let temporary = tempfile::tempdir().unwrap();
    let (dir, args) = (temporary.path(), "devnet --http.port 0 --port 0 --commit-depth 3 --no-mining");
    // Each thread has a stack, so their number must not depend on the machine.
    let threads = "export RAYON_NUM_THREADS=2 TOKIO_WORKER_THREADS=2";
    let mut devnet = Running::start(dir, &format!("{threads}; ulimit -v 1048576"), args);
    let url = devnet.word_after("node 3  ").await;
    assert!(succeed(dir, &format!("pay --rpc {url}")).contains("promised"));

    let script = format!("{threads}; ulimit -v 524288; exec \"$0\" {args} --nodes 40");
    let output = Command::new("sh").args(["-c", &script, NIMBLE]).env("TMPDIR", dir).output().unwrap();
    let error = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && error.contains("`ulimit -v` allows"), "{error}");
}
