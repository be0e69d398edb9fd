//! The right to change the devnet, and the cheats that change neither its blocks nor its past.

use super::{Dev, State};
use alloy_primitives::{Address, U256};
use futures::future::try_join_all;
use nimble_chain::{Change, Edit, MAX_EDIT_BYTES, NextBlock};
use nimble_node::Handle;
use nimble_rpc::{Backend, CheatError, Choice, Dropped, MinerCommand};
use std::sync::Arc;
use tokio::sync::OwnedMutexGuard;

/// Under automine, far more blocks than are mined while a message crosses the network.
const RECENT_BLOCKS: usize = 1024;

pub(super) type Result<T> = std::result::Result<T, CheatError>;

pub(super) struct Turn {
    pub(super) dev: Arc<Dev>,
    pub(super) state: OwnedMutexGuard<State>,
    pub(super) nodes: Vec<Arc<Handle>>,
    /// The node that was called.
    pub(super) index: usize,
}

impl Turn {
    pub(super) fn node(&self) -> &Arc<Handle> {
        &self.nodes[self.index]
    }

    pub(super) async fn catch_up_all(&self) {
        self.dev.arrivals.at_all(&self.nodes).await;
    }

    /// Has every node do something, once it has caught up.
    pub(super) async fn at_all<'a, T, F>(&'a self, step: impl FnMut(&'a Arc<Handle>) -> F) -> Result<Vec<T>>
    where
        F: Future<Output = std::result::Result<T, String>>,
    {
        self.catch_up_all().await;
        Ok(try_join_all(self.nodes.iter().map(step)).await?)
    }

    /// Tells every node's chain what is chosen for the next block.
    pub(super) fn set_next(&mut self, next: NextBlock) {
        if std::mem::replace(&mut self.state.next, next) != next {
            self.nodes.iter().for_each(|node| node.chain().set_next_block(next));
        }
    }

    /// The same, and their pools too if it concerns them.
    pub(super) async fn set_next_for_pools(&mut self, next: NextBlock) -> Result<()> {
        let terms = |next: NextBlock| (next.base_fee, next.gas_limit);
        let concerns_pools = terms(next) != terms(self.state.next);
        self.set_next(next);
        if concerns_pools { self.at_all(|node| node.stage(Vec::new())).await.map(drop) } else { Ok(()) }
    }

    pub(super) async fn choose(mut self, choice: Choice) -> Result<[NextBlock; 2]> {
        let (before, mut after) = (self.state.next, self.state.next);
        choice(&mut after, &self.node().chain().head().header).map_err(CheatError::Argument)?;
        self.set_next_for_pools(after).await.map(|()| [before, after])
    }

    pub(super) async fn edit(self, changes: Vec<(Address, Change)>) -> Result<()> {
        let edits =
            Vec::from_iter(changes.into_iter().map(|(address, change)| Edit { id: rand::random(), address, change }));
        self.catch_up_all().await;
        if !self.nodes.iter().all(|node| node.chain().staged().has_room_for(&edits)) {
            return Err(CheatError::Limit {
                what: "too many bytes of edits for one block",
                limit: MAX_EDIT_BYTES as u64,
            });
        }
        edits.iter().for_each(|edit| self.undo_reusable(edit));
        self.at_all(|node| node.stage(edits.clone())).await.map(drop)
    }

    /// A lower nonce makes mined transactions valid again, and copies of recent ones may still be on their way.
    fn undo_reusable(&self, edit: &Edit) {
        let Change::Nonce(nonce) = edit.change else { return };
        for chain in self.nodes.iter().map(|node| node.chain()) {
            let head = chain.head();
            if chain.account_summary(head.hash, edit.address).is_some_and(|account| account.nonce > nonce) {
                let ancestry = std::iter::successors(Some(head), |block| chain.block(block.header.parent_hash));
                for block in ancestry.take(RECENT_BLOCKS) {
                    let own = block.transactions.iter().filter(|tx| tx.signer() == edit.address);
                    self.dev.undone.undo(own.map(|tx| *tx.tx_hash()));
                }
            }
        }
    }

    pub(super) async fn add_balance(self, address: Address, wei: U256) -> Result<()> {
        self.catch_up_all().await;
        let chain = self.node().chain();
        let account = chain.edited_state(chain.head().hash).map(|state| state.account(address)).transpose();
        let had = account.map_err(|error| error.to_string())?.flatten().unwrap_or_default().balance;
        self.edit(vec![(address, Change::Balance(had.saturating_add(wei)))]).await
    }

    pub(super) async fn set_coinbase(self, coinbase: Address) -> Result<()> {
        Ok(self.nodes.iter().try_for_each(|node| node.control_miner(MinerCommand::Etherbase(coinbase)))?)
    }

    pub(super) async fn drop_transactions(&self, dropped: Dropped) -> Result<bool> {
        let (undone, nodes) = (&self.dev.undone, &self.nodes);
        let drop_all = || self.at_all(|node| node.drop_transactions(dropped));
        let hashes = drop_all().await?.concat();
        undone.undo(hashes.iter().copied());
        // A copy may have reached a node between its drop and now.
        if nodes.len() > 1 && !hashes.is_empty() {
            drop_all().await?;
        }
        Ok(!hashes.is_empty())
    }

    pub(super) async fn partition(self, groups: Vec<Vec<usize>>) -> Result<()> {
        self.catch_up_all().await;
        self.dev.fabric.partition(&groups).await.map_err(|error| error.to_string())?;
        self.catch_up_all().await;
        // A reorg may have returned transactions to some pools.
        for (index, node) in self.nodes.iter().enumerate() {
            node.pool_content(None)
                .await?
                .pending
                .last()
                .inspect(|tx| self.dev.arrivals.note_sent(index, *tx.tx_hash()));
        }
        self.catch_up_all().await;
        Ok(())
    }
}
