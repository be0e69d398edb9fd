//! The cases of ethereum/execution-apis, from `rpc-compat` and `simulate` in `$NIMBLE_FIXTURES`.

use crate::support::Node;
use nimble_chain::ChainSpec;
use serde_json::Value;
use std::{
    fs,
    path::{Path, PathBuf},
};

#[tokio::test]
#[ignore = "needs NIMBLE_FIXTURES"]
async fn fixture_rpc_compat() {
    let methods = entries(&suite("rpc-compat"));
    replay("rpc-compat", methods.iter().filter(|path| path.is_dir()).flat_map(|path| entries(path)).collect()).await;
}

#[tokio::test]
#[ignore = "needs NIMBLE_FIXTURES"]
async fn fixture_simulate() {
    replay("simulate", entries(&suite("simulate"))).await;
}

fn suite(name: &str) -> PathBuf {
    Path::new(&std::env::var_os("NIMBLE_FIXTURES").expect("NIMBLE_FIXTURES names the fixture folder")).join(name)
}

/// Both suites were recorded on one chain.
async fn replay(name: &str, cases: Vec<PathBuf>) {
    let folder = suite("rpc-compat");
    let spec = ChainSpec::from_file(&folder.join("genesis.json")).unwrap();
    let node = Node::on(&spec, |config| config.allow_unprotected_txs = true).await;
    node.chain.import_file(&folder.join("chain.rlp"), |_| {}).unwrap();

    assert!(!cases.is_empty(), "no cases in {}", suite(name).display());
    let mut failures = Vec::new();
    for case in &cases {
        if let Err(difference) = run(&node, &fs::read_to_string(case).unwrap()).await {
            failures.push(format!("{}: {difference}", case.display()));
        }
    }
    eprintln!("{name}: {} of {} cases pass", cases.len() - failures.len(), cases.len());
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

pub(crate) fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

/// A case is lines of `>> request` and `<< response`.
async fn run(node: &Node, case: &str) -> Result<(), String> {
    let mut got = Value::Null;
    for line in case.lines() {
        if let Some(request) = line.strip_prefix(">>") {
            got = node.post(&serde_json::from_str(request).unwrap()).await;
        } else if let Some(response) = line.strip_prefix("<<") {
            compare("", &got, &serde_json::from_str(response).unwrap())?;
        }
    }
    Ok(())
}

/// Everything must match but an error's message.
pub(crate) fn compare(path: &str, got: &Value, want: &Value) -> Result<(), String> {
    match (got, want) {
        _ if path == ".error.message" => Ok(()),
        (Value::Object(got), Value::Object(want)) => {
            got.keys().chain(want.keys()).try_for_each(|key| match (got.get(key), want.get(key)) {
                (Some(got), Some(want)) => compare(&format!("{path}.{key}"), got, want),
                (got, want) => Err(format!("{path}.{key} is {got:?}, not {want:?}")),
            })
        }
        (Value::Array(got), Value::Array(want)) if got.len() == want.len() => got
            .iter()
            .zip(want)
            .enumerate()
            .try_for_each(|(i, (got, want))| compare(&format!("{path}[{i}]"), got, want)),
        (Value::Number(got), Value::Number(want)) if got.as_f64() == want.as_f64() => Ok(()),
        _ if got == want => Ok(()),
        _ => Err(format!("{path} is {got}, not {want}")),
    }
}
