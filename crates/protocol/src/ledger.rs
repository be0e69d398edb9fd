//! The chain, as the rules see it.

use crate::Transaction;
use alloy_primitives::{Address, B256, U256};
use std::sync::Arc;

/// An account after some block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub struct AccountState {
    /// Its next nonce.
    pub nonce: u64,
    /// Its wei.
    pub balance: U256,
    /// Whether it has code, its own or delegated.
    pub has_code: bool,
}

/// What a block did to one account.
#[derive(Clone, Copy, Debug)]
pub struct AccountChange {
    /// The account.
    pub address: Address,
    /// Its state at the parent.
    pub before: AccountState,
    /// Its state after the block.
    pub after: AccountState,
}

/// A block's place in the tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub struct Header {
    /// Its hash.
    pub hash: B256,
    /// Its parent's hash.
    pub parent: B256,
    /// Its height.
    pub number: u64,
    /// The difficulty of its chain, its own included.
    pub total_difficulty: U256,
    /// The base fee that a child of it pays; zero before London.
    pub next_base_fee: u128,
}

/// A valid, executed block.
#[derive(Clone, Debug, Default)]
pub struct Block {
    /// Its place in the tree.
    pub header: Header,
    /// Its transactions, in order.
    pub transactions: Vec<Arc<Transaction>>,
    /// Every account whose nonce, balance or code it changed.
    pub changes: Vec<AccountChange>,
}

/// What the children of one block may hold. The default is a chain with no limits and no forks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub struct Terms {
    /// The block.
    pub block: B256,
    /// Its gas limit.
    pub gas_limit: u64,
    /// The bytes of a block's transactions.
    pub bytes: u64,
    /// The tip that wallets are told to pay.
    pub usual_tip: u128,
    /// The least base fee that empty blocks can always bring back.
    pub least_cap: u128,
    /// How many scheduled changes of the rules are still to come.
    pub forks_ahead: usize,
    /// Whether the chain has cheats.
    pub cheats: bool,
    /// The height at which promises start, if the block is below it.
    #[doc(hidden)]
    pub awaited_block: Option<u64>,
}

impl Default for Terms {
    fn default() -> Self {
        Self {
            block: B256::ZERO,
            gas_limit: u64::MAX,
            bytes: u64::MAX,
            usual_tip: 0,
            least_cap: 0,
            forks_ahead: 0,
            cheats: false,
            awaited_block: None,
        }
    }
}

/// Under which rules a block can hold a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub enum Validity {
    /// Those of the committed block, and all later ones.
    Lasting,
    /// Only some of them.
    Passing,
    /// Neither the head's nor any later ones.
    Ended,
}

/// The store behind the protocol. It must know every block that was handed over, and their ancestors.
pub trait Ledger: Send {
    /// An account's state after `block`.
    fn account(&self, block: B256, address: Address) -> AccountState;
    /// Whether a transaction is in `block` or one of its ancestors.
    fn includes(&self, block: B256, transaction: B256) -> bool;
    /// A stored block's header.
    fn header(&self, hash: B256) -> Option<Header>;
    /// A stored block. It is asked for only when a branch outgrows what is kept in memory.
    fn block(&self, hash: B256) -> Option<Arc<Block>>;
    /// When this node promised a transaction that has since committed. It is asked for only when a commit is undone.
    fn promised_at(&self, transaction: B256) -> Option<u64>;
    /// The terms of a block's children.
    #[doc(hidden)]
    fn terms(&self, _block: B256) -> Terms {
        Terms::default()
    }
    /// Under which rules a transaction is valid. It is asked only while forks are ahead, or of a sender with code.
    #[doc(hidden)]
    fn validity(&self, _committed: &Terms, _head: &Terms, _transaction: &Transaction) -> Validity {
        Validity::Lasting
    }
}
