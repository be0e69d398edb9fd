//! What a contract test suite does: one call after another, on one connection, to a node that mines each transaction.

use crate::{
    Args,
    load::{AMOUNT, GWEI, Kind, Sender},
    nodes::Node,
    process::{free_ports, wait_for},
    report::{Samples, Target, judge},
    rpc::Connection,
};
use alloy_eips::Encodable2718;
use alloy_primitives::{Address, B256, Bytes, U64, U256, hex};
use anyhow::{Result, ensure};
use futures::future::try_join_all;
use serde::Deserialize;
use serde_json::{Value, json};
use std::time::{Duration, Instant};

const TRANSACTIONS: u64 = 2_000;
const ROUNDS: usize = 200;
const FEE_CAP: u128 = 100 * GWEI;
/// How long anvil may take to mine one transaction.
const PATIENCE: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(1);

/// The first two accounts of the mnemonic that both clients fund by default.
const KEYS: [[u8; 32]; 2] = [
    hex!("ac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80"),
    hex!("59c6995e998f97a5a0044966f0945389dc9e86dae88c7a8412f4603b6b78690d"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Setup {
    Nimble { nodes: u16 },
    Anvil,
}

/// Signed payments.
struct Work {
    senders: [Sender; 2],
    /// From the first sender.
    mined: Vec<Bytes>,
    /// Each has a hash of its own, so that a receipt left by an earlier round cannot pass. The senders take turns,
    /// because anvil now and then loses a transaction that has the sender and nonce of the one just reverted.
    reverted: Vec<Bytes>,
}

impl Work {
    fn new() -> Self {
        let senders = KEYS.map(Sender::new);
        let sign = |sender: usize, nonce, fee_cap| {
            Bytes::from(senders[sender].sign_capped(Kind::Payment, nonce, fee_cap).inner().encoded_2718())
        };
        let round = |round: usize| sign(round % 2, [TRANSACTIONS, 0][round % 2], FEE_CAP + round as u128);
        let mined = (0..TRANSACTIONS).map(|nonce| sign(0, nonce, FEE_CAP)).collect();
        Self { senders, mined, reverted: (0..ROUNDS).map(round).collect() }
    }
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Receipt {
    status: U64,
    block_number: U64,
}

#[derive(Debug, Deserialize, PartialEq, Eq)]
struct Head {
    number: U64,
    hash: B256,
}

/// A running setup.
struct Network {
    setup: Setup,
    /// One for each node. The work goes to the first.
    connections: Vec<Connection>,
    _node: Node,
}

impl Network {
    /// Both clients keep their defaults, and print to a file.
    async fn start(args: &Args, setup: Setup) -> Result<Self> {
        let (program, nodes, words) = match setup {
            Setup::Nimble { nodes } => {
                (&args.nimble, nodes, format!("devnet --dev --nodes {nodes} --port 0 --http.port"))
            }
            Setup::Anvil => (&args.anvil, 1, "--host 127.0.0.1 --port".to_owned()),
        };
        // The dashboard takes the port before the first node's.
        let first = free_ports(nodes + 1)? + 1;
        let (dir, words) = (args.folder(&Value::Null)?, format!("{words} {first}"));
        let mut node = Node::start(program, dir, &words, first + nodes - 1).await?;
        if setup != Setup::Anvil {
            wait_for("the devnet", POLL, async || node.process.has_printed("Ready.")).await?;
        }
        let connections = try_join_all((first..first + nodes).map(Connection::open)).await?;
        Ok(Self { setup, connections, _node: node })
    }

    /// Sends a payment, which must succeed in the block of this number.
    async fn pay(&mut self, payment: &Bytes, number: u64) -> Result<()> {
        let (rpc, mut receipt) = (&mut self.connections[0], None::<Receipt>);
        let hash: B256 = rpc.call("eth_sendRawTransaction", json!([payment])).await?;
        // anvil may answer before it has mined. It is asked again at once, since a sleep would count against it.
        let asked = Instant::now();
        while receipt.is_none() {
            receipt = rpc.call("eth_getTransactionReceipt", json!([hash])).await?;
            let may_come = self.setup == Setup::Anvil && asked.elapsed() < PATIENCE;
            ensure!(receipt.is_some() || may_come, "{hash} was not mined in block {number}");
        }
        let is_right = |receipt: &Receipt| receipt.status == U64::ONE && receipt.block_number == U64::from(number);
        ensure!(receipt.as_ref().is_some_and(is_right), "expected success in block {number}, got {receipt:?}");
        Ok(())
    }

    /// Waits until every node has the first one's head, and returns it.
    async fn agree(&mut self) -> Result<Head> {
        let head =
            async |rpc: &mut Connection| rpc.call::<Head>("eth_getBlockByNumber", json!(["latest", false])).await;
        let first = head(&mut self.connections[0]).await?;
        for rpc in &mut self.connections[1..] {
            wait_for("the nodes to reach one head", POLL, async || Ok(head(rpc).await? == first)).await?;
        }
        Ok(first)
    }

    /// An account's balance, which must be the same at every node.
    async fn balance(&mut self, account: Address) -> Result<U256> {
        let ask = async |rpc: &mut Connection| rpc.call::<U256>("eth_getBalance", json!([account, "latest"])).await;
        let balances = try_join_all(self.connections.iter_mut().map(ask)).await?;
        ensure!(balances.iter().all(|balance| *balance == balances[0]), "the nodes differ on {account}: {balances:?}");
        Ok(balances[0])
    }

    /// The time until every node has every payment.
    async fn mine(&mut self, work: &Work) -> Result<Duration> {
        let started = Instant::now();
        for (payment, number) in work.mined.iter().zip(1..) {
            self.pay(payment, number).await?;
        }
        let (head, elapsed) = (self.agree().await?, started.elapsed());
        ensure!(head.number == U64::from(TRANSACTIONS), "{TRANSACTIONS} payments made {} blocks", head.number);
        let paid = self.balance(work.senders[0].payee(TRANSACTIONS - 1)).await?;
        ensure!(paid == U256::from(AMOUNT), "the last payee has {paid} wei");
        Ok(elapsed)
    }

    /// The time until every node is back from the last round.
    async fn revert(&mut self, work: &Work) -> Result<Duration> {
        let [one, other] = work.senders.map(|sender| sender.address);
        let before = (self.agree().await?, self.balance(one).await?, self.balance(other).await?);
        let started = Instant::now();
        for payment in &work.reverted {
            let snapshot: Value = self.connections[0].call("evm_snapshot", json!([])).await?;
            self.pay(payment, TRANSACTIONS + 1).await?;
            ensure!(self.connections[0].call::<bool>("evm_revert", json!([snapshot])).await?, "a revert was refused");
        }
        let (head, elapsed) = (self.agree().await?, started.elapsed());
        let after = (head, self.balance(one).await?, self.balance(other).await?);
        ensure!(after == before, "the head and balances were {before:?}, and after the reverts are {after:?}");
        Ok(elapsed)
    }
}

pub(super) async fn compare(args: &Args) -> Result<()> {
    let work = Work::new();
    let setups =
        [("1 node", Setup::Nimble { nodes: 1 }), ("4 nodes", Setup::Nimble { nodes: 4 }), ("Anvil", Setup::Anvil)];
    let setups = &setups[..if args.alone { 2 } else { 3 }];
    let (mut mining, mut reverting) = <([Samples; 3], [Samples; 3])>::default();
    for _ in 0..args.runs {
        for (index, (_, setup)) in setups.iter().enumerate() {
            let mut network = Network::start(args, *setup).await?;
            mining[index].add(network.mine(&work).await?.as_secs_f64() * 1e3);
            reverting[index].add(network.revert(&work).await?.as_secs_f64() * 1e3);
        }
    }
    for (what, times) in [("transactions", mining), ("snapshot rounds", reverting)] {
        setups.iter().zip(&times).for_each(|((name, _), times)| times.print(format!("{what}, {name}"), "ms"));
        let [one, four, anvil] = &times;
        if !args.alone {
            judge(format!("{what}, speed ratio to Anvil"), anvil.median_ratio(one), Target::AtLeast(1.0));
        }
        judge(format!("{what}, time of 4 nodes to 1"), four.median_ratio(one), Target::AtMost(2.0));
    }
    Ok(())
}
