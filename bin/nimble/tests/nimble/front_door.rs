//! `demo`, the devnet's flags, `devnet export` and `completions`.

use crate::{
    harness::Rpc,
    process::{NIMBLE, Running, fail, run, succeed},
};
use serde_json::json;
use std::{fs, process::Command};

#[test]
fn the_demo_robs_only_the_shop_that_has_no_promise() {
    let dir = tempfile::tempdir().unwrap();
    let story = succeed(dir.path(), "demo");
    let mut rest = story.as_str();
    for step in ["PROMISED", "COMMITTED", "CONFIRMED", "FOLLOWS", "holds 0 ETH", "PROMISED", "REFUSES", "holds 1 ETH"] {
        rest = rest.split_once(step).unwrap_or_else(|| panic!("{step} is missing or out of order:\n{story}")).1;
    }
    let attack: Vec<_> = story.lines().filter_map(|line| line.split_once("(0x")).map(|(_, hash)| hash).collect();
    assert_eq!((attack.len(), &attack[1..3]), (5, &attack[3..]), "both attacks use the same transactions");
}

#[tokio::test]
async fn an_interrupted_demo_fails_and_leaves_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let has_data = || fs::read_dir(dir.path()).unwrap().any(|entry| entry.unwrap().path().is_dir());
    let mut demo = Running::start(dir.path(), "", "demo");
    demo.word_after("The customer sends").await;
    assert!(has_data());
    assert_eq!(demo.stop("INT").await.code(), Some(1));
    assert!(demo.output().contains("interrupted") && !has_data());
}

#[test]
fn an_export_takes_the_network_flags_and_warns() {
    let temporary = tempfile::tempdir().unwrap();
    let dir = temporary.path();
    let said = succeed(dir, "devnet export --compose net --max-delay 70 --rrs-ladder fast");
    assert!(said.contains("public mnemonic") && said.contains("forge"), "{said}");
    assert!(fs::read_to_string(dir.join("net/genesis.json")).unwrap().contains(r#""maxDelayMs": 70"#));
    let spec = nimble_chain::ChainSpec::from_file(&dir.join("net/genesis.json")).unwrap();
    assert_eq!(spec.rrs_ladder(), Some(&nimble_api::RrsLadder::fast(12)));
    assert!(fail(dir, "devnet export --kubernetes net").contains("--force"));
    // A flag before `export` would be the local devnet's, and must not be ignored.
    for unclear in ["devnet export", "devnet export --compose a --kubernetes b", "devnet --nodes 2 export --compose a"]
    {
        assert_eq!(run(dir, unclear).status.code(), Some(2), "{unclear}");
    }
}

#[test]
fn bash_completes_a_nested_flag() {
    let script = r#"eval "$("$0" completions bash)"
        COMP_WORDS=(nimble devnet export --kub) COMP_CWORD=3
        _nimble nimble --kub export
        echo "${COMPREPLY[@]}""#;
    let output = Command::new("bash").args(["-c", script, NIMBLE]).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout), "--kubernetes\n");
}

#[tokio::test]
async fn a_devnet_takes_its_own_chain_id_and_accounts_and_says_how_to_pay_on_it() {
    let dir = tempfile::tempdir().unwrap();
    let words = format!("{}about", "abandon,".repeat(11));
    let flags = format!("--chain-id 5 --accounts 12 --balance 2.5 --mnemonic {words}");
    let mut devnet = Running::start(dir.path(), "", &format!("devnet --nodes 1 --http.port 0 --port 0 {flags}"));
    let (url, key) = (devnet.word_after("--payee-rpc").await, devnet.word_after("--key").await);
    let node = Rpc::new(url.trim_start_matches("http://").parse().unwrap());
    let accounts: Vec<String> = node.call("eth_accounts", json!([])).await;
    // BIP-39's first test vector, as every Ethereum wallet derives it.
    assert_eq!((accounts.len(), &*accounts[0]), (12, "0x9858effd232b4033e47d90003d41ec34ecaeda94"));
    assert_eq!(node.call::<String>("eth_chainId", json!([])).await, "0x5");
    let balance: String = node.call("eth_getBalance", json!([accounts[11], "latest"])).await;
    assert_eq!(balance, format!("{:#x}", 2_500_000_000_000_000_000_u64));
    succeed(dir.path(), &format!("pay --rpc {url} --key {key}"));
    assert!(devnet.stop("INT").await.success());
    for (bad, cause) in [("--accounts 0", "1 to 10000 accounts"), ("--mnemonic test", "invalid mnemonic")] {
        assert!(fail(dir.path(), &format!("devnet {bad}")).contains(cause));
    }
}
