//! What the RPC server needs from the node, beside the chain.

use crate::Cheats;
use alloy_primitives::{Address, B64, B256, Bytes, U256};
use futures::{StreamExt, future::BoxFuture, stream::FuturesOrdered};
use nimble_api::{Balances, EventFilter, EventPage, Health, Status};
use nimble_chain::{BuiltBlock, Tx};
use nimble_payments::{Order, TokenPolicy};
use nimble_protocol::Relied;
use std::{net::SocketAddr, sync::Arc};
use tokio::sync::{broadcast, watch};

/// An answer from the node. The error is a sentence for the client, sent with code -32000.
pub type Answer<'a, T> = BoxFuture<'a, Result<T, String>>;

const NO_PAYMENTS: &str = "this node does not judge payments";

/// The pool's transactions that are not in the local chain.
#[derive(Clone, Debug, Default)]
pub struct PoolContent {
    /// The ready ones.
    pub pending: Vec<Tx>,
    /// The rest.
    pub queued: Vec<Tx>,
}

/// What ends a wait, beside discard and a broken promise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Milestone {
    /// A promise or the commit.
    Promise,
    /// The commit.
    Commit,
}

/// One end of a connection, for `admin_nodeInfo` and `admin_peers`.
#[derive(Clone, Debug)]
pub struct NodeDescription {
    /// Its `enode://` URL.
    pub enode: String,
    /// Its `enr:` record, if known.
    pub enr: Option<String>,
    /// The Keccak hash of its public key.
    pub id: B256,
    /// Its client name.
    pub name: String,
    /// Its capabilities, such as `eth/68`.
    pub caps: Vec<String>,
    /// Its listening address (our own) or the connection's remote address (a peer's).
    pub address: SocketAddr,
}

/// A connected peer.
#[derive(Clone, Debug)]
pub struct PeerDescription {
    /// Who it is.
    pub node: NodeDescription,
    /// Our end of the connection.
    pub local_address: SocketAddr,
    /// Whether it dialled us.
    pub inbound: bool,
    /// Whether we redial it.
    pub is_static: bool,
    /// The head that it last told us of.
    pub head: B256,
    /// That head's total difficulty.
    pub total_difficulty: U256,
}

/// A change to how the node mines.
#[derive(Clone, Debug)]
pub enum MinerCommand {
    /// Start, with this many Ethash threads if given.
    Start(Option<usize>),
    /// Stop.
    Stop,
    /// Set who gets the rewards.
    Etherbase(Address),
    /// Set the blocks' extra data.
    Extra(Bytes),
    /// Set the gas limit to move towards.
    GasLimit(u64),
    /// Set the least tip of a transaction that was not promised.
    GasPrice(u128),
}

/// How the node mines.
#[derive(Clone, Copy, Debug, Default)]
pub struct MinerState {
    /// Whether it mines.
    pub mining: bool,
    /// Who gets the rewards.
    pub etherbase: Option<Address>,
    /// Ethash hashes a second.
    pub hashrate: u64,
}

/// The running node.
pub trait Backend: Send + Sync + 'static {
    /// Offers a transaction to the pool, which makes every check but decoding and the signature's.
    fn submit(&self, tx: Tx) -> Answer<'_, ()>;
    /// Offers transactions in order, and gives each one's answer.
    fn submit_all(&self, txs: Vec<Tx>) -> BoxFuture<'_, Vec<Result<(), String>>> {
        Box::pin(txs.into_iter().map(|tx| self.submit(tx)).collect::<FuturesOrdered<_>>().collect())
    }
    /// A transaction in the pool.
    fn pooled_transaction(&self, hash: B256) -> Option<Tx>;
    /// The pool, or one sender's part of it.
    fn pool_content(&self, sender: Option<Address>) -> Answer<'_, PoolContent>;
    /// The nonce for the sender's next transaction, after those in the pool.
    fn pending_nonce(&self, sender: Address) -> Answer<'_, u64>;
    /// The unsealed block that the ready pool makes on the head, with its state.
    fn pending_block(&self) -> Answer<'_, Arc<BuiltBlock>>;
    /// Transactions as they become ready.
    fn subscribe_pending(&self) -> broadcast::Receiver<Tx>;

    /// A transaction's way to promise and commit.
    fn status(&self, hash: B256) -> Answer<'_, Option<Status>>;
    /// Waits, without a timeout, until the transaction reaches the milestone or is lost. Drop it to give up.
    fn wait(&self, hash: B256, until: Milestone) -> Answer<'_, Status>;
    /// An account's balances.
    fn balances(&self, address: Address) -> Answer<'_, Balances>;
    /// The promised, uncommitted transfers into an account.
    fn dependencies(&self, address: Address) -> Answer<'_, Vec<B256>>;
    /// Reads a bounded part of the event log from disk. It fails if `after` is past the end or was pruned.
    fn events(&self, filter: &EventFilter) -> Result<EventPage, String>;
    /// The cursor of the last durable event.
    fn last_cursor(&self) -> watch::Receiver<u64>;
    /// Whether the node may promise.
    fn health(&self) -> Answer<'_, Health>;

    /// A transaction in the pool, and with `deep` all that it relies on.
    #[doc(hidden)]
    fn relied(&self, _hash: B256, _deep: bool) -> Answer<'_, Relied> {
        Box::pin(async { Err(NO_PAYMENTS.to_owned()) })
    }
    /// The promised calls of a token by an account or that pay it, and all that they rely on.
    #[doc(hidden)]
    fn promised_payments(&self, _token: Address, _owner: Address) -> Answer<'_, Relied> {
        Box::pin(async { Err(NO_PAYMENTS.to_owned()) })
    }
    /// What a rival, or a transaction that left the pool uncommitted, asked to pay in a token.
    #[doc(hidden)]
    fn lost_order(&self, _hash: B256) -> Option<Order> {
        None
    }
    /// The tokens that the operator allows and denies.
    #[doc(hidden)]
    fn token_policy(&self) -> TokenPolicy {
        TokenPolicy::default()
    }

    /// The network id.
    fn network_id(&self) -> u64;
    /// This node.
    fn node_info(&self) -> NodeDescription;
    /// Its peers.
    fn peers(&self) -> Vec<PeerDescription>;
    /// Adds a static peer by its `enode://` URL.
    fn add_peer(&self, url: &str) -> Result<(), String>;
    /// Drops a peer and stops redialling it.
    fn remove_peer(&self, url: &str) -> Result<(), String>;
    /// While the node syncs, the block it started from and the highest it knows of.
    fn syncing(&self) -> Option<(u64, u64)>;

    /// Changes how the node mines.
    fn control_miner(&self, command: MinerCommand) -> Result<(), String>;
    /// How the node mines.
    fn miner(&self) -> MinerState;
    /// The seal hash, seed hash, target and number of the block being mined.
    fn work(&self) -> Answer<'_, (B256, B256, B256, u64)>;
    /// Offers an Ethash solution, and says whether it was good.
    fn submit_work(&self, nonce: B64, seal_hash: B256, mix_digest: B256) -> Answer<'_, bool>;
}

/// The devnet that a node is part of.
pub trait DevnetControl: Send + Sync + 'static {
    /// Makes this node mine blocks now, and returns their hashes once they are its head.
    fn mine(&self, blocks: u64) -> Answer<'_, Vec<B256>>;
    /// Where each `eth_call` sends its escaped `console.log` lines, if anywhere. It is asked once, at the start.
    #[doc(hidden)]
    fn console(&self) -> Option<broadcast::Sender<Vec<String>>> {
        None
    }
    /// Cuts the links between groups of node indices.
    fn partition(&self, groups: Vec<Vec<usize>>) -> Answer<'_, ()>;
    /// Restores every link.
    fn heal(&self) -> Answer<'_, ()>;
    /// Its cheats, if its genesis allows them.
    #[doc(hidden)]
    fn cheats(&self) -> Option<Arc<dyn Cheats>> {
        None
    }
}
