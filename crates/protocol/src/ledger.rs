//! The chain, as the rules see it.

use crate::Transaction;
use alloy_primitives::{Address, B256, U256};
use std::sync::Arc;

/// An account after some block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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
}
