//! One node's part in a cheat. The devnet gives each cheat to all of its nodes.

mod undone;

pub use undone::Undone;

use crate::{
    Handle,
    backend::text,
    engine::Request,
    importer::{BlockError, Cheat, Task},
};
use alloy_primitives::B256;
use nimble_chain::{Edit, StagedEdits, Tx};
use nimble_protocol::Saved;
use nimble_rpc::Dropped;
use std::sync::Arc;
use tokio::sync::oneshot;

/// A node's head, staged edits, pool and promises at one moment.
#[derive(Clone)]
pub struct Snapshot {
    pub(crate) staged: StagedEdits,
    pub(crate) pool: Arc<Saved>,
    /// The last event before it.
    pub(crate) cursor: u64,
}

impl Snapshot {
    /// How many transactions and staged edits it has.
    pub fn size(&self) -> usize {
        self.pool.transactions() + self.staged.count()
    }
}

/// What goes into a block that is asked for.
pub enum Contents {
    /// Whatever the pool has ready.
    Pool,
    /// The same, but if that is nothing there is no block.
    PoolUnlessEmpty,
    /// Those of these transactions that can be executed.
    Only(Vec<Tx>),
}

#[doc(hidden)]
impl Handle {
    async fn cheat<T>(&self, cheat: impl FnOnce(oneshot::Sender<Result<T, BlockError>>) -> Cheat) -> Result<T, String> {
        self.ask_importer(|reply| Task::Cheat(cheat(reply))).await.map_err(text)?.map_err(text)
    }

    /// Adds edits over the head, and has the pool follow them and what is chosen for the next block.
    pub async fn stage(&self, edits: Vec<Edit>) -> Result<(), String> {
        self.cheat(|reply| Cheat::Stage(edits, reply)).await
    }

    /// Mines a block, and returns its hash once it is the head.
    pub async fn mine_with(&self, contents: Contents) -> Result<Option<B256>, String> {
        self.cheat(|reply| Cheat::Mine(contents, reply)).await
    }

    /// Completes when every block that is stored now has been through fork choice.
    pub async fn finish_imports(&self) -> Result<(), String> {
        self.cheat(Cheat::Nothing).await
    }

    /// Offers a stored block to fork choice again, which forgets other branches when it goes back.
    pub async fn reconsider(&self, hash: B256) -> Result<(), String> {
        self.cheat(|reply| Cheat::Reconsider(hash, reply)).await
    }

    /// Drops transactions that are not in the local chain, and returns their hashes.
    pub async fn drop_transactions(&self, dropped: Dropped) -> Result<Vec<B256>, String> {
        self.cheat(|reply| Cheat::Drop(dropped, reply)).await
    }

    /// The node as it is.
    pub async fn snapshot(&self) -> Result<Snapshot, String> {
        let (pool, cursor) = self.mailbox.ask(Request::Save).await.map_err(text)?;
        Ok(Snapshot { staged: self.chain.staged(), pool: Arc::new(pool), cursor })
    }

    /// Goes back to a snapshot, or without one to the genesis and an empty pool. The events since are forgotten.
    pub async fn revert(&self, snapshot: Option<Snapshot>) -> Result<(), String> {
        let kept = snapshot.as_ref().map_or(0, |snapshot| snapshot.cursor);
        self.cheat(|reply| Cheat::Revert(snapshot, reply)).await.map(|last| self.log.hide(kept, last))
    }

    /// Goes back to the local chain's block at a height, if there is one.
    pub async fn roll_back(&self, number: u64) -> Result<(), String> {
        let last = self.cheat(|reply| Cheat::RollBack(number, reply)).await?;
        // An event that is still on its way to the disk would end a later wait for the same transaction.
        self.log.wait_for(last).await.map_err(text)
    }
}
