//! A node with a block tree in memory and a log of what it was told.

use super::until;
use crate::{
    Block, Gossip, Host, ImportFailure, Matched, NetConfig, NetEvent, Network, NodeId, PooledBlock, SessionId, ShortId,
    Tx, fuzz::SECTION, rlpx::ecies::random_key, short_id,
};
use alloy_consensus::{
    BlockBody, Header, ReceiptEnvelope, SignableTransaction, Transaction, TxEip1559, TxEnvelope, proofs,
    transaction::Recovered,
};
use alloy_eip2124::{ForkFilter, ForkFilterKey, Head};
use alloy_primitives::{Address, B256, Signature, U256};
use either::Either;
use futures::future::BoxFuture;
use nimble_api::RrsLadder;
use parking_lot::Mutex;
use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

/// The mock host finds the signature of a transaction with this nonce bad.
pub(super) const BAD_NONCE: u64 = u64::MAX;
/// The mock host finds a block with this tag invalid.
pub(super) const BAD_TAG: u8 = 0xff;
pub(super) const NETWORK_ID: u64 = 7;

pub(super) fn tx(nonce: u64) -> Tx {
    tx_with_input(nonce, Vec::new())
}

pub(super) fn tx_with_input(nonce: u64, input: Vec<u8>) -> Tx {
    let signature = Signature::new(U256::from(1), U256::from(1), false);
    let signed = TxEip1559 { nonce, input: input.into(), ..Default::default() }.into_signed(signature);
    Arc::new(Recovered::new_unchecked(signed.into(), sender(nonce)))
}

fn sender(nonce: u64) -> Address {
    Address::left_padding_from(&nonce.to_be_bytes())
}

pub(super) fn genesis() -> Block {
    Block::new(Header { difficulty: U256::from(1), ..Default::default() }, BlockBody::default())
}

/// `length` blocks of difficulty 1 on top of `parent`. Every third has a transaction.
pub(super) fn branch(parent: &Block, length: usize, tag: u8) -> Vec<Block> {
    let child = |parent: &Block| {
        let number = parent.header.number + 1;
        let transactions = Vec::from_iter(number.is_multiple_of(3).then(|| tx(number).inner().clone()));
        let header = Header {
            number,
            parent_hash: hash(parent),
            transactions_root: proofs::calculate_transaction_root(&transactions),
            extra_data: vec![tag].into(),
            ..genesis().header
        };
        Some(Block::new(header, BlockBody { transactions, ..Default::default() }))
    };
    std::iter::successors(child(parent), child).take(length).collect()
}

pub(super) fn hash(block: &Block) -> B256 {
    block.header.hash_slow()
}

pub(super) fn td(block: &Block) -> U256 {
    U256::from(block.header.number + 1)
}

#[derive(Default)]
pub(super) struct State {
    blocks: HashMap<B256, Block>,
    canonical: Vec<B256>,
    pub(super) pool: HashMap<B256, Tx>,
    pub(super) matches: Vec<Matched>,
    /// The pool's copies that came back in blocks.
    pub(super) reused: Vec<Tx>,
    pub(super) redundant: Vec<B256>,
    pub(super) events: Vec<NetEvent>,
    /// Each report of ages, after how many events it came.
    pub(super) ages: Vec<(usize, Vec<(B256, u32)>)>,
    pub(super) forks: Vec<u64>,
    pub(super) activation_block: u64,
    pub(super) ladder: Option<RrsLadder>,
    /// Fork choice refuses every other branch.
    pub(super) biased: bool,
    /// How many more imports to decline.
    pub(super) declines: usize,
    /// When the blocks of each import were received.
    pub(super) imports: Vec<Instant>,
}

#[derive(Default)]
pub(super) struct Mock {
    pub(super) state: Mutex<State>,
    /// Imports wait while a test holds this.
    pub(super) import_gate: tokio::sync::Mutex<()>,
}

impl Mock {
    pub(super) fn with(blocks: &[Block]) -> Arc<Self> {
        let mock = Self::default();
        mock.store(&[genesis()]);
        mock.store(blocks);
        Arc::new(mock)
    }

    pub(super) fn store(&self, blocks: &[Block]) {
        let state = &mut *self.state.lock();
        for block in blocks {
            state.blocks.insert(hash(block), block.clone());
            if block.header.number as usize >= state.canonical.len() && !state.biased {
                let mut next = hash(block);
                state.canonical.resize(block.header.number as usize + 1, B256::ZERO);
                for slot in state.canonical.iter_mut().rev() {
                    if std::mem::replace(slot, next) == next {
                        break;
                    }
                    next = state.blocks[&next].header.parent_hash;
                }
            }
        }
    }
}

impl Host for Mock {
    fn genesis_hash(&self) -> B256 {
        hash(&genesis())
    }

    fn head(&self) -> Head {
        let state = self.state.lock();
        let hash = *state.canonical.last().unwrap();
        let block = &state.blocks[&hash];
        Head { number: block.header.number, hash, total_difficulty: td(block), ..Default::default() }
    }

    fn fork_filter(&self) -> ForkFilter {
        let forks = self.state.lock().forks.clone();
        ForkFilter::new(self.head(), self.genesis_hash(), 0, forks.into_iter().map(ForkFilterKey::Block))
    }

    fn activation_block(&self) -> u64 {
        self.state.lock().activation_block
    }

    fn rrs_ladder(&self) -> Option<RrsLadder> {
        self.state.lock().ladder.clone()
    }

    fn canonical_hash(&self, number: u64) -> Option<B256> {
        self.state.lock().canonical.get(number as usize).copied()
    }

    fn total_difficulty(&self, hash: B256) -> Option<U256> {
        self.state.lock().blocks.get(&hash).map(td)
    }

    fn header(&self, hash: B256) -> Option<Header> {
        self.state.lock().blocks.get(&hash).map(|block| block.header.clone())
    }

    fn body(&self, hash: B256) -> Option<BlockBody<TxEnvelope>> {
        self.state.lock().blocks.get(&hash).map(|block| block.body.clone())
    }

    fn receipts(&self, hash: B256) -> Option<Vec<ReceiptEnvelope>> {
        Some(self.body(hash)?.transactions().map(|_| ReceiptEnvelope::Eip1559(Default::default())).collect())
    }

    fn pooled_transaction(&self, hash: B256) -> Option<Tx> {
        self.state.lock().pool.get(&hash).cloned()
    }

    /// Goes by the pool's keys, so that a test can make a collision.
    fn guess_transactions(&self, ids: &[ShortId]) -> Vec<Option<Tx>> {
        let state = self.state.lock();
        let pool: HashMap<ShortId, &Tx> = state.pool.iter().map(|(hash, tx)| (short_id(hash), tx)).collect();
        ids.iter().map(|id| pool.get(id).copied().cloned()).collect()
    }

    fn note_match(&self, matched: Matched) {
        self.state.lock().matches.push(matched);
    }

    fn import_pooled(
        &self,
        from: SessionId,
        blocks: Vec<PooledBlock>,
        received: Instant,
    ) -> BoxFuture<'_, Result<(), ImportFailure>> {
        let plain = |tx: Either<Tx, TxEnvelope>| {
            self.state.lock().reused.extend(tx.as_ref().left().cloned());
            tx.right_or_else(|pooled| pooled.inner().clone())
        };
        self.import_received(from, blocks.into_iter().map(|block| block.map_transactions(plain)).collect(), received)
    }

    fn is_redundant(&self, transaction: B256) -> bool {
        self.state.lock().redundant.contains(&transaction)
    }

    fn recover_sender(&self, tx: &TxEnvelope) -> Option<Address> {
        (tx.nonce() != BAD_NONCE).then(|| sender(tx.nonce()))
    }

    fn deliver(&self, event: NetEvent) -> BoxFuture<'_, ()> {
        Box::pin(async move { self.state.lock().events.push(event) })
    }

    fn deliver_ages(&self, _: SessionId, ages: Vec<(B256, u32)>) -> BoxFuture<'_, ()> {
        let state = &mut *self.state.lock();
        state.ages.push((state.events.len(), ages));
        Box::pin(async {})
    }

    fn import_received(
        &self,
        from: SessionId,
        blocks: Vec<Block>,
        received: Instant,
    ) -> BoxFuture<'_, Result<(), ImportFailure>> {
        self.state.lock().imports.push(received);
        self.import(from, blocks)
    }

    fn import(&self, _: SessionId, blocks: Vec<Block>) -> BoxFuture<'_, Result<(), ImportFailure>> {
        Box::pin(async move {
            let _open = self.import_gate.lock().await;
            let declines = self.state.lock().declines;
            if declines > 0 {
                self.state.lock().declines -= 1;
                return Err(ImportFailure::Declined("early".into()));
            }
            for block in blocks {
                self.header(block.header.parent_hash).ok_or(ImportFailure::UnknownParent)?;
                let root = proofs::calculate_transaction_root(&block.body.transactions);
                if block.header.extra_data[..] == [BAD_TAG] || block.header.transactions_root != root {
                    return Err(ImportFailure::Invalid("bad tag or body".into()));
                }
                self.store(&[block]);
            }
            Ok(())
        })
    }
}

pub(super) fn config() -> NetConfig {
    NetConfig {
        secret_key: random_key(),
        listen: ([127, 0, 0, 1], 0).into(),
        network_id: NETWORK_ID,
        max_peers: 10,
        client_name: "mock".into(),
        static_peers: Vec::new(),
        bootnodes: Vec::new(),
        discovery: false,
        netrestrict: vec!["127.0.0.0/8".parse().unwrap()],
        nimble: Some(SECTION),
        link_delay: Duration::ZERO,
    }
}

pub(super) struct Node {
    pub(super) net: Network,
    pub(super) host: Arc<Mock>,
}

impl Node {
    pub(super) async fn start(config: NetConfig, blocks: &[Block]) -> Self {
        let host = Mock::with(blocks);
        Self { net: Network::start(config, host.clone()).await.unwrap(), host }
    }

    pub(super) async fn with(blocks: &[Block]) -> Self {
        Self::start(config(), blocks).await
    }

    pub(super) fn id(&self) -> NodeId {
        self.net.local_url().id()
    }

    pub(super) fn session_with(&self, other: &Self) -> Option<SessionId> {
        self.net.peers().iter().find(|peer| peer.id == other.id()).map(|peer| peer.session)
    }

    /// Dials `other` and returns our session with it.
    pub(super) async fn connect(&self, other: &Self) -> SessionId {
        self.net.add_peer(other.net.local_url());
        until("a connection", || self.session_with(other).is_some() && other.session_with(self).is_some()).await;
        self.session_with(other).unwrap()
    }

    /// The events other than gossip, in words.
    pub(super) fn story(&self) -> Vec<&'static str> {
        let word = |event: &NetEvent| match event {
            NetEvent::Connected { .. } => Some("connected"),
            NetEvent::Disconnected(_) => Some("disconnected"),
            NetEvent::Synced(false) => Some("behind"),
            NetEvent::Synced(true) => Some("synced"),
            NetEvent::Gossip { .. } => None,
        };
        self.host.state.lock().events.iter().filter_map(word).collect()
    }

    pub(super) async fn expect_story(&self, story: &[&str]) {
        until("events", || self.story().len() >= story.len()).await;
        assert_eq!(self.story(), story);
    }

    /// The gossip received, as [`words`].
    pub(super) fn heard(&self) -> Vec<String> {
        let state = self.host.state.lock();
        let gossip = state.events.iter().filter_map(|event| match event {
            NetEvent::Gossip { message, .. } => Some(message),
            _ => None,
        });
        gossip.flat_map(words).collect()
    }

    pub(super) async fn expect_gossip(&self, sent: &[Gossip]) {
        let expected: Vec<_> = sent.iter().flat_map(words).collect();
        until("gossip", || self.heard().len() >= expected.len()).await;
        assert_eq!(self.heard(), expected);
    }

    pub(super) async fn expect_block(&self, block: &Block) {
        let hash = hash(block);
        until("a block", || self.host.header(hash).is_some()).await;
    }
}

/// One item for each transaction, so that it does not matter how a message was split.
fn words(message: &Gossip) -> Vec<String> {
    let name = |tx: &Tx| format!("{} from {:x}", tx.inner().nonce(), tx.signer());
    match message {
        Gossip::Transactions(txs) => txs.iter().map(name).collect(),
        Gossip::Conflict(first, second) => vec![format!("{} against {}", name(first), name(second))],
        heartbeat => vec![format!("{heartbeat:?}")],
    }
}
