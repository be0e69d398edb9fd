//! What a node's disk gains, as an archive and with `--history.state`.

use crate::{
    Args,
    load::{self, Sender},
    nodes::{MINE, Node, poisson, promising},
    process::wait_for,
    report::{Target, judge, show},
    rpc,
};
use alloy_primitives::U64;
use anyhow::{Result, ensure};
use serde_json::json;
use std::time::Duration;

const PRUNING: &str = "--history.state 128";
const BLOCK_TIME_MS: u64 = 4;
const ACCOUNTS: usize = 300;
/// As in the `length` row.
const USUAL_BLOCKS: u64 = 1000;
const PAYMENTS_PER_BLOCK: u64 = 5;
/// The file grows by 4 MiB at a time, which is 100 bytes for each of these.
const EMPTY_BLOCKS: u64 = 40_000;

pub(super) async fn measure(args: &Args) -> Result<()> {
    let senders = load::senders("growth", ACCOUNTS);
    let genesis = promising(poisson(&load::genesis(&senders, 30_000_000, None), BLOCK_TIME_MS));
    let start = async |flags| args.nimble(args.init(&genesis)?, &format!("{MINE} --metrics {flags}")).await;
    show("bytes for an empty block, archive", empty(start("").await?).await?);
    judge("bytes for an empty block, pruned", empty(start(PRUNING).await?).await?, Target::AtMost(900.0));
    for (name, flags) in [("archive", ""), ("pruned", PRUNING)] {
        let (states, file) = paying(start(flags).await?, &senders).await?;
        println!("  most MB of state in each {USUAL_BLOCKS} blocks, {name}: {states:.2?}");
        show(format!("bytes of file for a payment, {name}"), file);
        if flags == PRUNING {
            judge("state, last tenth / first", states[9] / states[0], Target::AtMost(1.25));
        }
    }
    Ok(())
}

async fn height(node: &mut Node) -> Result<u64> {
    Ok(node.rpc.call::<U64>("eth_blockNumber", json!([])).await?.to())
}

async fn empty(mut node: Node) -> Result<f64> {
    let mut blocks = 0;
    while blocks < EMPTY_BLOCKS {
        let last = blocks;
        wait_for("a block", Duration::from_millis(100), async || {
            blocks = height(&mut node).await?;
            Ok(blocks > last)
        })
        .await?;
    }
    Ok(node.chain_bytes()? / blocks as f64)
}

/// The state's peak in each tenth of the run, and the file's bytes for each payment.
async fn paying(mut node: Node, senders: &[Sender]) -> Result<([f64; 10], f64)> {
    let (mut states, mut sent) = ([0f64; 10], 0);
    let payment = |number: u64| {
        let (turn, index) = (number / ACCOUNTS as u64, number as usize % ACCOUNTS);
        senders[index].pay(senders[(index * 7 + turn as usize) % ACCOUNTS].address, turn)
    };
    loop {
        let mut blocks = 0;
        wait_for("a block", Duration::from_millis(BLOCK_TIME_MS), async || {
            blocks = height(&mut node).await?;
            Ok(blocks * PAYMENTS_PER_BLOCK > sent)
        })
        .await?;
        let Some(peak) = states.get_mut((blocks / USUAL_BLOCKS) as usize) else { break };
        *peak = peak.max(rpc::metric(node.port + 1, "nimble_state_bytes").await? / 1e6);
        let due = (blocks * PAYMENTS_PER_BLOCK).min(sent + ACCOUNTS as u64);
        node.rpc.send(load::batch(&Vec::from_iter((sent..due).map(payment)))).await?;
        sent = due;
    }
    let mined: U64 = node.rpc.call("eth_getTransactionCount", json!([senders[0].address, "latest"])).await?;
    ensure!(mined.to::<u64>() + 2 >= sent / ACCOUNTS as u64, "the payments were not mined");
    Ok((states, node.chain_bytes()? / sent as f64))
}
