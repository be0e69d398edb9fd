//! A devnet with cheats, as one node's RPC server sees it.

use super::{Dev, turn::Turn};
use alloy_primitives::{Address, B256, U256};
use futures::future::BoxFuture;
use nimble_chain::{Change, NextBlock, StateKeys, Tx};
use nimble_rpc::{CheatAnswer, CheatError, Cheats, Choice, Dropped, Impersonation, Instance, Mining};
use parking_lot::Mutex;
use std::sync::{Arc, atomic::Ordering};

pub(crate) struct DevControl {
    pub(crate) dev: Arc<Dev>,
    pub(crate) index: usize,
}

impl DevControl {
    fn run<T: Send + 'static, F: Future<Output = Result<T, CheatError>> + Send + 'static>(
        &self,
        job: impl FnOnce(Turn) -> F + Send + 'static,
    ) -> CheatAnswer<'_, T> {
        Box::pin(self.dev.in_turn(self.index, job))
    }
}

impl Cheats for DevControl {
    fn catch_up(&self) -> BoxFuture<'_, ()> {
        Box::pin(async {
            // While the devnet starts or stops, there is nothing to wait for.
            if let Ok(nodes) = self.dev.fabric.nodes() {
                self.dev.arrivals.at(&nodes, self.index).await;
            }
        })
    }

    fn submit(&self, tx: Tx) -> CheatAnswer<'_, ()> {
        self.run(|turn| turn.submit(tx))
    }

    fn drop_transactions(&self, dropped: Dropped) -> CheatAnswer<'_, bool> {
        self.run(move |turn| async move { turn.drop_transactions(dropped).await })
    }

    fn edit(&self, changes: Vec<(Address, Change)>) -> CheatAnswer<'_, ()> {
        self.run(|turn| turn.edit(changes))
    }

    fn add_balance(&self, address: Address, wei: U256) -> CheatAnswer<'_, ()> {
        self.run(move |turn| turn.add_balance(address, wei))
    }

    fn nonce_lock(&self) -> &tokio::sync::Mutex<()> {
        &self.dev.nonce_lock
    }

    fn impersonation(&self) -> &Mutex<Impersonation> {
        &self.dev.impersonation
    }

    fn choose(&self, choice: Choice) -> CheatAnswer<'_, [NextBlock; 2]> {
        self.run(|turn| turn.choose(choice))
    }

    fn set_coinbase(&self, coinbase: Address) -> CheatAnswer<'_, ()> {
        self.run(move |turn| turn.set_coinbase(coinbase))
    }

    fn mining(&self) -> Mining {
        *self.dev.mining.borrow()
    }

    fn set_mining(&self, mining: Mining) -> CheatAnswer<'_, ()> {
        self.run(move |turn| turn.set_mining(mining))
    }

    fn mine(&self, blocks: u64, interval: u64) -> CheatAnswer<'_, Vec<B256>> {
        self.run(move |turn| turn.mine(blocks, interval))
    }

    fn snapshot(&self) -> CheatAnswer<'_, u64> {
        self.run(Turn::snapshot)
    }

    fn revert(&self, id: u64) -> CheatAnswer<'_, bool> {
        self.run(move |turn| turn.revert(id))
    }

    fn reorg(&self, depth: u64, blocks: Vec<Vec<Tx>>) -> CheatAnswer<'_, ()> {
        self.run(move |turn| turn.reorg(depth, blocks))
    }

    fn reset(&self) -> CheatAnswer<'_, ()> {
        self.run(Turn::reset)
    }

    fn instance(&self) -> CheatAnswer<'_, Instance> {
        self.run(Turn::instance)
    }

    fn set_logging(&self, on: bool) {
        self.dev.logging.store(on, Ordering::Relaxed);
    }

    fn genesis_keys(&self) -> StateKeys {
        self.dev.genesis_keys.clone()
    }
}
