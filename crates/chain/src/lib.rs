//! Chain spec, block validation, execution and building.
//!
//! A [`ChainSpec`] is read from a Geth genesis file, and [`Chain::init`] writes its first block. After that a block
//! arrives in one of two ways:
//!
//! - [`Chain::insert`] recovers a stranger's block's senders, checks its header, seal and body, executes it on its
//!   parent's state, compares the roots and stores it.
//! - [`Chain::build`] executes the pool's transactions into a [`BuiltBlock`], and [`Chain::insert_built`] stores
//!   that once it is sealed, without executing it again.
//!
//! Neither moves the head. Fork choice is the caller's, who tells [`Chain::set_head`]. Every stored block, on any
//! branch, keeps its [`State`] until `history` gives that up. `cheats` has what only a genesis for contract tests
//! allows.

mod archive;
mod branch;
mod build;
mod cache;
mod chain;
mod cheats;
mod error;
mod evm;
mod execute;
mod history;
mod insert;
mod overlay;
mod read;
mod rebuild;
mod simulation;
mod spec;
mod state;
mod text;
mod transaction;
mod validate;
mod verify;

pub use archive::ImportProgress;
pub use build::{BuildParams, BuiltBlock};
#[doc(hidden)]
pub use build::{Candidates, MAX_BODY_SIZE};
pub use chain::{Chain, ChainEvent, ChainOptions};
#[doc(hidden)]
pub use cheats::{Change, Edit, MAX_EDIT_BYTES, NextBlock, StagedEdits, StateKeys, impersonated_sender, impersonating};
pub use error::{BlockError, ChainError, InsertError};
#[doc(hidden)]
pub use evm::{CodeByFork, Evm, EvmContext, has_eip1283};
pub use insert::Inserted;
pub use nimble_api::{DEPENDENCY_ADDRESS, MAX_DEPENDENCIES};
pub use nimble_storage::{FoundLog, StorageError, StoredBlock, Tx};
#[doc(hidden)]
pub use nimble_storage::{address_space_limit, expect_nodes, layout};
pub use read::TransactionLocation;
pub use spec::{ChainSpec, SpecError};
pub use state::{Account, AccountChange, AccountProof, AccountSummary, State, StorageProof};
pub use text::{decode_text, read_text};
#[doc(hidden)]
pub use text::{needs_escape, printable};
#[doc(hidden)]
pub use transaction::USUAL_TIP;
pub use transaction::{MAX_TRANSACTION_SIZE, TxError, declared_dependencies, recover_sender};
#[doc(hidden)]
pub use verify::Progress;

/// A block as it travels.
pub type Block = alloy_consensus::Block<alloy_consensus::TxEnvelope>;

/// A block in which each transaction is either the pool's own copy, with its sender, or as it travels.
#[doc(hidden)]
pub type PooledBlock = alloy_consensus::Block<either::Either<Tx, alloy_consensus::TxEnvelope>>;
