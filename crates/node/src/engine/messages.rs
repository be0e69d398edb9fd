//! All that the engine can be told or asked.

use crate::telemetry::Gauges;
use alloy_primitives::{Address, B256};
use crossbeam_channel::{Receiver, Sender};
use nimble_protocol::{
    AccountChange, Age, Balances, Block, Header, Health, Message, PeerId, Protocol, Refusal, Relied, Saved, Selection,
    Status, Transaction,
};
use nimble_rpc::Dropped;
use std::{
    sync::Arc,
    time::{Duration, Instant},
};
use tokio::sync::oneshot;

type Transactions = Vec<Arc<Transaction>>;

/// From the network.
pub(crate) enum PeerMessage {
    Connected {
        peer: PeerId,
        nimble: bool,
    },
    Disconnected(PeerId),
    Synced(bool),
    Gossip {
        peer: PeerId,
        messages: Vec<Message>,
        received: Instant,
    },
    Ages {
        peer: PeerId,
        ages: Vec<(B256, Age)>,
        /// Dropped once the report has been taken.
        taken: oneshot::Sender<()>,
    },
}

/// A part of the node whose failure stops promises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Component {
    Damage,
    Chain,
    State,
    JournalFile,
    Journal,
    History,
    Clock,
    GasLimit,
}

/// From the node's other threads.
pub(crate) enum Command {
    /// Sets or clears a component's fault.
    Fault(Component, Option<String>),
    /// How long a peer's blocks took to get their turn and execute.
    ImportTook(Duration),
    /// Asks for the pool's copy of each of these transactions.
    Lookup(Vec<B256>, Sender<Vec<Option<Arc<Transaction>>>>),
    /// Hands over new blocks. The reply is the head and the committed block.
    Blocks {
        blocks: Vec<Arc<Block>>,
        /// The events that follow wait until this closes, so that whoever hears of a commit finds it in the chain.
        moved: Receiver<()>,
        reply: Sender<(Header, Header)>,
    },
    /// Starts to choose a block's transactions. The reply also names the head that it is to be built on.
    Select {
        min_tip: u128,
        reply: Sender<(B256, Selection)>,
    },
    /// Asks for the next of them.
    Pull {
        selection: Box<Selection>,
        gas_limit: u64,
        gas_used: u64,
        reply: Sender<(Selection, Transactions)>,
    },
    /// Replaces the stand-in that ran while the chain lacked the journal's committed block.
    Resume(Box<Protocol>, Sender<()>),
    Cheat(PoolCheat),
    Stop,
}

/// The pool's part in a cheat.
pub(crate) enum PoolCheat {
    /// All that is staged over the head. The reply is the committed block and the cursor of the last event.
    Stage {
        changes: Vec<AccountChange>,
        base_fee: Option<u128>,
        gas_limit: Option<u64>,
        reply: Sender<(Header, u64)>,
    },
    Drop(Dropped, Sender<Vec<B256>>),
    GoBack(Box<Saved>, Sender<()>),
    RollBack(Header, Sender<()>),
    /// Commits a block at once. The reply is the head and the committed block.
    JumpTo(Arc<Block>, Sender<(Header, Header)>),
}

/// An answer that reveals promises, with the cursor that must be durable before anyone hears it.
pub(crate) type WithCursor<T> = (T, u64);

/// From clients.
pub(crate) enum Request {
    Submit(Transactions, oneshot::Sender<Vec<Result<(), Refusal>>>),
    /// The ready and the queued transactions, of one sender or of all.
    Content(Option<Address>, oneshot::Sender<(Transactions, Transactions)>),
    PendingNonce(Address, oneshot::Sender<u64>),
    /// The head, and up to this many transactions for the pending block. The chain's own head may be a block behind.
    Candidates(usize, oneshot::Sender<(B256, Transactions)>),
    /// The status of a transaction that is in the pool or was dropped from it.
    Status(B256, oneshot::Sender<WithCursor<Option<Status>>>),
    Balances(Address, oneshot::Sender<WithCursor<Balances>>),
    Dependencies(Address, oneshot::Sender<WithCursor<Vec<B256>>>),
    /// A transaction, and with `deep` all that it relies on.
    Relied {
        hash: B256,
        deep: bool,
        reply: oneshot::Sender<Relied>,
    },
    /// The promised calls of a token by an account or that pay it.
    PromisedPayments {
        token: Address,
        owner: Address,
        reply: oneshot::Sender<WithCursor<Relied>>,
    },
    /// The pool and its chain, for a snapshot.
    Save(oneshot::Sender<WithCursor<Saved>>),
    Health(oneshot::Sender<Health>),
    Gauges(oneshot::Sender<Gauges>),
}
