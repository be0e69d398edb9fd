//! What the network needs from the node that runs it.

use crate::ShortId;
use alloy_consensus::{BlockBody, Header, ReceiptEnvelope, TxEnvelope, transaction::Recovered};
use alloy_eip2124::{ForkFilter, Head};
use alloy_primitives::{Address, B256, B512, U256};
use either::Either;
use futures::future::BoxFuture;
use nimble_api::RrsLadder;
use std::{
    sync::Arc,
    time::{Duration, Instant},
};

/// A block as it travels.
pub type Block = alloy_consensus::Block<TxEnvelope>;

/// A transaction with its sender.
pub type Tx = Arc<Recovered<TxEnvelope>>;

/// A block in which each transaction is either the pool's own copy or as it travels.
#[doc(hidden)]
pub type PooledBlock = alloy_consensus::Block<Either<Tx, TxEnvelope>>;

/// How the short ids of one block compared with the pool.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Matched {
    /// The ids for which the pool had a transaction.
    pub hits: usize,
    /// The others, which were fetched.
    pub misses: usize,
    /// Whether some transaction proved to be another, so that the whole block was fetched.
    pub fell_back: bool,
}

/// A node's public key.
pub type NodeId = B512;

/// One connection. A peer that connects again gets a new number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SessionId(pub u64);

/// What the pool and the promise protocol say to a peer. One peer's messages keep their order, across both
/// capabilities, because an answered heartbeat vouches for everything sent before it.
#[derive(Clone, Debug)]
pub enum Gossip {
    /// Ready transactions, over eth/68.
    Transactions(Vec<Tx>),
    /// Two transactions that claim one slot, over nimble/1.
    Conflict(Tx, Tx),
    /// A heartbeat, over nimble/1.
    Ping(u64),
    /// The answer to a heartbeat, over nimble/1.
    Pong(u64),
}

/// Something that happened on the network.
#[derive(Clone, Debug)]
pub enum NetEvent {
    /// A peer finished every handshake.
    Connected {
        /// The connection.
        session: SessionId,
        /// Whether it speaks nimble/1.
        nimble: bool,
    },
    /// A connection ended. Nothing of it follows.
    Disconnected(SessionId),
    /// A peer said something.
    Gossip {
        /// The connection.
        session: SessionId,
        /// What it said, with senders recovered.
        message: Gossip,
        /// When the frame was read, so that the node can measure its backlog.
        received: Instant,
    },
    /// The node fell behind a peer's chain (`false`) or has caught up with all peers (`true`). It starts caught up.
    Synced(bool),
}

/// Why a block was not imported.
#[derive(Clone, Debug, thiserror::Error)]
pub enum ImportFailure {
    /// The peer is at fault.
    #[error("invalid block: {0}")]
    Invalid(String),
    /// Its ancestors must be fetched first.
    #[error("unknown parent")]
    UnknownParent,
    /// Nobody is at fault: the block is early, or the node is over a limit or stopping.
    #[error("{0}")]
    Declined(String),
}

/// The node, as the network sees it. The plain methods are quick reads of a snapshot.
pub trait Host: Send + Sync + 'static {
    /// The hash of block 0.
    fn genesis_hash(&self) -> B256;
    /// The head of the local chain.
    fn head(&self) -> Head;
    /// The EIP-2124 filter at the head.
    fn fork_filter(&self) -> ForkFilter;
    /// The height from which the `nimble` section holds.
    #[doc(hidden)]
    fn activation_block(&self) -> u64 {
        0
    }
    /// The `nimble` section's ladder, if it gives one.
    #[doc(hidden)]
    fn rrs_ladder(&self) -> Option<RrsLadder> {
        None
    }
    /// The hash of the local chain's block at a height.
    fn canonical_hash(&self, number: u64) -> Option<B256>;
    /// The total difficulty of any stored block, canonical or not. `Some` means that it was imported.
    fn total_difficulty(&self, hash: B256) -> Option<U256>;
    /// The header of any stored block.
    fn header(&self, hash: B256) -> Option<Header>;
    /// The body of any stored block.
    fn body(&self, hash: B256) -> Option<BlockBody<TxEnvelope>>;
    /// The receipts of any stored block.
    fn receipts(&self, hash: B256) -> Option<Vec<ReceiptEnvelope>>;
    /// A transaction in the pool.
    fn pooled_transaction(&self, hash: B256) -> Option<Tx>;
    /// For each short id, a transaction in the pool that has it.
    #[doc(hidden)]
    fn guess_transactions(&self, ids: &[ShortId]) -> Vec<Option<Tx>> {
        vec![None; ids.len()]
    }
    /// The transactions of any stored block at these places, as far as it has them.
    #[doc(hidden)]
    fn block_transactions(&self, hash: B256, places: &[usize]) -> Option<Vec<TxEnvelope>> {
        let body = self.body(hash)?;
        Some(places.iter().map_while(|place| body.transactions.get(*place).cloned()).collect())
    }
    /// Hears how a block's short ids compared with the pool.
    #[doc(hidden)]
    fn note_match(&self, _matched: Matched) {}
    /// Whether a peer's copy of this transaction would change nothing after all that has been delivered, and so can
    /// be dropped unread.
    fn is_redundant(&self, _transaction: B256) -> bool {
        false
    }
    /// The sender of a transaction, from a cache where possible. `None` if the signature is bad.
    fn recover_sender(&self, tx: &TxEnvelope) -> Option<Address>;
    /// Hands an event to the node. Waits while the node's queue is full.
    fn deliver(&self, event: NetEvent) -> BoxFuture<'_, ()>;
    /// Hands over the ages that a peer reports for its holders, in order with its gossip.
    #[doc(hidden)]
    fn deliver_ages(&self, _session: SessionId, _ages: Vec<(B256, u32)>) -> BoxFuture<'_, ()> {
        Box::pin(async {})
    }
    /// How long a link rests after each write, so that the frames of that time go together.
    #[doc(hidden)]
    fn write_pause(&self) -> Duration {
        Duration::ZERO
    }
    /// Completes when the import under way, if any, has moved the head. Its blocks can be read before that.
    fn settled(&self) -> BoxFuture<'_, ()> {
        Box::pin(async {})
    }
    /// Validates and stores consecutive blocks, oldest first, skipping known ones. A block that fork choice
    /// refuses is a success. The node relays what it wants relayed.
    fn import(&self, from: SessionId, blocks: Vec<Block>) -> BoxFuture<'_, Result<(), ImportFailure>>;
    /// The same for a block that may have waited behind others since it was announced.
    fn import_received(
        &self,
        from: SessionId,
        blocks: Vec<Block>,
        _received: Instant,
    ) -> BoxFuture<'_, Result<(), ImportFailure>> {
        self.import(from, blocks)
    }
    /// The same for blocks with transactions from [`guess_transactions`](Self::guess_transactions).
    #[doc(hidden)]
    fn import_pooled(
        &self,
        from: SessionId,
        blocks: Vec<PooledBlock>,
        received: Instant,
    ) -> BoxFuture<'_, Result<(), ImportFailure>> {
        let plain = |block: PooledBlock| block.map_transactions(|tx| tx.right_or_else(|pooled| pooled.inner().clone()));
        self.import_received(from, blocks.into_iter().map(plain).collect(), received)
    }
}
