//! Geth's command lines and data directories.

use crate::{
    harness::*,
    process::{Running, fail, run, succeed},
};
use secp256k1::SECP256K1;
use std::fs;

#[tokio::test(flavor = "multi_thread")]
async fn a_node_takes_geths_place_with_its_flags_and_key() {
    let temporary = tempfile::tempdir().unwrap();
    let dir = temporary.path();
    fs::create_dir_all(dir.join("data/geth/chaindata")).unwrap();
    fs::write(dir.join("data/geth/nodekey"), key("geth").display_secret().to_string()).unwrap();
    for args in ["--datadir data", "node --datadir data/geth", "import --datadir data a", "export --datadir data a"] {
        assert!(fail(dir, args).contains("`geth export --datadir data chain.rlp`"), "{args}");
    }
    fs::write(dir.join("genesis.json"), plan(1).genesis().to_string()).unwrap();
    succeed(dir, "--datadir data --cache 64 init genesis.json");

    fs::write(dir.join("node.toml"), "[Node]\nDataDir = 'data'\n").unwrap();
    let line =
        "--config node.toml --cache 64 --syncmode snap --port 0 --nodiscover=true --ipcdisable --ethstats a:secret@b";
    let id = alloy_primitives::hex::encode(&key("geth").public_key(SECP256K1).serialize_uncompressed()[1..]);
    for _ in 0..2 {
        let mut node = Running::start(dir, "", line);
        assert!(node.word_after("enode://").await.starts_with(&id));
        let log = node.output();
        assert!(log.contains("--syncmode is ignored: sync is always full") && !log.contains("secret"), "{log}");
        assert!(node.stop("INT").await.success());
        // The second start does without Geth's folder.
        let _ = fs::remove_dir_all(dir.join("data/geth"));
    }
}

#[test]
fn what_is_not_here_gets_a_line_that_says_what_to_do() {
    let dir = tempfile::tempdir().unwrap();
    for (args, advice) in [
        ("--dev --http", "nimble devnet --dev"),
        ("node --unlock 0 --password file", "nimble pay --keystore"),
        ("attach data/geth.ipc", "geth attach DATADIR/nimble.ipc"),
        ("--datadir data dumpconfig", "--config reads"),
    ] {
        let output = run(dir.path(), args);
        let text = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(2) && text.lines().count() == 1 && text.contains(advice),
            "{args}: {text}"
        );
    }
}
