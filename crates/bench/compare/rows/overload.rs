//! Four nodes that are offered twice what their blocks take: whether any promise is late, and whether memory is flat.

use super::{
    promises::{GRACE, NODES, POLL, hear},
    steady::{SENDERS, Schedule, print_heaps, promises_made},
};
use crate::{
    Args, load,
    nodes::{poisson, promising},
    process::wait_for,
    report::{Target, judge, show},
    rpc::{self, CallError, Connection},
};
use alloy_primitives::{
    B256, U64,
    map::{B256Map, B256Set},
};
use anyhow::{Context, Result, bail, ensure};
use futures::{StreamExt, future::try_join_all};
use nimble_chain::Tx;
use rayon::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};
use std::{
    cell::RefCell,
    time::{Duration, Instant, SystemTime, UNIX_EPOCH},
};
use tokio::time::{sleep, sleep_until};

/// A devnet's blocks take 714 payments a second.
const GAS_LIMIT: u64 = 30_000_000;
const BLOCK_TIME_MS: u64 = 2000;
/// Twenty payments every 14 ms make 1,428 a second.
const TICK: Duration = Duration::from_millis(14);
/// From a devnet's base fee, about 220 full blocks pass before it reaches the payments' cap.
const BASE_FEE: u64 = 7;
/// The excess fills it in about a minute and a half.
const POOL_CAPACITY: u64 = 65_536;

/// The refusals that a full pool explains. It may still have in its queue what is offered again.
const REFUSALS: [&str; 2] = ["txpool is full", "already known"];

pub(super) async fn measure(args: &Args) -> Result<()> {
    let schedule = Schedule::new(args, TICK);
    let signed: Vec<Tx> = (0..schedule.count()).into_par_iter().map(|number| schedule.sign(number)).collect();
    let mut genesis = promising(poisson(&load::genesis(&schedule.senders, GAS_LIMIT, None), BLOCK_TIME_MS));
    genesis["baseFeePerGas"] = json!(U64::from(BASE_FEE));
    genesis["config"]["nimble"]["maxDelayMs"] = json!(args.soak_max_delay);
    genesis["config"]["nimble"]["poolCapacity"] = json!(POOL_CAPACITY);
    let mut nodes = args.mesh(&genesis, NODES, "--metrics").await?;
    let ports: Vec<u16> = nodes.iter().map(|node| node.port).collect();
    let config: Value = nodes[0].rpc.call("nimble_config", json!([])).await?;
    let deadline = config["deadlineBlocks"].as_u64().context("nimble_config has no deadlineBlocks")?;

    let (started, accepted) = (Instant::now(), RefCell::new(B256Set::default()));
    let ended = started + schedule.length;
    let feed = async {
        let send = async |rpc: &mut Connection, tick| {
            let taken = offer(rpc, &schedule, &signed, tick).await?;
            accepted.borrow_mut().extend(taken);
            Ok(())
        };
        schedule.feed(&ports, started, send).await?;
        Ok((started.elapsed(), height(&mut Connection::open(ports[0]).await?).await?))
    };
    let follow = try_join_all(ports.iter().map(|port| heights_at_promise(*port, schedule.count(), ended)));
    let ((took, last_loaded), heaps, promises) = tokio::try_join!(feed, schedule.heaps(&nodes, started), follow)?;

    // The node has closed the connection that was idle all this time.
    let rpc = &mut Connection::open(ports[NODES - 1]).await?;
    let drained = promises.iter().flat_map(B256Map::values).max().map_or(0, |latest| latest + deadline);
    wait_for("the deadline of the last promise", 10 * POLL, async || Ok(height(rpc).await? >= drained)).await?;
    let blocks = blocks_of_transactions(rpc).await?;
    for port in &ports {
        promises_made(*port).await?;
    }

    show("offered", schedule.count() as f64);
    show("offered a second", schedule.count() as f64 / took.as_secs_f64());
    show("accepted", accepted.borrow().len() as f64);
    show("mined while they were offered", blocks.values().filter(|block| **block <= last_loaded).count() as f64);
    show("mined in all", blocks.len() as f64);
    print_promises(&promises, &blocks, deadline);
    print_heaps(&heaps);
    Ok(())
}

/// Offers a payment from each of a tick's senders, and returns those taken. Like a wallet it asks for their nonces, since
/// one refused or evicted payment would otherwise leave all later ones queued, and the overload would end.
async fn offer(rpc: &mut Connection, schedule: &Schedule, signed: &[Tx], tick: usize) -> Result<Vec<B256>> {
    let senders = || Schedule::numbers(tick).map(|number| number % SENDERS);
    let ask = |sender: usize| {
        rpc::request(sender, "eth_getTransactionCount", json!([schedule.senders[sender].address, "pending"]))
    };
    let nonces = rpc.batch::<U64>(Value::from_iter(senders().map(ask)).to_string().into()).await?;
    let mut payments = Vec::new();
    for (sender, nonce) in senders().zip(nonces) {
        let number = nonce?.to::<usize>() * SENDERS + sender;
        payments.push(signed.get(number).context("a nonce is past all that were sent")?.clone());
    }
    let mut taken = Vec::new();
    for answer in rpc.batch(load::batch(&payments)).await? {
        match answer {
            Ok(hash) => taken.push(hash),
            // A reorg can put a nonce back between the two requests, and the next block take it again.
            Err(CallError::Refused(why)) if why.starts_with("nonce too low") => {}
            Err(CallError::Refused(why)) if REFUSALS.contains(&why.as_str()) => {}
            Err(why) => bail!("a payment was refused: {why}"),
        }
    }
    Ok(taken)
}

async fn height(rpc: &mut Connection) -> Result<u64> {
    Ok(rpc.call::<U64>("eth_blockNumber", json!([])).await?.to())
}

/// A node's height at each promise that it makes until a little after `ended`. It is the last height seen before the
/// promise's own time, so a slow driver can only make a promise look later.
async fn heights_at_promise(port: u16, most: usize, ended: Instant) -> Result<B256Map<u64>> {
    let events = rpc::promise_events(port).await?.map(|event| (event.hash, event.promised_at));
    let follow_head = async {
        let (mut rpc, mut heights) = (Connection::open(port).await?, Vec::new());
        while Instant::now() < ended + GRACE {
            let height = height(&mut rpc).await?;
            heights.push((SystemTime::now().duration_since(UNIX_EPOCH)?.as_millis() as u64, height));
            sleep(POLL).await;
        }
        anyhow::Ok(heights)
    };
    let count = async {
        sleep_until(ended.into()).await;
        promises_made(port).await
    };
    let listen = async { Ok(hear(events, most, ended + GRACE).await) };
    let (heights, made, heard) = tokio::try_join!(follow_head, count, listen)?;
    ensure!(heard.len() as f64 >= made, "the driver heard only {} of a node's {made} promises", heard.len());
    let height_at = |time: u64| heights[..heights.partition_point(|(at, _)| *at <= time)].last().map_or(0, |it| it.1);
    Ok(heard.into_iter().map(|(hash, time)| (hash, height_at(time))).collect())
}

/// The number of each transaction's block. Following parents keeps to one branch.
async fn blocks_of_transactions(rpc: &mut Connection) -> Result<B256Map<u64>> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Block {
        number: U64,
        parent_hash: B256,
        transactions: Vec<B256>,
    }
    let mut block: Block = rpc.call("eth_getBlockByNumber", json!(["latest", false])).await?;
    let mut blocks = B256Map::default();
    while !block.number.is_zero() {
        blocks.extend(block.transactions.iter().map(|hash| (*hash, block.number.to::<u64>())));
        block = rpc.call("eth_getBlockByHash", json!([block.parent_hash, false])).await?;
    }
    Ok(blocks)
}

fn print_promises(promises: &[B256Map<u64>], blocks: &B256Map<u64>, deadline: u64) {
    // A payment's deadline counts from the first node to promise it.
    let mut first = B256Map::<u64>::default();
    for (hash, height) in promises.iter().flatten() {
        first.entry(*hash).and_modify(|least| *least = *height.min(least)).or_insert(*height);
    }
    let waits: Vec<u64> =
        first.iter().filter_map(|(hash, height)| Some(blocks.get(hash)?.saturating_sub(*height))).collect();
    let never = first.len() - waits.len();
    let late = never + waits.iter().filter(|wait| **wait > deadline).count();
    // With no promise, none would be late.
    judge("promised by any node", first.len() as f64, Target::AtLeast(1.0));
    println!("  promised by each node: {:?}", promises.iter().map(B256Map::len).collect::<Vec<_>>());
    let longest = waits.into_iter().max().unwrap_or(0);
    judge("most blocks from promise to inclusion", longest as f64, Target::AtMost(deadline as f64));
    judge("late promises", late as f64, Target::AtMost(0.0));
    show("of those, never mined", never as f64);
}
