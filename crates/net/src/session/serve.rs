//! Answers a peer's requests, in order and off the runtime's threads.

use super::queue::Queued;
use crate::{
    Host,
    fault::Fault,
    limits::{MAX_LOOKUPS, MAX_MESSAGE_BYTES, MAX_RESPONSE_ITEMS, RESPONSE_BYTES},
    outbox::Lane,
    peer::Peer,
    shared::Shared,
    snap,
    wire::{
        self, Message, RawList, compact,
        eth::{self, HeaderQuery, Request},
    },
};
use alloy_consensus::Header;
use alloy_eips::BlockHashOrNumber;
use alloy_primitives::B256;
use alloy_rlp::Encodable;
use bytes::Bytes;
use std::sync::Arc;
use tokio::sync::mpsc;

/// The most that a response's list headers and request id take.
const ENVELOPE_BYTES: usize = 17;

pub(super) async fn serve(net: &Shared, peer: &Peer, mut queue: mpsc::UnboundedReceiver<Queued>) -> Result<(), Fault> {
    while let Some(queued) = queue.recv().await {
        peer.outbox.room_to_serve().await;
        if queued.message.code == eth::GET_HEADERS
            && let (_, Request::Headers(query)) = Request::decode(&queued.message)?
        {
            snap::notice(net, peer, query);
        }
        let host = net.host.clone();
        peer.send(Lane::Bulk, net.blocking(move || answer(&*host, &queued.message)).await?);
    }
    Ok(())
}

fn answer(host: &dyn Host, message: &Message) -> Result<Bytes, Fault> {
    if message.code == compact::GET_TRANSACTIONS {
        return block_transactions(host, &message.payload);
    }
    let (id, request) = Request::decode(message)?;
    let some = |hashes: Vec<B256>| hashes.into_iter().take(MAX_LOOKUPS);
    let (code, items) = match request {
        Request::Headers(query) => (eth::HEADERS, fill(headers(host, query))),
        Request::Bodies(hashes) => (eth::BODIES, fill(some(hashes).filter_map(|hash| host.body(hash)))),
        Request::Receipts(hashes) => (eth::RECEIPTS, fill(some(hashes).filter_map(|hash| host.receipts(hash)))),
        Request::Pooled(hashes) => {
            let txs = some(hashes).filter_map(|hash| host.pooled_transaction(hash));
            (eth::POOLED, fill(txs.map(|tx| Arc::unwrap_or_clone(tx).into_inner())))
        }
    };
    Ok(wire::pack(code, &wire::list(&[&id, &RawList(&items)])))
}

/// All that were asked for, or none. They fit if the block was ever announced.
fn block_transactions(host: &dyn Host, payload: &[u8]) -> Result<Bytes, Fault> {
    let (id, compact::Query { block, places }) = compact::Query::decode(payload)?;
    let found = host.block_transactions(block, &places);
    if found.as_ref().is_some_and(|found| found.len() < places.len()) {
        return Err(Fault::Breach("it asked for a place that the block does not have"));
    }
    let found = found.filter(|found| found.length() <= MAX_MESSAGE_BYTES - ENVELOPE_BYTES).unwrap_or_default();
    Ok(wire::pack(compact::TRANSACTIONS, &wire::list(&[&id, &found])))
}

/// Encodes items until the response is full.
fn fill(items: impl Iterator<Item = impl Encodable>) -> Vec<u8> {
    let mut out = Vec::new();
    for item in items.take(MAX_RESPONSE_ITEMS) {
        let limit = if out.is_empty() { MAX_MESSAGE_BYTES - ENVELOPE_BYTES } else { RESPONSE_BYTES };
        if out.len() + item.length() > limit {
            break;
        }
        item.encode(&mut out);
    }
    out
}

/// The headers that a query names. Going back follows the origin's own branch; going forward needs ours.
fn headers(host: &dyn Host, query: HeaderQuery) -> impl Iterator<Item = Header> {
    let mut next = match query.origin {
        BlockHashOrNumber::Hash(hash) => Some(hash),
        BlockHashOrNumber::Number(number) => host.canonical_hash(number),
    };
    let mut lookups = MAX_LOOKUPS;
    (0..query.amount).map_while(move |_| {
        let hash = next?;
        let header = host.header(hash)?;
        next = query.skip.checked_add(1).and_then(|step| {
            if query.reverse {
                return ancestor(host, &header, header.number.checked_sub(step)?, &mut lookups);
            }
            host.canonical_hash(header.number).filter(|ours| *ours == hash)?;
            host.canonical_hash(header.number.checked_add(step)?)
        });
        Some(header)
    })
}

/// The block at a lower height on a header's branch. It walks only as far as the local chain, then jumps.
fn ancestor(host: &dyn Host, header: &Header, number: u64, lookups: &mut usize) -> Option<B256> {
    let (mut hash, mut height) = (header.parent_hash, header.number.checked_sub(1)?);
    while height > number {
        if host.canonical_hash(height) == Some(hash) {
            let found = host.canonical_hash(number);
            // A reorg between the two reads would mix branches.
            if host.canonical_hash(height) == Some(hash) {
                return found;
            }
        }
        *lookups = lookups.checked_sub(1)?;
        (hash, height) = (host.header(hash)?.parent_hash, height - 1);
    }
    Some(hash)
}
