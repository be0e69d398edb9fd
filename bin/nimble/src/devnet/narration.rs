//! What a devnet prints: how to use it, then its blocks and promises as node 0 sees them. `dev` prints more.

mod blocks;
mod dev;
mod told;

use crate::{
    client::{Client, events, has_usual_payer},
    format::{self, count},
    process::say_lines,
};
use alloy_primitives::{Address, hex};
use nimble_api::{Event, EventFilter, EventKind};
use nimble_devnet::{Devnet, DevnetConfig, Plan, TEST_TOKEN, TOKENS_PER_ACCOUNT};
use nimble_node::Handle;
use nimble_rpc::{Backend, address_of};
use std::{
    collections::BTreeMap,
    net::SocketAddr,
    sync::{atomic::Ordering, mpsc::sync_channel},
    time::{Duration, Instant},
};
use tokio::sync::broadcast::error::RecvError;

/// The lines that may wait for a slow terminal. Later ones are left out, so that it cannot stop the devnet.
const MAX_WAITING_LINES: usize = 1024;

/// More events than this at once are counted, not listed.
const MAX_LISTED: usize = 20;

/// The pause after a line, in which events gather.
const PAUSE: Duration = Duration::from_millis(50);

/// Never returns.
pub(super) async fn narrate(devnet: &Devnet, config: &DevnetConfig, dashboard: Option<SocketAddr>) {
    let (lines, waiting) = sync_channel::<String>(MAX_WAITING_LINES);
    std::thread::spawn(move || waiting.into_iter().try_for_each(say_lines));
    let node = devnet.nodes()[0].handle();
    let (mut moves, mut cursors, started) = (node.chain().subscribe(), node.last_cursor(), Instant::now());
    let mut cursor = *cursors.borrow_and_update();
    let miners: Vec<Address> = (0..config.plan.nodes).map(|index| address_of(&Plan::node_key(index))).collect();
    let client = devnet.nodes()[0].http_addr().and_then(|at| Client::new(&format!("http://{at}")).ok());
    let logging = devnet.logging();
    let _dev = config.plan.dev.then(|| dev::start(devnet, miners.clone(), started));
    let _ = lines.try_send(banner(devnet, config, dashboard));
    loop {
        let news = tokio::select! {
            event = moves.recv(), if !config.plan.dev => match event {
                Ok(event) => blocks::lines(node.chain(), &event, &miners),
                Err(RecvError::Lagged(missed)) => vec![blocks::left_out(0, missed)],
                Err(RecvError::Closed) => std::future::pending().await,
            },
            Ok(()) = cursors.changed() => {
                let (mut news, listed) = new_events(node, &mut cursor);
                let asked = client.as_ref().filter(|_| logging.load(Ordering::Relaxed));
                news.extend(events::lines(asked, &listed).await);
                tokio::time::sleep(PAUSE).await;
                news
            }
            else => std::future::pending().await,
        };
        for line in news.into_iter().filter(|_| logging.load(Ordering::Relaxed)) {
            let _ = lines.try_send(stamped(started, &line));
        }
    }
}

fn stamped(started: Instant, line: &str) -> String {
    format!("{:>8.1} s  {}", started.elapsed().as_secs_f64(), format::printable(line))
}

fn banner(devnet: &Devnet, config: &DevnetConfig, dashboard: Option<SocketAddr>) -> String {
    let (plan, spec) = (&config.plan, devnet.nodes()[0].handle().chain().spec());
    let block_time = plan.block_time.as_secs_f64();
    let promise = match spec.nimble() {
        Some(rules) => {
            format!("promised in {} s", (rules.max_delay_ms * u64::from(rules.ageing_threshold)) as f64 / 1e3)
        }
        None => "never promised".to_owned(),
    };
    let commit = block_time * (spec.commit_depth() + 1) as f64;
    let depth = format!("with {} on top", count(spec.commit_depth() as usize, "block"));
    let (pace, commit) = match (plan.dev, config.mine, config.interval_mining) {
        (true, false, _) => ("blocks on request".to_owned(), depth),
        (true, true, false) => ("a block for each transaction".to_owned(), depth),
        _ => (format!("a block about every {block_time} s"), format!("in about {commit:.0} s")),
    };
    let danger = if plan.dev { "Cheats are on" } else { "Mining is simulated" };
    let mut lines = vec![
        format!("NimbleChain devnet: {}, chain id {}, {pace}", count(plan.nodes, "node"), plan.chain_id),
        format!("A payment is {promise} and commits {commit}."),
        format!("{danger} and anyone can forge a block, so this is for trusted networks only."),
    ];
    if !plan.baseline && config.link_delay.as_millis() >= plan.max_delay_ms.into() {
        lines.push("The links take D or longer, so nodes are unhealthy and promise nothing.".to_owned());
    }
    lines.push("\nEndpoints".to_owned());
    let endpoints: Vec<_> = devnet.nodes().iter().filter_map(|node| node.http_addr()).collect();
    lines.extend(endpoints.iter().enumerate().map(|(index, at)| format!("  node {index}  http://{at}  ws://{at}")));
    let (balance, mnemonic, keys) = (format::ether(plan.balance), plan.accounts.mnemonic(), plan.accounts.keys());
    lines.push(format!("\nAccounts and keys, {balance} each at genesis, from \"{mnemonic}\""));
    let account =
        |(index, key)| format!("  {index}  {}  {}", address_of(key), hex::encode_prefixed(key.secret_bytes()));
    lines.extend(keys.iter().enumerate().map(account));
    if devnet.has_test_token() {
        lines.push(format!("\nTest token  {TEST_TOKEN}  an ERC-20, {TOKENS_PER_ACCOUNT} TEST each at genesis"));
    }
    let program = std::env::args().next().unwrap_or_else(|| "nimble".to_owned());
    let (first, last) = (endpoints[0], endpoints[endpoints.len() - 1]);
    let payer = match has_usual_payer(plan) {
        true => String::new(),
        false => format!(" --key {}", hex::encode_prefixed(keys[0].secret_bytes())),
    };
    // `pay` follows a payment until it commits, which takes blocks.
    if !plan.dev {
        lines.push("\nTry, in another terminal".to_owned());
        let pay = format!("  {program} pay --rpc http://{first} --payee-rpc http://{last}{payer}");
        lines.push(pay.clone());
        lines.extend(devnet.has_test_token().then(|| format!("{pay} --token")));
    }
    lines.extend(dashboard.map(|at| format!("\nDashboard  http://{at}")));
    let view = if plan.dev { "Every node's blocks, and node 0's promises" } else { "As node 0 sees it" };
    lines.push(format!("\nReady. Ctrl-C stops the devnet. {view}:"));
    lines.join("\n")
}

/// Lines that count events, and the events that get a line each.
fn new_events(node: &Handle, cursor: &mut u64) -> (Vec<String>, Vec<Event>) {
    let end = *node.last_cursor().borrow();
    let (mut listed, mut counts): (Vec<Event>, BTreeMap<String, usize>) = Default::default();
    while *cursor < end {
        let Ok(page) = node.events(&EventFilter { after: Some(*cursor), ..EventFilter::default() }) else { break };
        *cursor = page.cursor;
        for event in page.events {
            *counts.entry(event.kind.to_string()).or_default() += 1;
            listed.extend((listed.len() <= MAX_LISTED || event.kind == EventKind::Broken).then_some(event));
        }
    }
    *cursor = end.max(*cursor);
    if listed.len() <= MAX_LISTED {
        return (Vec::new(), listed);
    }
    let totals = counts.into_iter().map(|(kind, number)| format!("{kind:<9} {}", count(number, "transaction")));
    listed.retain(|event| event.kind == EventKind::Broken);
    (totals.collect(), listed)
}
