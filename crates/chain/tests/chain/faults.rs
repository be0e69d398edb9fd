//! A miner in a child process that is killed, or runs out of disk.

use crate::harness::*;
use alloy_primitives::{B64, B256, U256};
use nimble_chain::{Chain, ChainOptions};
use std::{
    env,
    error::Error,
    io::{BufRead, BufReader},
    path::Path,
    process::{Command, Stdio},
    thread,
    time::Duration,
};
use tempfile::TempDir;

const DIRECTORY: &str = "NIMBLE_TEST_MINER_DIR";
/// Ends a child whose parent has gone.
const MAX_BLOCKS: usize = 5000;

fn mine_next(chain: &Chain) -> Result<B256, Box<dyn Error>> {
    let head = chain.head();
    let nonce = head.header.number;
    let built = chain.build(head.hash, Default::default(), [pay(1, nonce, 1), store(2, nonce, 1, nonce as u8)])?;
    let hash = chain.insert_built(&built, B64::ZERO, B256::ZERO)?.block.hash;
    chain.set_head(hash)?;
    Ok(hash)
}

#[test]
#[ignore = "the child process of the other tests here"]
fn miner() {
    let dir = env::var_os(DIRECTORY).expect("only the other tests here can start this one");
    let chain = Chain::open(Path::new(&dir), ChainOptions::default()).unwrap();
    for _ in 0..MAX_BLOCKS {
        match mine_next(&chain) {
            Ok(hash) => println!("\nhead {hash}"),
            Err(error) => return println!("\nfailed {error}"),
        }
    }
}

/// The miner, after a line of shell.
fn command(dir: &TempDir, setup: &str) -> Command {
    let mut command = Command::new("sh");
    command.arg("-c").arg(format!("{setup}\nexec \"$0\" --exact faults::miner --ignored --nocapture"));
    command.arg(env::current_exe().unwrap()).env(DIRECTORY, dir.path()).stdout(Stdio::piped());
    command
}

fn announced(line: &str) -> Option<B256> {
    line.strip_prefix("head ")?.parse().ok()
}

/// Checks that the announced blocks are in the local chain, that the head's state is whole, and that mining goes on.
fn recovers(dir: TempDir, heads: &[B256]) -> TempDir {
    let node = Node::open(dir);
    assert!(!heads.is_empty());
    for hash in heads {
        let block = node.block(*hash).unwrap();
        assert_eq!(node.transaction_location(*block.transactions[0].tx_hash()).unwrap().block_hash, *hash);
    }
    let head = node.head();
    assert_eq!(node.balance(head.hash, PAYEE), u128::from(head.header.number));
    assert_eq!(node.slot(head.hash, STORE, 1), U256::from((head.header.number - 1) as u8));
    mine_next(&node).unwrap();
    node.stop()
}

#[test]
fn a_kill_loses_no_announced_block() {
    let mut dir = Node::new(&osaka()).stop();
    for round in 0..8 {
        let mut child = command(&dir, "").spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut output = lines.filter_map(|line| announced(&line.unwrap()));
        let mut heads: Vec<_> = output.by_ref().take(2).collect();
        thread::sleep(Duration::from_micros(700 * round));
        child.kill().unwrap();
        child.wait().unwrap();
        heads.extend(output);
        dir = recovers(dir, &heads);
    }
}

#[test]
fn a_disk_that_takes_no_more_is_an_error_and_damages_nothing() {
    // The child may fail on its first commit, if that has to grow the file.
    let node = Node::new(&osaka());
    let mut heads = vec![mine_next(&node).unwrap()];
    let dir = node.stop();
    // Writes past 512 KiB, or twice that in some shells, fail.
    let output = command(&dir, "trap '' XFSZ; ulimit -f 1024").output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success() && text.contains("failed database failure"), "{text}");
    heads.extend(text.lines().filter_map(announced));
    recovers(dir, &heads);
}
