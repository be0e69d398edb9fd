//! All that the importer can be told, and how that can fail.

use crate::{Contents, Snapshot, engine::Unavailable};
use alloy_primitives::{B64, B256};
use nimble_chain::{Block, BuiltBlock, ChainError, Edit, InsertError};
use nimble_net::{ImportFailure, SessionId};
use nimble_rpc::Dropped;
use std::{io, sync::Arc, time::Instant};
use tokio::sync::oneshot;

/// Their queue is bounded by its senders: each peer has one import under way, and each RPC call one task.
pub(crate) enum Task {
    Import {
        from: SessionId,
        blocks: Vec<Block>,
        /// When the peer announced them, and when they were handed over.
        received: Instant,
        since: Instant,
        reply: oneshot::Sender<Result<(), ImportFailure>>,
    },
    /// Mine one block now, whatever the miner's settings.
    Mine(Reply<B256>),
    /// Store a block whose Ethash seal has been found and verified.
    Sealed {
        block: Arc<BuiltBlock>,
        nonce: B64,
        mix_hash: B256,
        reply: Option<oneshot::Sender<bool>>,
    },
    /// The miner's settings changed.
    Reconfigure,
    Cheat(Cheat),
    Stop,
}

type Reply<T> = oneshot::Sender<Result<T, BlockError>>;

/// See the methods of [`Handle`](crate::Handle) that send them. Going back replies with the cursor of the last event.
pub(crate) enum Cheat {
    Stage(Vec<Edit>, Reply<()>),
    Mine(Contents, Reply<Option<B256>>),
    Nothing(Reply<()>),
    Reconsider(B256, Reply<()>),
    Drop(Dropped, Reply<Vec<B256>>),
    Revert(Option<Snapshot>, Reply<u64>),
    RollBack(u64, Reply<u64>),
}

/// Why a block was not made or stored.
#[derive(Debug, thiserror::Error)]
pub(crate) enum BlockError {
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
    #[error("Ethash blocks cannot be made on demand")]
    NeedsWork,
    #[error("the node mines nothing while it recovers: see nimble_health")]
    Recovering,
    #[error(transparent)]
    Build(ChainError),
    #[error(transparent)]
    Sealer(io::Error),
    #[error("a block cannot be stored: {0}")]
    Insert(InsertError),
    #[error("a block cannot be stored: {0}")]
    Head(ChainError),
    #[error(transparent)]
    Cheat(ChainError),
}
