//! What the demo does to a devnet, and what it reads back. Each step waits for its effect, never for a fixed time.

use crate::process::say;
use alloy_consensus::{TxEip1559, transaction::Recovered};
use alloy_primitives::{Address, B256, U256};
use anyhow::{Error, Result, anyhow, bail, ensure};
use nimble_api::Stage;
use nimble_chain::{StoredBlock, Tx};
use nimble_devnet::{CHAIN_ID, Devnet, account_keys};
use nimble_node::Handle;
use nimble_rpc::{Backend, Milestone, address_of, sign_transaction};
use std::{
    fmt::Display,
    ops::Range,
    sync::Arc,
    time::{Duration, Instant},
};
use tokio::time::{sleep, timeout};

/// The nodes, by index.
pub(super) const SHOP: usize = 0;
pub(super) const ATTACKER: usize = 3;
pub(super) const HONEST: Range<usize> = 0..ATTACKER;

/// One ether.
pub(super) const PRICE: U256 = U256::from_limbs([1_000_000_000_000_000_000, 0, 0, 0]);

/// The shop's account, which starts empty.
const TILL: Address = Address::repeat_byte(0x5b);

/// How long one step may take before the demo gives up.
const PATIENCE: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(10);

/// The pause after a line of an attack, which would otherwise be over before anyone could follow it.
const READING_PAUSE: Duration = Duration::from_millis(350);

/// The buyer's payment to the shop.
pub(super) fn payment() -> Tx {
    transfer(TILL, 1)
}

/// The same nonce spent on the buyer itself, with a better fee.
pub(super) fn rival() -> Tx {
    transfer(address_of(&account_keys()[0]), 2)
}

fn transfer(to: Address, tip_gwei: u128) -> Tx {
    let tip = tip_gwei * 1_000_000_000;
    let tx = TxEip1559 {
        chain_id: CHAIN_ID,
        gas_limit: 21_000,
        max_fee_per_gas: 10 * tip,
        max_priority_fee_per_gas: tip,
        to: to.into(),
        value: PRICE,
        ..TxEip1559::default()
    };
    let key = &account_keys()[0];
    Arc::new(Recovered::new_unchecked(sign_transaction(tx.into(), key), address_of(key)))
}

pub(super) struct Scene<'a> {
    devnet: &'a Devnet,
    started: Instant,
}

impl<'a> Scene<'a> {
    pub(super) fn new(devnet: &'a Devnet) -> Self {
        Self { devnet, started: Instant::now() }
    }

    pub(super) fn tell(&self, line: impl Display) -> Result<()> {
        Ok(say(format!("{:>6.1} s  {line}", self.started.elapsed().as_secs_f64()))?)
    }

    pub(super) async fn tell_slowly(&self, line: impl Display) -> Result<()> {
        self.tell(line)?;
        sleep(READING_PAUSE).await;
        Ok(())
    }

    fn node(&self, index: usize) -> &Handle {
        self.devnet.nodes()[index].handle()
    }

    async fn until(&self, nodes: Range<usize>, what: &str, done: impl Fn(&Handle) -> bool) -> Result<()> {
        let deadline = Instant::now() + PATIENCE;
        for index in nodes {
            while !done(self.node(index)) {
                ensure!(Instant::now() < deadline, "node {index} did not {what} in {} s", PATIENCE.as_secs());
                sleep(POLL).await;
            }
        }
        Ok(())
    }

    /// Cuts the attacker off, or with no groups lets it back.
    pub(super) async fn partition(&self, groups: &[Vec<usize>]) -> Result<()> {
        self.devnet.partition(groups).await.map_err(Error::msg)?;
        let linked = |node: &Handle| node.network().peers().len() == if groups.is_empty() { HONEST.len() } else { 0 };
        self.until(ATTACKER..ATTACKER + 1, "change its links", linked).await
    }

    /// Hands a transaction to a node. If that is honest, waits until all honest nodes have it.
    pub(super) async fn send(&self, node: usize, tx: Tx) -> Result<B256> {
        let hash = *tx.tx_hash();
        self.node(node).submit(tx).await.map_err(Error::msg)?;
        if HONEST.contains(&node) {
            self.until(HONEST, "receive the payment", |node| node.pooled_transaction(hash).is_some()).await?;
        }
        Ok(hash)
    }

    /// Mines a block, and waits until it is the head of the followers.
    pub(super) async fn mine(&self, miner: usize, followers: Range<usize>) -> Result<Arc<StoredBlock>> {
        let hash = self.node(miner).mine().await.map_err(Error::msg)?;
        self.until(followers, "follow the new block", |node| node.chain().head().hash == hash).await?;
        self.node(miner).chain().block(hash).ok_or_else(|| anyhow!("node {miner} lost its own block"))
    }

    /// Waits until every honest node has stored a block, whatever it makes of it.
    pub(super) async fn delivered(&self, block: &StoredBlock) -> Result<()> {
        self.until(HONEST, "receive the attacker's chain", |node| node.chain().header(block.hash).is_some()).await
    }

    /// Waits for the shop's node to promise or commit a transaction, and fails if it does anything else.
    pub(super) async fn expect(&self, hash: B256, wanted: Stage) -> Result<()> {
        let milestone = if wanted == Stage::Promised { Milestone::Promise } else { Milestone::Commit };
        let Ok(status) = timeout(PATIENCE, self.node(SHOP).wait(hash, milestone)).await else {
            let health = self.node(SHOP).health().await.map_err(Error::msg)?;
            let reasons: String = health.reasons.iter().map(|reason| format!("; {reason}")).collect();
            bail!("the payment was not {wanted} in {} s{reasons}", PATIENCE.as_secs());
        };
        let found = status.map_err(Error::msg)?.status;
        ensure!(found == wanted, "the payment should be {wanted} by now, but is {found}");
        Ok(())
    }

    /// The blocks of a node's chain from the one with a transaction on, or 0 if none has it.
    pub(super) fn confirmations(&self, node: usize, hash: B256) -> u64 {
        let chain = self.node(node).chain();
        let block = chain.transaction_location(hash).map(|location| location.block_number);
        block.map_or(0, |number| (chain.head().header.number + 1).saturating_sub(number))
    }

    /// What the shop holds at a node's head.
    pub(super) fn takings(&self, node: usize) -> Result<U256> {
        let chain = self.node(node).chain();
        let state = chain.state(chain.head().hash).ok_or_else(|| anyhow!("node {node} has no state at its head"))?;
        Ok(state.account(TILL)?.map_or(U256::ZERO, |account| account.balance))
    }
}
