//! The node, as the network sees it.

use crate::{
    engine::Engine,
    importer::Task,
    mailbox::{ITEMS_PER_JOB, STOPPED},
    shared::Shared,
};
use alloy_consensus::{BlockBody, Header, ReceiptEnvelope, Transaction as _, TxEnvelope};
use alloy_eip2124::{ForkFilter, Head};
use alloy_eips::eip2718::Encodable2718;
use alloy_primitives::{Address, B256, U256};
use futures::future::BoxFuture;
use nimble_chain::MAX_TRANSACTION_SIZE;
use nimble_ledger::{describe, describe_any, signed};
use nimble_net::{Block, Gossip, Host, ImportFailure, NetEvent, SessionId, Tx};
use nimble_protocol::{Age, Message, PeerId, Transaction};
use std::{
    sync::Arc,
    time::{Duration, Instant},
};
use tokio::sync::oneshot;

/// Up to this many messages take less time than waking the engine's thread for them.
const FEW_MESSAGES: usize = 4;

/// A message this old may have many behind it, so other connections get a turn first.
const BEHIND: Duration = Duration::from_millis(1);

impl Shared {
    /// A relayed transaction, unless it fails the pool's checks.
    fn admit(&self, tx: Tx) -> Option<Arc<Transaction>> {
        let known = self.pool.get(*tx.tx_hash());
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

impl Host for Shared {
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
        self.pool.get(hash).as_deref().map(signed)
    }

    fn is_redundant(&self, transaction: B256) -> bool {
        self.mailbox.has_done_peer_jobs() && self.pool.is_settled(transaction)
    }

    fn recover_sender(&self, tx: &TxEnvelope) -> Option<Address> {
        self.chain.recover_sender(tx)
    }

    fn deliver(&self, event: NetEvent) -> BoxFuture<'_, ()> {
        let peer = |session: SessionId| PeerId(session.0);
        let mailbox = &self.mailbox;
        match event {
            NetEvent::Connected { session, nimble } => {
                Box::pin(mailbox.deliver(move |engine| engine.connect(peer(session), nimble)))
            }
            NetEvent::Disconnected(session) => Box::pin(mailbox.deliver(move |engine| {
                engine.with(|protocol, now| protocol.handle_disconnect(now, peer(session)));
            })),
            NetEvent::Synced(synced) => Box::pin(mailbox.deliver(move |engine| {
                engine.with(|protocol, now| protocol.set_synced(now, synced));
            })),
            NetEvent::Gossip { session, message, received } => Box::pin(async move {
                for chunk in self.messages(message).chunks(ITEMS_PER_JOB) {
                    let messages = chunk.to_vec();
                    let job = move |engine: &mut Engine| {
                        for message in messages {
                            engine.with(|protocol, now| protocol.handle_message(now, peer(session), message));
                        }
                        engine.note_wait(received.elapsed());
                    };
                    let left = if chunk.len() <= FEW_MESSAGES { mailbox.run_if_idle(job) } else { Err(job) };
                    if let Err(job) = left {
                        mailbox.deliver(job).await;
                    }
                    if received.elapsed() >= BEHIND {
                        tokio::task::yield_now().await;
                    }
                }
            }),
        }
    }

    fn deliver_ages(&self, session: SessionId, ages: Vec<(B256, u32)>) -> BoxFuture<'_, ()> {
        let ages: Vec<(B256, Age)> = ages.into_iter().map(|(hash, age)| (hash, Age(age))).collect();
        let (done, taken) = oneshot::channel::<()>();
        Box::pin(async move {
            let job = move |engine: &mut Engine| {
                engine.with(|protocol, now| protocol.handle_ages(now, PeerId(session.0), &ages));
                drop(done);
            };
            self.mailbox.deliver(job).await;
            // A report is far larger than other jobs, so a peer may have only one waiting.
            let _ = taken.await;
        })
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
        let (reply, answer) = oneshot::channel();
        let since = Instant::now();
        self.imports.begin(since);
        // A stopped importer drops the task, and with it the reply.
        let _ = self.importer.send(Task::Import { from, blocks, received, since, reply });
        Box::pin(async { answer.await.unwrap_or_else(|_| Err(ImportFailure::Declined(STOPPED.to_owned()))) })
    }
}
