//! Many connections read from a node that has mined the ERC-20 load.

use super::burst::{self, TRANSACTIONS, balance_of};
use crate::{
    Args,
    load::{AMOUNT, Kind, Load, TOKEN},
    nodes::Client,
    report::{Comparison, Target},
    rpc::{self, Connection},
};
use alloy_primitives::{Address, keccak256};
use anyhow::{Result, ensure};
use bytes::Bytes;
use futures::future::try_join_all;
use serde_json::json;
use std::time::{Duration, Instant};

const CONNECTIONS: usize = 32;
const SPELL: Duration = Duration::from_secs(1);
const METHODS: [&str; 3] = ["eth_call", "eth_getBalance", "eth_getLogs"];
/// How many different questions are asked of each account's payees.
const PAYEES_ASKED: u64 = 100;

/// A request, and text that its answer must hold exactly once.
struct Question(Bytes, String);

fn question(method: &str, sender: Address, payee: Address) -> Question {
    let amount = format!("{AMOUNT:064x}\"");
    let (params, expected) = match method {
        "eth_call" => (balance_of(payee), amount),
        // Fees have taken a little from the 2¹⁰⁰ wei of each sender.
        "eth_getBalance" => (json!([sender, "latest"]), "\"0xffff".to_owned()),
        _ => {
            let topics = json!([keccak256("Transfer(address,address,uint256)"), null, payee.into_word()]);
            (json!([{ "fromBlock": "0x0", "toBlock": "latest", "address": TOKEN, "topics": topics }]), amount)
        }
    };
    Question(rpc::request(1, method, params).to_string().into(), expected)
}

/// The right answers a second.
async fn rate(port: u16, questions: &[Question]) -> Result<f64> {
    let connections = try_join_all((0..CONNECTIONS).map(|_| Connection::open(port))).await?;
    let started = Instant::now();
    let askers = connections.into_iter().enumerate().map(|(first, mut connection)| async move {
        let mut answered = 0;
        for Question(request, expected) in questions.iter().cycle().skip(first).step_by(CONNECTIONS) {
            if started.elapsed() >= SPELL {
                break;
            }
            let answer = connection.post(request.clone()).await?;
            let answer = std::str::from_utf8(&answer)?;
            ensure!(answer.matches(expected).count() == 1, "{request:?} got {answer}");
            answered += 1;
        }
        Ok(answered)
    });
    let answered: u32 = try_join_all(askers).await?.into_iter().sum();
    Ok(f64::from(answered) / started.elapsed().as_secs_f64())
}

pub(super) async fn compare(args: &Args) -> Result<()> {
    let (load, genesis) = (Load::new(Kind::Token, TRANSACTIONS), burst::genesis(args, Kind::Token)?);
    let questions = METHODS.map(|method| {
        let nonces = (0..load.each).step_by((load.each / PAYEES_ASKED) as usize);
        let pairs = nonces.flat_map(|nonce| load.streams.iter().map(move |(sender, _)| (sender, nonce)));
        pairs.map(|(sender, nonce)| question(method, sender.address, sender.payee(nonce))).collect::<Vec<_>>()
    });
    let mut rates: [Comparison; 3] = Default::default();
    for &client in args.clients() {
        let mut node = args.start(client, &genesis).await?;
        burst::mine(node.port, &mut node.rpc, &load).await?;
        for _ in 0..args.runs {
            for (rates, questions) in rates.iter_mut().zip(&questions) {
                rates.add(client, rate(node.port, questions).await?);
            }
        }
    }
    for (rates, method) in rates.iter().zip(METHODS) {
        rates.print(method, "a second", &[Client::Anvil, Client::Geth].map(|peer| (peer, Target::AtLeast(1.0))));
    }
    Ok(())
}
