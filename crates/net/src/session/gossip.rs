//! Transactions, conflicts, heartbeats and ages, in both directions.

use super::queue::Queued;
use crate::{
    Gossip, Host, NetEvent, Tx,
    fault::{Fault, Reason},
    limits::{ANNOUNCED_HASHES, FETCHED_TRANSACTIONS, GOSSIP_SPLIT_BYTES, MAX_GOSSIP_TRANSACTIONS, RESPONSE_BYTES},
    outbox::Lane,
    peer::Peer,
    shared::Shared,
    wire::{self, Message, RawList, eth, nimble},
};
use alloy_consensus::{TxEnvelope, TxType, transaction::Recovered};
use alloy_primitives::B256;
use alloy_rlp::Encodable;
use rayon::{ThreadPool, ThreadPoolBuilder, prelude::*};
use std::sync::{Arc, LazyLock};
use tokio::sync::{mpsc, oneshot};

/// Up to this size, about 32 payments, a message is quicker handled where it is than on another thread.
const INLINE_BYTES: usize = 4096;

/// Fewer signatures than this are not worth handing to another thread.
const PARALLEL_SIGNATURES: usize = 16;

/// Shared by the whole process, and apart from rayon's global pool, which block import can keep busy for long.
static RECOVERY: LazyLock<Option<ThreadPool>> = LazyLock::new(|| {
    let builder = ThreadPoolBuilder::new().thread_name(|index| format!("gossip-{index}"));
    builder.panic_handler(|_| tracing::error!("sender recovery panicked")).build().ok()
});

/// Encodes a message once and queues it for those of `peers` that understand it.
pub(crate) fn send(peers: &[Arc<Peer>], message: &Gossip) {
    let takers = || peers.iter().filter(|peer| peer.info.nimble || matches!(message, Gossip::Transactions(_)));
    if takers().next().is_none() {
        return;
    }
    let queue = |code, payload: Vec<u8>| {
        let frame = wire::pack(code, &payload);
        takers().for_each(|peer| peer.send(Lane::Gossip, frame.clone()));
    };
    match message {
        Gossip::Transactions(txs) => {
            let mut txs = txs.iter().peekable();
            while txs.peek().is_some() {
                let mut items = Vec::new();
                for tx in txs.by_ref().take(MAX_GOSSIP_TRANSACTIONS) {
                    tx.inner().encode(&mut items);
                    if items.len() >= GOSSIP_SPLIT_BYTES {
                        break;
                    }
                }
                queue(eth::TRANSACTIONS, alloy_rlp::encode(RawList(&items)));
            }
        }
        Gossip::Conflict(a, b) => queue(nimble::CONFLICT, nimble::encode_conflict(a.inner(), b.inner())),
        Gossip::Ping(number) => queue(nimble::PING, nimble::encode_heartbeat(*number)),
        Gossip::Pong(number) => queue(nimble::PONG, nimble::encode_heartbeat(*number)),
    }
}

pub(crate) fn send_ages(peer: &Peer, ages: &[(B256, u32)]) {
    if peer.info.nimble {
        peer.send(Lane::Gossip, wire::pack(nimble::PONG, &nimble::encode_ages(ages)));
    }
}

/// Names transactions, for the peer to fetch those that it lacks.
pub(crate) fn send_hashes(peer: &Peer, txs: &[Tx]) {
    for txs in txs.chunks(ANNOUNCED_HASHES) {
        peer.send(Lane::Gossip, wire::pack(eth::NEW_POOLED_HASHES, &eth::encode_pooled_hashes(txs)));
    }
}

/// Whether a short message has only transactions that are no news to the node. Most do, as each peer sends a copy.
pub(super) fn is_redundant(host: &dyn Host, message: &Message) -> bool {
    message.code == eth::TRANSACTIONS
        && message.payload.len() <= INLINE_BYTES
        && eth::open_transactions(message, |hash| host.is_redundant(hash)).is_ok_and(|news| news.is_empty())
}

/// Hands the node everything that was read, one message after another, until the reader ends.
pub(super) async fn receive(
    net: &Arc<Shared>,
    peer: &Arc<Peer>,
    mut queue: mpsc::UnboundedReceiver<Queued>,
) -> Result<(), Fault> {
    while let Some(queued) = queue.recv().await {
        if queued.message.code == nimble::PONG
            && let Some(ages) = nimble::decode_ages(&queued.message.payload)?
        {
            net.host.deliver_ages(peer.info.session, ages).await;
            continue;
        }
        let gossip = if queued.message.payload.len() > INLINE_BYTES
            && let Some(pool) = &*RECOVERY
        {
            let (reply, result) = oneshot::channel();
            let (task, host, peer, message) =
                (net.tasks.token(), net.host.clone(), peer.clone(), queued.message.clone());
            pool.spawn(move || {
                let _ = reply.send(interpret(&*host, &peer, &message, true));
                drop((host, task));
            });
            result.await.map_err(|_| Fault::Local(Reason::QUITTING))??
        } else {
            interpret(&*net.host, peer, &queued.message, false)?
        };
        if let Some(message) = gossip {
            net.host.deliver(NetEvent::Gossip { session: peer.info.session, message, received: queued.received }).await;
        }
    }
    Ok(())
}

fn interpret(host: &dyn Host, peer: &Peer, message: &Message, parallel: bool) -> Result<Option<Gossip>, Fault> {
    let recover = |tx: TxEnvelope| {
        let sender = host.recover_sender(&tx).ok_or(Fault::Breach("transaction with a bad signature"))?;
        Ok::<Tx, Fault>(Arc::new(Recovered::new_unchecked(tx, sender)))
    };
    Ok(match message.code {
        nimble::PING => Some(Gossip::Ping(nimble::decode_heartbeat(&message.payload)?)),
        nimble::PONG => Some(Gossip::Pong(nimble::decode_heartbeat(&message.payload)?)),
        nimble::CONFLICT => {
            let Some((first, second)) = nimble::decode_conflict(&message.payload)? else { return Ok(None) };
            Some(Gossip::Conflict(recover(first)?, recover(second)?))
        }
        eth::NEW_POOLED_HASHES => {
            fetch(host, peer, eth::decode_pooled_hashes(&message.payload)?);
            None
        }
        _ => {
            // A copy behind a new transaction is kept, since that one may push the original out.
            let txs = eth::decode_transactions(message, |hash| host.is_redundant(hash))?;
            let txs: Vec<Tx> = if parallel {
                txs.into_par_iter().with_min_len(PARALLEL_SIGNATURES).map(recover).collect::<Result<_, _>>()?
            } else {
                txs.into_iter().map(recover).collect::<Result<_, _>>()?
            };
            (!txs.is_empty()).then_some(Gossip::Transactions(txs))
        }
    })
}

/// Asks at once for the announced transactions that we lack, in lots that fit one response.
fn fetch(host: &dyn Host, peer: &Peer, announced: Vec<eth::PooledHash>) {
    let ask = |hashes: Vec<B256>| {
        if !hashes.is_empty() {
            peer.send(Lane::Bulk, wire::pack(eth::GET_POOLED, &wire::list(&[&peer.request_id(), &hashes])));
        }
    };
    let (mut lot, mut bytes) = (Vec::new(), 0usize);
    for eth::PooledHash { kind, size, hash } in announced {
        if kind == TxType::Eip4844 as u8 || host.pooled_transaction(hash).is_some() {
            continue;
        }
        bytes = bytes.saturating_add(size as usize);
        if lot.len() == FETCHED_TRANSACTIONS || bytes > RESPONSE_BYTES / 2 {
            ask(std::mem::take(&mut lot));
            bytes = size as usize;
        }
        lot.push(hash);
    }
    ask(lot);
}
