//! A data directory of every schema version opens whole. Each sample comes with answers that its own node gave.

use crate::process::{Running, succeed};
use serde_json::Value;
use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};
use tempfile::TempDir;

/// Later versions may add fields.
fn includes(answer: &Value, recorded: &Value) -> bool {
    match (answer, recorded) {
        (Value::Object(have), Value::Object(want)) => {
            want.iter().all(|(key, want)| have.get(key).is_some_and(|have| includes(have, want)))
        }
        (Value::Array(have), Value::Array(want)) => {
            have.len() == want.len() && have.iter().zip(want).all(|(have, want)| includes(have, want))
        }
        _ => answer == recorded,
    }
}

fn sample(version: &str, extension: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/datadirs").join(version).with_extension(extension)
}

/// A folder with the sample in `data`.
pub(crate) fn unpack(version: &str) -> TempDir {
    let dir = tempfile::tempdir().unwrap();
    let unpacked = Command::new("tar").arg("-xzf").arg(sample(version, "tar.gz")).current_dir(&dir).status();
    assert!(unpacked.unwrap().success());
    dir
}

/// Returns the node's log.
async fn opens_whole(version: &str) -> String {
    let dir = unpack(version);
    let (mut process, node) = Running::node(dir.path(), "", "").await;
    for line in fs::read_to_string(sample(version, "jsonl")).unwrap().lines() {
        let (method, params, recorded): (String, Value, Value) = serde_json::from_str(line).unwrap();
        let answer: Value = node.call(&method, params).await;
        assert!(includes(&answer, &recorded), "{method} gave {answer}, not {recorded}");
    }
    assert!(process.stop("INT").await.success());
    succeed(dir.path(), "verify --datadir data");
    process.output()
}

#[tokio::test(flavor = "multi_thread")]
async fn version_1_opens_whole() {
    assert!(!opens_whole("v1").await.contains("EIP-1283"));
}

/// It has sparse packs, and states that were pruned.
#[tokio::test(flavor = "multi_thread")]
async fn version_2_opens_whole() {
    assert!(opens_whole("v2").await.contains("every state from block 28 on is kept"));
}

/// The recorded call measures a store that changes nothing: 5,008 gas, where EIP-1283 would ask 208.
#[tokio::test(flavor = "multi_thread")]
async fn a_directory_made_without_eip1283_keeps_its_rule_and_says_so() {
    assert!(opens_whole("v1-constantinople").await.contains("runs blocks 0 to 99 without EIP-1283"));
}
