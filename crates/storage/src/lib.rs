//! Blocks, state and promises in MDBX. `docs/storage.md` gives the layout on disk.
//!
//! A block's execution ends in [`AccountUpdate`]s. [`Store::update_state`] turns them into a new [`Root`] and the
//! [`Unsaved`] trie nodes behind it. [`Store::write`] then stores nodes and blocks in one durable commit, and another
//! may move the head. Readers take a [`Snapshot`], find a block's [`BlockSummary`] by its hash, and from there read
//! its parts or, through a [`StateView`], its state.

mod address_space;
mod audit;
mod blocks;
mod canonical;
mod copy;
mod damage;
mod env;
mod error;
mod header;
mod journal;
#[doc(hidden)]
pub mod layout;
mod log_indexes;
mod logs;
mod meta;
mod migrate;
mod pages;
mod pairing;
mod prune;
mod record;
mod snapshot;
mod state;
mod store;
mod tables;
mod trie;
mod tx_index;
mod witness;
mod writer;

#[doc(hidden)]
pub use address_space::{address_space_limit, expect_nodes};
pub use blocks::{BlockSummary, ExecutedBlock, StoredBlock, Tx};
pub use canonical::Reorg;
#[doc(hidden)]
pub use copy::Original;
#[doc(hidden)]
pub use damage::Damage;
pub use env::Durability;
pub use error::StorageError;
pub use journal::{Checkpoint, EventKey, Journal, JournalBatch};
pub use logs::FoundLog;
#[doc(hidden)]
pub use pages::check_pages;
#[doc(hidden)]
pub use prune::Collector;
pub use snapshot::Snapshot;
pub use state::{AccountUpdate, StateView, StoredAccount, Unsaved};
pub use store::Store;
#[doc(hidden)]
pub use trie::Branches;
pub use trie::Root;
pub use writer::Writer;
#[doc(hidden)]
pub use {
    journal::{Span, Standing},
    pairing::{JournalMark, MarkFile},
};
