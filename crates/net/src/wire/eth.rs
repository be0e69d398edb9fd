//! eth/68.

use super::{Fields, Message, list};
use crate::{
    Block, Tx,
    fault::Fault,
    limits::{MAX_BODY_ITEMS, MAX_GOSSIP_TRANSACTIONS, MAX_HASHES, MAX_RESPONSE_ITEMS},
};
use alloy_consensus::{BlockBody, Header, TxEnvelope};
use alloy_eip2124::ForkId;
use alloy_eips::{BlockHashOrNumber, Encodable2718, Typed2718};
use alloy_primitives::{B256, U256, keccak256};
use alloy_rlp::{Encodable, RlpDecodable, RlpEncodable};
use bytes::Bytes;
use nimble_outline::{Excess, HARMLESS_BYTES, MAX_EXTRA_DATA, MAX_TRANSACTION_SIZE, Outline};
use reth_primitives_traits::SealedHeader;
use std::time::Instant;

pub(crate) const NAME: &str = "eth";
pub(crate) const VERSION: u64 = 68;

pub(crate) const STATUS: u8 = 0x10;
pub(crate) const NEW_BLOCK_HASHES: u8 = 0x11;
pub(crate) const TRANSACTIONS: u8 = 0x12;
pub(crate) const GET_HEADERS: u8 = 0x13;
pub(crate) const HEADERS: u8 = 0x14;
pub(crate) const GET_BODIES: u8 = 0x15;
pub(crate) const BODIES: u8 = 0x16;
pub(crate) const NEW_BLOCK: u8 = 0x17;
pub(crate) const NEW_POOLED_HASHES: u8 = 0x18;
pub(crate) const GET_POOLED: u8 = 0x19;
pub(crate) const POOLED: u8 = 0x1a;
pub(crate) const GET_RECEIPTS: u8 = 0x1f;
pub(crate) const RECEIPTS: u8 = 0x20;

/// Geth's bound on a believable total difficulty.
const MAX_DIFFICULTY_BITS: usize = 100;

pub(crate) type Body = BlockBody<TxEnvelope>;

fn believable(td: U256) -> Result<U256, Fault> {
    Fault::check_size("bits of total difficulty", td.bit_len(), MAX_DIFFICULTY_BITS).map(|()| td)
}

/// The first eth message in each direction.
#[derive(Clone, Debug, PartialEq, Eq, RlpEncodable, RlpDecodable)]
pub(crate) struct Status {
    pub(crate) version: u64,
    pub(crate) network_id: u64,
    pub(crate) td: U256,
    pub(crate) head: B256,
    pub(crate) genesis: B256,
    pub(crate) fork_id: ForkId,
}

impl Status {
    pub(crate) fn read(payload: &[u8]) -> Result<Self, Fault> {
        let status: Self = alloy_rlp::decode_exact(payload)?;
        believable(status.td).map(|_| status)
    }
}

/// Which headers are wanted.
#[derive(Clone, Copy, Debug, RlpEncodable, RlpDecodable)]
pub(crate) struct HeaderQuery {
    pub(crate) origin: BlockHashOrNumber,
    pub(crate) amount: u64,
    pub(crate) skip: u64,
    pub(crate) reverse: bool,
}

/// What a peer asks for.
#[derive(Debug)]
pub(crate) enum Request {
    Headers(HeaderQuery),
    Bodies(Vec<B256>),
    Receipts(Vec<B256>),
    Pooled(Vec<B256>),
}

impl Request {
    /// Also returns the request id.
    pub(crate) fn decode(message: &Message) -> Result<(u64, Self), Fault> {
        let mut fields = Fields::open(&message.payload)?;
        let id = fields.take()?;
        let mut hashes = || fields.nested()?.rest("requested hashes", MAX_HASHES);
        let request = match message.code {
            GET_BODIES => Self::Bodies(hashes()?),
            GET_RECEIPTS => Self::Receipts(hashes()?),
            GET_POOLED => Self::Pooled(hashes()?),
            GET_HEADERS => Self::Headers(fields.take()?),
            code => return Err(Fault::Unexpected(code.into())),
        };
        Ok((id, request))
    }
}

/// A response's request id and items.
pub(crate) fn open_response(payload: &[u8]) -> Result<(u64, Fields<'_>), Fault> {
    let mut fields = Fields::open(payload)?;
    Ok((fields.take()?, fields.nested()?))
}

/// Each header is hashed from the bytes that it came in.
pub(crate) fn decode_headers(payload: &[u8]) -> Result<Vec<SealedHeader>, Fault> {
    let headers: Vec<SealedHeader> = open_response(payload)?.1.rest("headers", MAX_RESPONSE_ITEMS)?;
    // A download keeps the headers of many responses.
    for header in headers.iter().filter(|header| header.number > 0) {
        Fault::check_size("bytes of extra data", header.extra_data.len(), MAX_EXTRA_DATA)?;
    }
    Ok(headers)
}

fn check_outline(body: Outline, header: &Header) -> Result<(), Fault> {
    let invalid =
        |Excess { what, have, limit }| Fault::InvalidBlock(format!("{have} {what} where the limit is {limit}"));
    body.check(header).map_err(invalid)
}

/// The transactions and ommers of a body.
fn body_items(mut body: Fields<'_>) -> Result<usize, Fault> {
    Ok(body.nested()?.count()? + body.nested()?.count()?)
}

/// The bodies of the first few of `headers`.
pub(crate) fn decode_bodies(payload: &[u8], headers: &[Header]) -> Result<Vec<Body>, Fault> {
    let bodies = open_response(payload)?.1;
    let (mut unread, mut headers, mut items) = (bodies, headers.iter(), 0);
    while !unread.is_empty() {
        let (body, header) = (unread.raw()?, headers.next().ok_or(Fault::Breach("bodies that were not asked for"))?);
        items += body_items(Fields::open(body)?)?;
        if payload.len() > HARMLESS_BYTES {
            check_outline(Outline::of_body(body)?, header)?;
        }
    }
    Fault::check_size("transactions and ommers", items, MAX_BODY_ITEMS)?;
    let decoded: Vec<Body> = bodies.rest("bodies", MAX_RESPONSE_ITEMS)?;
    check_canonical(decoded.iter().map(Body::length).sum(), bodies.bytes_left())?;
    Ok(decoded)
}

/// The transactions of a `TRANSACTIONS` or `POOLED` message, from the first whose hash is not one to `skip`.
pub(crate) fn open_transactions(message: &Message, skip: impl Fn(B256) -> bool) -> Result<Fields<'_>, Fault> {
    let payload = &message.payload;
    let mut items = if message.code == POOLED { open_response(payload)?.1 } else { Fields::open(payload)? };
    Fault::check_size("transactions", items.count()?, MAX_GOSSIP_TRANSACTIONS)?;
    while !items.is_empty() {
        let mut rest = items;
        if !skip(keccak256(unwrapped(rest.raw()?))) {
            break;
        }
        items = rest;
    }
    Ok(items)
}

pub(crate) fn decode_transactions(message: &Message, skip: impl Fn(B256) -> bool) -> Result<Vec<TxEnvelope>, Fault> {
    let (mut items, mut txs) = (open_transactions(message, skip)?, Vec::new());
    while !items.is_empty() {
        txs.extend(take_transaction(&mut items)?);
    }
    Ok(txs)
}

/// The next transaction, unless it is too long for the pool. That is no breach, as the peer's pool may differ.
pub(super) fn take_transaction(items: &mut Fields<'_>) -> Result<Option<TxEnvelope>, Fault> {
    let item = items.raw()?;
    Ok((unwrapped(item).len() <= MAX_TRANSACTION_SIZE).then(|| alloy_rlp::decode_exact(item)).transpose()?)
}

/// A typed transaction travels inside a string, which its hash and its size leave out.
fn unwrapped(item: &[u8]) -> &[u8] {
    alloy_rlp::Header::decode_bytes(&mut &*item, false).unwrap_or(item)
}

/// One entry of a `NEW_POOLED_HASHES` message.
pub(crate) struct PooledHash {
    pub(crate) kind: u8,
    pub(crate) size: u32,
    pub(crate) hash: B256,
}

pub(crate) fn encode_pooled_hashes(txs: &[Tx]) -> Vec<u8> {
    let kinds: Bytes = txs.iter().map(|tx| tx.inner().ty()).collect();
    let sizes: Vec<usize> = txs.iter().map(|tx| tx.inner().encode_2718_len()).collect();
    let hashes: Vec<B256> = txs.iter().map(|tx| *tx.inner().tx_hash()).collect();
    list(&[&kinds, &sizes, &hashes])
}

pub(crate) fn decode_pooled_hashes(payload: &[u8]) -> Result<Vec<PooledHash>, Fault> {
    let mut fields = Fields::open(payload)?;
    let kinds: Bytes = fields.take()?;
    let sizes: Vec<u32> = fields.nested()?.rest("announced sizes", MAX_HASHES)?;
    let hashes: Vec<B256> = fields.nested()?.rest("announced hashes", MAX_HASHES)?;
    if kinds.len() != hashes.len() || sizes.len() != hashes.len() {
        return Err(Fault::Breach("announced types, sizes and hashes differ in number"));
    }
    Ok(kinds.into_iter().zip(sizes).zip(hashes).map(|((kind, size), hash)| PooledHash { kind, size, hash }).collect())
}

/// A peer's word that it has a block.
#[derive(Clone, Debug)]
pub(crate) struct Announcement {
    pub(crate) hash: B256,
    /// The total difficulty that it claims.
    pub(crate) td: Option<U256>,
    /// The block in RLP. Most arrive several times, so it is decoded only when needed.
    pub(crate) block: Option<Bytes>,
    /// When it was read from the socket, unless it is a status or a retry.
    pub(crate) received: Option<Instant>,
}

impl Announcement {
    /// Reads a `NEW_BLOCK` or `NEW_BLOCK_HASHES` message.
    pub(crate) fn decode(message: &Message) -> Result<Vec<Self>, Fault> {
        let (mut fields, received) = (Fields::open(&message.payload)?, Some(Instant::now()));
        if message.code == NEW_BLOCK {
            let (block, td) = (fields.raw()?, believable(fields.take()?)?);
            let hash = keccak256(Fields::open(block)?.raw()?);
            return Ok(vec![Self { hash, td: Some(td), block: Some(message.payload.slice_ref(block)), received }]);
        }
        let count = fields.count()?;
        Fault::check_size("announced blocks", count, MAX_RESPONSE_ITEMS)?;
        (0..count).map(|_| Ok(Self { hash: fields.nested()?.take()?, td: None, block: None, received })).collect()
    }
}

pub(crate) fn decode_block(rlp: &[u8]) -> Result<Block, Fault> {
    let mut fields = Fields::open(rlp)?;
    fields.raw()?;
    Fault::check_size("transactions and ommers", body_items(fields)?, MAX_BODY_ITEMS)?;
    if rlp.len() > HARMLESS_BYTES {
        let (header, body) = Outline::of_block(rlp)?;
        check_outline(body, &header)?;
    }
    let block: Block = alloy_rlp::decode_exact(rlp)?;
    check_canonical(block.length(), rlp.len())?;
    Ok(block)
}

/// alloy also reads a typed transaction without the string around it, which Geth refuses.
fn check_canonical(encoded: usize, received: usize) -> Result<(), Fault> {
    if encoded == received { Ok(()) } else { Err(Fault::Breach("a block's encoding is not canonical")) }
}
