//! Blocks, state and promises in MDBX. `docs/storage.md` gives the layout on disk.
//!
//! A block's execution ends in [`AccountUpdate`]s. [`Store::update_state`] turns them into a new [`Root`] and the
//! [`Unsaved`] trie nodes behind it. [`Store::write`] then stores nodes and blocks in one durable commit, and another
//! may move the head. Readers take a [`Snapshot`], find a block's [`BlockSummary`] by its hash, and from there read
//! its parts or, through a [`StateView`], its state.

mod blocks;
mod canonical;
mod error;
mod journal;
mod logs;
mod state;
mod store;
mod trie;
mod tx_index;

pub use blocks::{BlockSummary, ExecutedBlock, StoredBlock, Tx};
pub use canonical::Reorg;
pub use error::StorageError;
pub use journal::{Checkpoint, EventKey, Journal, JournalBatch};
pub use logs::FoundLog;
pub use state::{AccountUpdate, StateView, StoredAccount, Unsaved};
pub use store::{Durability, Snapshot, Store, Writer};
pub use trie::Root;
