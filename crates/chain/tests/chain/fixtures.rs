//! The public suites, from the folder that `NIMBLE_FIXTURES` names.

use crate::harness::*;
use alloy_genesis::GenesisAccount;
use alloy_primitives::{Address, B256, Bytes};
use nimble_chain::{ChainError, ChainSpec};
use serde_json::{Value, json};
use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

fn suite(name: &str) -> PathBuf {
    let root = std::env::var_os("NIMBLE_FIXTURES").expect("NIMBLE_FIXTURES names the fixture folder");
    let folder = Path::new(&root).join(name);
    assert!(folder.is_dir(), "there is no folder {}", folder.display());
    folder
}

fn json_files(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| if path.is_dir() { json_files(&path) } else { vec![path] });
    files.filter(|path| path.extension().is_some_and(|extension| extension == "json")).collect()
}

fn parsed<T: serde::de::DeserializeOwned>(value: &Value) -> T {
    serde_json::from_value(value.clone()).unwrap()
}

fn run(case: &Value) -> Result<(), String> {
    let mut genesis = case["genesisBlockHeader"].clone();
    genesis["alloc"] = case["pre"].clone();
    genesis["config"] = london()["config"].clone();
    genesis["config"]["chainId"] = json!(1);
    genesis["config"]["muirGlacierBlock"] = json!(0);
    genesis["config"]["londonBlock"] = match case["network"].as_str() {
        Some("London") => json!(0),
        Some("BerlinToLondonAt5") => json!(5),
        other => return Err(format!("unknown network {other:?}")),
    };
    let node = Node::new(&genesis);
    if node.genesis() != parsed::<B256>(&genesis["hash"]) {
        return Err("wrong genesis hash".into());
    }

    let path = node.dir.path().join("block.rlp");
    for (index, block) in case["blocks"].as_array().unwrap().iter().enumerate() {
        fs::write(&path, parsed::<Bytes>(&block["rlp"])).unwrap();
        match (node.import_file(&path, |_| {}), block.get("expectException")) {
            (Ok(_), None) => {}
            (
                Err(ChainError::Import { .. } | ChainError::Malformed { .. } | ChainError::GenesisMismatch { .. }),
                Some(_),
            ) => {}
            (result, expected) => return Err(format!("block {index}: expected {expected:?}, got {result:?}")),
        }
    }
    let head = node.head();
    if head.hash != parsed::<B256>(&case["lastblockhash"]) {
        return Err(format!("the head is {}", head.hash));
    }
    let Some(accounts) = case.get("postState") else {
        let matches = head.header.state_root == parsed::<B256>(&case["postStateHash"]);
        return matches.then_some(()).ok_or("wrong state root".into());
    };
    let state = node.state(head.hash).unwrap();
    for (address, want) in parsed::<BTreeMap<Address, GenesisAccount>>(accounts) {
        let have = state.account(address).unwrap().ok_or(format!("{address} is missing"))?;
        if (have.nonce, have.balance) != (want.nonce.unwrap_or_default(), want.balance)
            || want.storage_slots().any(|(slot, value)| state.storage(address, slot.into()).unwrap() != value)
            || state.code(address).unwrap() != want.code.unwrap_or_default()
        {
            return Err(format!("{address} differs"));
        }
    }
    Ok(())
}

#[test]
#[ignore = "needs NIMBLE_FIXTURES"]
fn fixture_blockchain_tests() {
    let folder = suite("blockchain-tests");
    let (mut cases, mut failures) = (0, Vec::new());
    for path in json_files(&folder) {
        for (name, case) in serde_json::from_slice::<BTreeMap<String, Value>>(&fs::read(path).unwrap()).unwrap() {
            cases += 1;
            failures.extend(run(&case).err().map(|error| format!("{name}: {error}")));
        }
    }
    assert!(cases > 0, "no cases in {}", folder.display());
    println!("{} of {cases} cases pass", cases - failures.len());
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
#[ignore = "needs NIMBLE_FIXTURES"]
fn fixture_chain_imports_across_the_merge_and_exports_unchanged() {
    let folder = suite("rpc-compat");
    let node = Node::with_spec(&ChainSpec::from_file(&folder.join("genesis.json")).unwrap());
    let done = node.import_file(&folder.join("chain.rlp"), |_| {}).unwrap();
    assert!(done.imported > 0, "no blocks in {}", folder.display());
    assert_eq!(done.head, done.imported);
    let node = Node::open(node.stop());
    let path = node.dir.path().join("chain.rlp");
    node.export_file(&path, 1, done.head).unwrap();
    assert!(fs::read(path).unwrap() == fs::read(folder.join("chain.rlp")).unwrap());
    for number in 1..=done.head {
        let block = node.block(node.canonical_hash(number).unwrap()).unwrap();
        let receipts = node.receipts(block.hash).unwrap();
        assert_eq!(alloy_consensus::proofs::calculate_receipt_root(&receipts), block.header.receipts_root);
    }
}
