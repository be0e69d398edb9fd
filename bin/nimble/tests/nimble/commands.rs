//! The command line.

use crate::{
    harness::*,
    process::{Running, fail, init, run, succeed, unread},
};
use nimble_api::{Stage, Status};
use std::{fs, net::TcpListener};

#[tokio::test(flavor = "multi_thread")]
async fn a_devnet_is_paid_watched_and_stopped_by_ctrl_c() {
    let temporary = tempfile::tempdir().unwrap();
    let dir = temporary.path();
    let mut devnet = Running::start(dir, "", "devnet --http.port 0 --port 0 --commit-depth 3 --no-mining");
    let (first, last) = (devnet.word_after("node 0  ").await, devnet.word_after("node 3  ").await);
    let mut watch = Running::start(dir, "", &format!("watch --rpc {last} --after 0 --kinds promised"));

    let pay = |flags: String| {
        let paid = succeed(dir, &format!("pay --rpc {first} --payee-rpc {last} --json {flags}"));
        serde_json::from_str::<Status>(&paid).unwrap()
    };
    let income = pay(format!("--to {} --value 2.5", address("alice")));
    Rpc::new(first.trim_start_matches("http://").parse().unwrap()).promise(income.hash).await;
    let spent = pay(format!("--key {} --value 2", key("alice").display_secret()));
    assert_eq!((spent.status, &spent.dependencies), (Stage::Promised, &vec![income.hash]));

    assert!(succeed(dir, &format!("status {} --rpc {last}", spent.hash)).starts_with("status      promised"));
    assert!(fail(dir, &format!("pay --rpc {first} --value 99999")).contains("insufficient funds"));
    assert_eq!(unread(dir, &format!("pay --rpc {first} --from 5 --commit --timeout 0.2")), Some(1));
    assert_eq!(watch.word_after(&spent.hash.to_string()).await, "2");
    assert_eq!(devnet.word_after(&income.hash.to_string()).await, "2.5");

    let tokens = pay("--token --from 3 --value 7".into()).hash;
    for terminal in [&mut watch, &mut devnet] {
        assert_eq!(terminal.word_after(&format!("{tokens}  7")).await, "TEST");
    }

    assert!(devnet.stop("INT").await.success());
    assert!(fs::read_dir(dir).unwrap().all(|entry| entry.unwrap().path().is_file()), "its data is left behind");
    assert!(fail(dir, &format!("status --rpc {first}")).contains("no node answers"));
}

#[tokio::test(flavor = "multi_thread")]
async fn what_stops_a_start_is_named_in_one_line() {
    let temporary = tempfile::tempdir().unwrap();
    let dir = temporary.path();
    let says = |args: &str, words: &str| {
        let line = fail(dir, args);
        assert!(line.contains(words), "{args}: {line}");
    };
    says("node --datadir data", "nimble init");
    says("init --datadir data missing.json", "missing.json");
    let mut odd = plan(1);
    odd.ageing_threshold = Some(5);
    fs::write(dir.join("odd.json"), odd.genesis().to_string()).unwrap();
    says("init --datadir data odd.json", "ageingThreshold");
    says("devnet --ageing-threshold 5", "ageingThreshold");
    says("devnet --rrs-ladder 0,3,2,12", "--rrs-ladder must rise at every step");
    says("sim --rrs-ladder 0,1,6", "must end at the commit depth, 12");
    says("sim --rrs-ladder fast --study ageing", "does not take --rrs-ladder");
    says("devnet --nodes 0", "1 to 1000 nodes");

    init(dir, &plan(1));
    let mut other = plan(1);
    other.gas_limit += 1;
    fs::write(dir.join("other.json"), other.genesis().to_string()).unwrap();
    says("init --datadir data other.json", "genesis");
    says("node --datadir data --port 0 --mine", "etherbase");
    says("node --config missing.toml", "missing.toml");

    let busy = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = busy.local_addr().unwrap().port().to_string();
    says(&format!("node --datadir data --nodiscover --port {port}"), &port);
    says(&format!("node --datadir data --nodiscover --port 0 --http --http.port {port}"), &port);
    says(&format!("devnet --nodes 1 --port {port} --http.port 0"), &port);

    let _running = Running::node(dir, "", "").await;
    says("node --datadir data --port 0", "in use");
}

#[test]
fn init_warns_of_an_unknown_key_and_suggests_the_nearest() {
    let dir = tempfile::tempdir().unwrap();
    let mut genesis = plan(1).genesis();
    for key in ["osakaTme", "grayGlacier", "remark"] {
        genesis["config"][key] = 0.into();
    }
    fs::write(dir.path().join("genesis.json"), genesis.to_string()).unwrap();
    let output = run(dir.path(), "init --datadir data genesis.json");
    let warnings = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && warnings.lines().count() == 3, "{warnings}");
    for words in [
        "`config.osakaTme`: is unknown and ignored; did you mean `osakaTime`?",
        "`config.grayGlacier`: is unknown and ignored; did you mean `grayGlacierBlock`?",
        "`config.remark`: is unknown and ignored\n",
    ] {
        assert!(warnings.contains(words), "{warnings}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_exported_chain_is_imported_past_a_bad_file_and_served() {
    let temporary = tempfile::tempdir().unwrap();
    let dir = temporary.path();
    let (devnet, nodes) = devnet_with(plan(1), |config| config.datadir = Some(dir.to_owned())).await;
    let hash = nodes[0].send(&payment(&nimble_devnet::account_keys()[0], 0, "shop", 1)).await;
    let head = nodes[0].mine(10).await;
    devnet.shutdown().await;
    succeed(dir, "export --datadir node0 chain.rlp.gz");

    init(dir, &plan(1));
    fs::write(dir.join("bad.rlp"), "not a chain").unwrap();
    let output = run(dir, "import --datadir data bad.rlp chain.rlp.gz");
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains("bad.rlp"));
    assert_eq!(unread(dir, "import --datadir data chain.rlp.gz bad.rlp"), Some(1));
    let (mut process, node) = Running::node(dir, "", "--http.api eth,nimble,ots,trace").await;
    assert_eq!(node.block("latest").await.1, head);
    for method in ["trace_transaction", "ots_traceTransaction"] {
        assert_eq!(node.call::<Vec<serde_json::Value>>(method, serde_json::json!([hash])).await.len(), 1);
    }
    assert_eq!(node.status(hash).await.status, Stage::Committed);
    assert!(process.stop("TERM").await.success());
}
