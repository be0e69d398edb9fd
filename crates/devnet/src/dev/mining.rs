//! Blocks that are asked for: by a transaction, a call or an interval.

use super::{
    Dev,
    turn::{Result, Turn},
};
use alloy_consensus::Transaction;
use alloy_primitives::{B256, U256};
use nimble_api::Stage;
use nimble_chain::{StoredBlock, Tx, declared_dependencies};
use nimble_node::Contents;
use nimble_rpc::{Backend, Mining};
use std::sync::{Arc, Weak};
use tokio::{
    sync::watch,
    time::{Instant, MissedTickBehavior, interval_at},
};

impl Turn {
    pub(super) async fn start(mut self, mining: Mining) -> Result<()> {
        // A data directory may be from a time that is still to come.
        let (mut next, head) = (self.state.next, self.node().chain().head());
        if head.header.timestamp > next.now() {
            next.set_now(head.header.timestamp);
        }
        self.set_next(next);
        self.at_all(|node| node.stage(Vec::new())).await?;
        self.dev.mining.send_replace(mining);
        Ok(())
    }

    pub(super) async fn set_mining(mut self, mining: Mining) -> Result<()> {
        self.dev.mining.send_replace(mining);
        self.catch_up_all().await;
        while mining == Mining::Auto && self.mine_one(Contents::PoolUnlessEmpty).await?.is_some() {}
        Ok(())
    }

    pub(super) async fn submit(mut self, tx: Tx) -> Result<()> {
        let (hash, node) = (*tx.tx_hash(), self.node().clone());
        self.dev.arrivals.at(&self.nodes, self.index).await;
        self.check_minable(&tx).await?;
        self.dev.undone.note_made(hash, None);
        node.submit(tx.clone()).await?;
        while *self.dev.mining.borrow() == Mining::Auto
            && let Some(block) = self.mine_one(Contents::PoolUnlessEmpty).await?
        {
            // After any others, the pool may have more than the block had room for.
            if matches!(&block.transactions[..], [only] if *only.tx_hash() == hash) {
                return Ok(());
            }
        }
        if self.nodes.len() > 1 && node.status(hash).await?.is_some_and(|it| it.status != Stage::Queued) {
            self.dev.arrivals.note_sent(self.index, hash);
        }
        Ok(())
    }

    /// The pool would keep these for a later block, and the sender would wait for a receipt in vain.
    async fn check_minable(&self, tx: &Tx) -> Result<()> {
        let (chain, sender) = (self.node().chain(), tx.signer());
        let (head, cap) = (chain.head(), tx.max_fee_per_gas());
        if let Some(fee) = chain.next_base_fee(&head.header).filter(|fee| cap < u128::from(*fee)) {
            let cause = "max fee per gas less than block base fee";
            return Err(format!("{cause}: address {sender}, maxFeePerGas: {cap}, baseFee: {fee}").into());
        }
        let cost = (U256::from(cap) * U256::from(tx.gas_limit())).saturating_add(tx.value());
        let account = |state: nimble_chain::State| state.account(sender).ok().flatten().unwrap_or_default();
        let latest = chain.edited_state(head.hash).map(account).unwrap_or_default();
        if latest.balance >= cost || tx.nonce() < latest.nonce || !declared_dependencies(tx).is_empty() {
            return Ok(());
        }
        let balance = account(self.node().pending_block().await?.state()).balance;
        if balance < cost {
            return Err(format!("insufficient funds for gas * price + value: balance {balance}, tx cost {cost}").into());
        }
        Ok(())
    }

    pub(super) async fn mine_one(&mut self, contents: Contents) -> Result<Option<Arc<StoredBlock>>> {
        let Some(hash) = self.node().mine_with(contents).await? else { return Ok(None) };
        let mut next = self.state.next;
        next.spend();
        self.set_next_for_pools(next).await?;
        let head = self.node().chain().head();
        if head.hash != hash {
            return Err(format!("block {hash} was mined, but fork choice did not take it").into());
        }
        Ok(Some(head))
    }

    pub(super) async fn mine(mut self, blocks: u64, interval: u64) -> Result<Vec<B256>> {
        self.dev.arrivals.at(&self.nodes, self.index).await;
        let (mut hashes, mut last) = (Vec::new(), None::<u64>);
        for _ in 0..blocks {
            let mut next = self.state.next;
            next.offset = next.offset.saturating_add_unsigned(interval);
            // The clock's own ticks would make the intervals uneven.
            let even = last.filter(|_| interval > 0 && next.step.is_none()).map(|last| last.saturating_add(interval));
            next.timestamp = next.timestamp.or(even);
            self.set_next(next);
            let Some(block) = self.mine_one(Contents::Pool).await? else { break };
            hashes.push(block.hash);
            last = Some(block.header.timestamp);
        }
        Ok(hashes)
    }

    /// Has the first node of each side mine, if it is `wanted` there.
    async fn mine_on_each_side(&mut self, wanted: impl Fn(&Self) -> bool, contents: fn() -> Contents) -> Result<()> {
        self.catch_up_all().await;
        for index in 0..self.nodes.len() {
            self.index = index;
            if self.dev.fabric.side_of(index).first() == Some(&index) && wanted(self) {
                self.mine_one(contents()).await?;
            }
        }
        Ok(())
    }

    pub(super) async fn mine_edits(mut self) -> Result<()> {
        self.mine_on_each_side(|turn| !turn.node().chain().staged().is_empty(), || Contents::Only(Vec::new())).await?;
        self.catch_up_all().await;
        Ok(())
    }

    async fn tick(mut self) -> Result<()> {
        let still_on = |turn: &Self| matches!(*turn.dev.mining.borrow(), Mining::Every(_));
        self.mine_on_each_side(still_on, || Contents::Pool).await
    }
}

/// Runs until the devnet is gone.
pub(super) async fn mine_at_intervals(dev: Weak<Dev>, mut mining: watch::Receiver<Mining>) {
    loop {
        let now = *mining.borrow_and_update();
        let ticking = async {
            let Mining::Every(interval) = now else { return };
            let mut ticks = interval_at(Instant::now() + interval, interval);
            ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
            loop {
                ticks.tick().await;
                let Some(dev) = dev.upgrade() else { return };
                if let Err(error) = dev.in_turn(0, Turn::tick).await {
                    tracing::warn!("cannot mine: {error}");
                }
            }
        };
        let changed = tokio::select! {
            changed = mining.changed() => changed,
            () = ticking => mining.changed().await,
        };
        if changed.is_err() {
            return;
        }
    }
}
