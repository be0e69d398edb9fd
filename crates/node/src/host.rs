//! The node, as the network sees it.

use crate::{
    engine::{ITEMS_PER_MESSAGE, Mailbox, Mirror, PeerMessage, Seat, Unavailable},
    importer::{Imports, Task},
    telemetry,
};
use alloy_consensus::{BlockBody, Header, ReceiptEnvelope, Transaction as _, TxEnvelope};
use alloy_eip2124::{ForkFilter, Head};
use alloy_eips::eip2718::Encodable2718;
use alloy_primitives::{Address, B256, U256};
use crossbeam_channel::Sender;
use either::Either;
use futures::future::BoxFuture;
use nimble_chain::{Chain, MAX_TRANSACTION_SIZE};
use nimble_ledger::{describe, describe_any, signed};
use nimble_net::{Block, Gossip, Host, ImportFailure, Matched, NetEvent, PooledBlock, SessionId, ShortId, Tx};
use nimble_protocol::{Age, Message, PeerId, RrsLadder, Transaction};
use std::{
    sync::Arc,
    time::{Duration, Instant},
};
use tokio::sync::oneshot;

/// Up to this many messages take less time than waking the engine's thread for them.
const FEW_MESSAGES: usize = 4;

/// A message this old may have many behind it, so other connections get a turn first.
const BEHIND: Duration = Duration::from_millis(1);

/// Under automine a node may send thousands of small messages a second, and a write costs more than its frames.
const WRITE_PAUSE: Duration = Duration::from_millis(4);

/// That pause is at most D divided by this.
const WRITES_PER_DELAY: u32 = 25;

pub(crate) struct NodeHost {
    pub(crate) chain: Arc<Chain>,
    pub(crate) mirror: Arc<Mirror>,
    pub(crate) mailbox: Arc<Mailbox>,
    pub(crate) seat: Arc<Seat>,
    pub(crate) importer: Sender<Task>,
    pub(crate) imports: Arc<Imports>,
}

impl NodeHost {
    async fn deliver_gossip(&self, peer: PeerId, gossip: Gossip, received: Instant) {
        for chunk in self.messages(gossip).chunks(ITEMS_PER_MESSAGE) {
            let message = PeerMessage::Gossip { peer, messages: chunk.to_vec(), received };
            let left = if chunk.len() <= FEW_MESSAGES { self.seat.handle_if_idle(message) } else { Err(message) };
            if let Err(message) = left {
                self.mailbox.deliver(message).await;
            }
            if received.elapsed() >= BEHIND {
                tokio::task::yield_now().await;
            }
        }
    }

    /// A relayed transaction, unless it fails the pool's checks.
    fn admit(&self, tx: Tx) -> Option<Arc<Transaction>> {
        let known = self.mirror.get(*tx.tx_hash());
        known.or_else(|| self.chain.check_transaction(&tx).is_ok().then(|| describe(&self.chain, tx, true)))
    }

    fn messages(&self, gossip: Gossip) -> Vec<Message> {
        match gossip {
            Gossip::Transactions(list) => {
                list.into_iter().filter_map(|tx| self.admit(tx)).map(Message::Transaction).collect()
            }
            Gossip::Conflict(first, second) => {
                // What no block of this chain could hold, for its chain id or its size, is no evidence.
                let ours = |tx: &Tx| {
                    tx.chain_id().is_none_or(|id| id == self.chain.spec().chain_id())
                        && tx.encode_2718_len() <= MAX_TRANSACTION_SIZE
                };
                let evidence = ours(&first) && ours(&second);
                let pair = || Message::Conflict(describe_any(&self.chain, first), describe_any(&self.chain, second));
                evidence.then(pair).into_iter().collect()
            }
            Gossip::Ping(sequence) => vec![Message::Ping(sequence)],
            Gossip::Pong(sequence) => vec![Message::Pong(sequence)],
        }
    }
}

impl Host for NodeHost {
    fn genesis_hash(&self) -> B256 {
        self.chain.spec().genesis_hash()
    }

    fn head(&self) -> Head {
        let head = self.chain.head();
        Head {
            number: head.header.number,
            hash: head.hash,
            difficulty: head.header.difficulty,
            total_difficulty: head.total_difficulty,
            timestamp: head.header.timestamp,
        }
    }

    fn fork_filter(&self) -> ForkFilter {
        self.chain.spec().fork_filter(self.head())
    }

    fn activation_block(&self) -> u64 {
        self.chain.spec().activation_block()
    }

    fn rrs_ladder(&self) -> Option<RrsLadder> {
        self.chain.spec().rrs_ladder().cloned()
    }

    fn canonical_hash(&self, number: u64) -> Option<B256> {
        self.chain.canonical_hash(number)
    }

    fn total_difficulty(&self, hash: B256) -> Option<U256> {
        self.chain.total_difficulty(hash)
    }

    fn header(&self, hash: B256) -> Option<Header> {
        self.chain.header(hash)
    }

    fn body(&self, hash: B256) -> Option<BlockBody<TxEnvelope>> {
        self.chain.block(hash).map(|block| block.to_block().body)
    }

    fn receipts(&self, hash: B256) -> Option<Vec<ReceiptEnvelope>> {
        self.chain.receipts(hash).map(Arc::unwrap_or_clone)
    }

    fn pooled_transaction(&self, hash: B256) -> Option<Tx> {
        self.mirror.get(hash).as_deref().map(signed)
    }

    fn guess_transactions(&self, ids: &[ShortId]) -> Vec<Option<Tx>> {
        self.mirror.guess_all(ids)
    }

    fn block_transactions(&self, hash: B256, places: &[usize]) -> Option<Vec<TxEnvelope>> {
        let block = self.chain.block(hash)?;
        Some(places.iter().map_while(|place| Some(block.transactions.get(*place)?.inner().clone())).collect())
    }

    fn note_match(&self, matched: Matched) {
        telemetry::compact_block(matched);
    }

    fn is_redundant(&self, transaction: B256) -> bool {
        self.mailbox.has_handled_peer_messages() && self.mirror.is_redundant(transaction)
    }

    fn recover_sender(&self, tx: &TxEnvelope) -> Option<Address> {
        self.chain.recover_sender(tx)
    }

    fn deliver(&self, event: NetEvent) -> BoxFuture<'_, ()> {
        let peer = |session: SessionId| PeerId(session.0);
        let message = match event {
            NetEvent::Connected { session, nimble } => PeerMessage::Connected { peer: peer(session), nimble },
            NetEvent::Disconnected(session) => PeerMessage::Disconnected(peer(session)),
            NetEvent::Synced(synced) => PeerMessage::Synced(synced),
            NetEvent::Gossip { session, message, received } => {
                return Box::pin(self.deliver_gossip(peer(session), message, received));
            }
        };
        Box::pin(self.mailbox.deliver(message))
    }

    fn deliver_ages(&self, session: SessionId, ages: Vec<(B256, u32)>) -> BoxFuture<'_, ()> {
        let ages = ages.into_iter().map(|(hash, age)| (hash, Age(age))).collect();
        let (taken, done) = oneshot::channel();
        Box::pin(async move {
            self.mailbox.deliver(PeerMessage::Ages { peer: PeerId(session.0), ages, taken }).await;
            // A report is far larger than other messages, so a peer may have only one waiting.
            let _ = done.await;
        })
    }

    fn write_pause(&self) -> Duration {
        let spec = self.chain.spec();
        let most = spec.nimble().map_or(WRITE_PAUSE, |section| section.max_delay() / WRITES_PER_DELAY);
        if spec.has_cheats() { WRITE_PAUSE.min(most) } else { Duration::ZERO }
    }

    fn settled(&self) -> BoxFuture<'_, ()> {
        self.imports.next_end()
    }

    fn import(&self, from: SessionId, blocks: Vec<Block>) -> BoxFuture<'_, Result<(), ImportFailure>> {
        self.import_received(from, blocks, Instant::now())
    }

    fn import_received(
        &self,
        from: SessionId,
        blocks: Vec<Block>,
        received: Instant,
    ) -> BoxFuture<'_, Result<(), ImportFailure>> {
        let blocks = blocks.into_iter().map(|block| block.map_transactions(Either::Right)).collect();
        self.import_pooled(from, blocks, received)
    }

    fn import_pooled(
        &self,
        from: SessionId,
        blocks: Vec<PooledBlock>,
        received: Instant,
    ) -> BoxFuture<'_, Result<(), ImportFailure>> {
        let (reply, answer) = oneshot::channel();
        let since = Instant::now();
        self.imports.begin(since);
        // A stopped importer drops the task, and with it the reply.
        let _ = self.importer.send(Task::Import { from, blocks, received, since, reply });
        Box::pin(async {
            answer.await.unwrap_or_else(|_| Err(ImportFailure::Declined(Unavailable::Stopping.to_string())))
        })
    }
}
