//! What the cheats' methods need from the devnet.

use crate::error::Error;
use alloy_consensus::Header;
use alloy_primitives::{Address, B256, U256};
use futures::future::BoxFuture;
use nimble_chain::{Change, NextBlock, StateKeys, Tx};
use parking_lot::Mutex;
use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

/// Why a cheat was not done.
#[derive(Clone, Debug, thiserror::Error)]
pub enum CheatError {
    /// The chain makes an argument wrong. Nothing has changed.
    #[error("{0}")]
    Argument(String),
    /// There is no room for it. Nothing has changed.
    #[error("{what}: the limit is {limit}")]
    Limit {
        /// What there is too much of.
        what: &'static str,
        /// How much there may be.
        limit: u64,
    },
    /// A node refused or failed.
    #[error("{0}")]
    Failed(String),
}

impl From<String> for CheatError {
    fn from(sentence: String) -> Self {
        Self::Failed(sentence)
    }
}

impl From<CheatError> for Error {
    fn from(error: CheatError) -> Self {
        match error {
            CheatError::Argument(sentence) => Self::InvalidParams(sentence),
            CheatError::Limit { what, limit } => Self::Limit { what, limit },
            CheatError::Failed(sentence) => Self::Failed(sentence),
        }
    }
}

/// The outcome of a cheat, which is done to the end even if this is dropped.
pub type CheatAnswer<'a, T> = BoxFuture<'a, Result<T, CheatError>>;

/// Changes what is chosen for the block after this head, or says why it cannot.
pub type Choice = Box<dyn FnOnce(&mut NextBlock, &Header) -> Result<(), String> + Send>;

/// When blocks come, beside those that are asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mining {
    /// With each transaction.
    Auto,
    /// At this interval.
    Every(Duration),
    /// Never.
    Off,
}

/// Which transactions to drop.
#[derive(Clone, Copy, Debug)]
pub enum Dropped {
    /// The one with this hash.
    One(B256),
    /// This sender's.
    From(Address),
    /// All.
    All,
}

/// The accounts that `eth_sendTransaction` sends for without a key.
#[derive(Debug, Default)]
pub struct Impersonation {
    pub(crate) accounts: BTreeSet<Address>,
    pub(crate) all: bool,
}

impl Impersonation {
    pub(crate) fn covers(&self, address: Address) -> bool {
        self.all || self.accounts.contains(&address)
    }
}

/// One life of a devnet, which ends with a reset.
#[derive(Clone, Debug)]
pub struct Instance {
    /// Tells it from every other.
    pub id: B256,
    /// Its snapshots by id, each with the height and hash of the head.
    pub snapshots: BTreeMap<u64, (u64, B256)>,
}

/// A devnet with cheats, as one of its nodes controls it. A cheat holds at every node when it is answered.
pub trait Cheats: Send + Sync + 'static {
    /// Completes when this node has the blocks and transactions of all the nodes that it can reach.
    fn catch_up(&self) -> BoxFuture<'_, ()>;
    /// Offers a transaction to this node's pool, and under automine mines it.
    fn submit(&self, tx: Tx) -> CheatAnswer<'_, ()>;
    /// Drops transactions that are not mined, and says whether there were any.
    fn drop_transactions(&self, dropped: Dropped) -> CheatAnswer<'_, bool>;

    /// Makes all of these changes, or none.
    fn edit(&self, changes: Vec<(Address, Change)>) -> CheatAnswer<'_, ()>;
    /// Adds to an account's balance.
    fn add_balance(&self, address: Address, wei: U256) -> CheatAnswer<'_, ()>;
    /// Held at any node from choosing a nonce until the pool has the transaction.
    fn nonce_lock(&self) -> &tokio::sync::Mutex<()>;
    /// Whom the nodes impersonate.
    fn impersonation(&self) -> &Mutex<Impersonation>;
    /// Makes a choice for the next block, and returns all that was chosen before and after it.
    fn choose(&self, choice: Choice) -> CheatAnswer<'_, [NextBlock; 2]>;
    /// Sets who gets the tips.
    fn set_coinbase(&self, coinbase: Address) -> CheatAnswer<'_, ()>;

    /// When blocks come.
    fn mining(&self) -> Mining;
    /// Changes that.
    fn set_mining(&self, mining: Mining) -> CheatAnswer<'_, ()>;
    /// Has this node mine blocks, with the time moved on by `interval` seconds before each.
    fn mine(&self, blocks: u64, interval: u64) -> CheatAnswer<'_, Vec<B256>>;

    /// Remembers every node as it is, under the id that it returns.
    fn snapshot(&self) -> CheatAnswer<'_, u64>;
    /// Goes back to a snapshot, and forgets it and all later ones. Says whether there was one with that id.
    fn revert(&self, id: u64) -> CheatAnswer<'_, bool>;
    /// Takes `depth` blocks off this node's chain, and all as high off the others'. Then mines these.
    fn reorg(&self, depth: u64, blocks: Vec<Vec<Tx>>) -> CheatAnswer<'_, ()>;
    /// Goes back to the genesis, as a new instance.
    fn reset(&self) -> CheatAnswer<'_, ()>;
    /// The present instance.
    fn instance(&self) -> CheatAnswer<'_, Instance>;
    /// Has the terminal tell of blocks and transactions, or not.
    fn set_logging(&self, on: bool);
    /// The addresses and slots in the genesis.
    fn genesis_keys(&self) -> StateKeys;
}
