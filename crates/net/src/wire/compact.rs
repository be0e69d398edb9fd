//! What nimble/2 adds: blocks that name transactions by short ids. docs/network.md gives the format.

use super::{
    Fields,
    eth::{self, BlockView},
    list,
};
use crate::{
    Block, PooledBlock, Tx,
    fault::Fault,
    limits::{COMPACT_SAVING_BYTES, MAX_BODY_ITEMS, MAX_MESSAGE_BYTES},
};
use alloy_consensus::{BlockBody, Header, TxEnvelope};
use alloy_primitives::{B256, Keccak256, U256, keccak256};
use alloy_rlp::Encodable;
use either::Either;
use nimble_outline::Outline;

pub(crate) const VERSION: u64 = 2;

pub(crate) const BLOCK: u8 = 0x25;
pub(crate) const GET_TRANSACTIONS: u8 = 0x26;
pub(crate) const TRANSACTIONS: u8 = 0x27;

const ID_BYTES: usize = 16;

/// The start of a transaction's hash. It has no salt, so a pool finds it without a scan, and is long enough that a
/// collision takes about 2^64 tries.
#[doc(hidden)]
pub type ShortId = [u8; ID_BYTES];

/// The short id of the transaction with this hash.
#[doc(hidden)]
pub fn short_id(hash: &B256) -> ShortId {
    hash.as_chunks().0[0]
}

fn digest<'a>(transactions: impl Iterator<Item = &'a TxEnvelope>) -> B256 {
    let mut hasher = Keccak256::new();
    transactions.for_each(|tx| hasher.update(tx.tx_hash()));
    hasher.finalize()
}

/// Names the transactions that are marked as `shared`. Nothing, if that saves too little of the `whole` message's
/// bytes to be worth the risk of a round trip.
pub(crate) fn encode_block(block: &BlockView<'_>, td: U256, shared: &[bool], whole: usize) -> Option<Vec<u8>> {
    let (mut named, mut transactions, mut places) = (Vec::new(), Vec::new(), Vec::new());
    for (place, &tx) in block.body.transactions.iter().enumerate() {
        if shared.get(place) == Some(&true) {
            named.push(tx);
        } else {
            transactions.push(tx);
            places.push(place);
        }
    }
    if named.is_empty() {
        return None;
    }
    let ids: Vec<ShortId> = named.iter().map(|tx| short_id(tx.tx_hash())).collect();
    let rest =
        BlockBody { transactions, ommers: block.body.ommers.clone(), withdrawals: block.body.withdrawals.clone() };
    let rest = rest.into_block(block.header.clone());
    let payload = list(&[&rest, &td, &places, &ids.as_flattened(), &digest(named.into_iter())]);
    (payload.len() + COMPACT_SAVING_BYTES <= whole).then_some(payload)
}

/// Places in a block, counted from 0. They rise, so none is there twice.
fn take_places(fields: &mut Fields<'_>) -> Result<Vec<usize>, Fault> {
    let places: Vec<usize> = fields.nested()?.rest("places in a block", MAX_BODY_ITEMS)?;
    let rising = places.is_sorted_by(|earlier, later| earlier < later);
    rising.then_some(places).ok_or(Fault::Breach("places in a block that do not rise"))
}

/// A block as it was announced.
pub(crate) struct Compact {
    /// The block with only the transactions that came whole.
    pub(crate) rest: Block,
    /// The others, in order.
    pub(crate) ids: Vec<ShortId>,
    /// For each place in the block, whether it has one of those.
    named: Vec<bool>,
    /// Of their full hashes.
    digest: B256,
}

impl Compact {
    pub(crate) fn decode(payload: &[u8]) -> Result<Self, Fault> {
        let mut fields = Fields::open(payload)?;
        // The difficulty was read with the announcement.
        let (rest, _td) = (fields.raw()?, fields.raw()?);
        let places = take_places(&mut fields)?;
        let (ids, []) = alloy_rlp::Header::decode_bytes(&mut fields.raw()?, false)?.as_chunks::<ID_BYTES>() else {
            return Err(Fault::Breach("a short id is cut off"));
        };
        let digest = fields.take()?;

        let mut parts = Fields::open(rest)?;
        parts.raw()?;
        let (whole, ommers) = (parts.nested()?.count()?, parts.nested()?.count()?);
        Fault::check_size("transactions and ommers", ids.len() + whole + ommers, MAX_BODY_ITEMS)?;
        let (header, outline) = Outline::of_block(rest)?;
        eth::check_outline(outline.with_transactions(ids.len()), &header)?;
        let mut named = vec![true; ids.len() + whole];
        if places.len() != whole || places.last().is_some_and(|last| *last >= named.len()) {
            return Err(Fault::Breach("places that do not fit the block"));
        }
        places.into_iter().for_each(|place| named[place] = false);
        Ok(Self { rest: eth::decode_block(rest)?, ids: ids.to_vec(), named, digest })
    }

    /// The place and the id of each transaction for which there is no guess.
    pub(crate) fn missing(&self, guesses: &[Option<Tx>]) -> (Vec<usize>, Vec<ShortId>) {
        let places = (0..self.named.len()).filter(|place| self.named[*place]);
        places
            .zip(self.ids.iter().copied())
            .zip(guesses)
            .filter(|(_, guess)| guess.is_none())
            .map(|(key, _)| key)
            .unzip()
    }

    /// Puts in a guess for each id, or else the next of `fetched`. A block that comes of it is exactly what the peer
    /// meant, so the peer answers for it. The announcement is given back if some transaction is another.
    pub(crate) fn fill(
        self,
        guesses: Vec<Option<Tx>>,
        fetched: Vec<TxEnvelope>,
    ) -> Result<Either<PooledBlock, Self>, Fault> {
        let mut spare = fetched.iter();
        let found: Vec<&TxEnvelope> =
            guesses.iter().filter_map(|guess| guess.as_ref().map(|tx| tx.inner()).or_else(|| spare.next())).collect();
        if found.len() != self.ids.len() || digest(found.iter().copied()) != self.digest {
            return Ok(Either::Right(self));
        }
        // Otherwise ids could make a block that cannot travel whole, or that takes gigabytes to hash.
        let mut size = self.rest.length();
        for tx in found {
            size += tx.length();
            Fault::check_size("bytes or more in a block", size, MAX_MESSAGE_BYTES)?;
        }
        let Block { header, body: BlockBody { transactions, ommers, withdrawals } } = self.rest;
        let (mut whole, mut guesses, mut fetched) =
            (transactions.into_iter(), guesses.into_iter(), fetched.into_iter());
        let mut transactions = Vec::with_capacity(self.named.len());
        transactions.extend(self.named.into_iter().filter_map(|named| match named {
            true => guesses.next()?.map(Either::Left).or_else(|| fetched.next().map(Either::Right)),
            false => whole.next().map(Either::Right),
        }));
        Ok(Either::Left(PooledBlock::new(header, BlockBody { transactions, ommers, withdrawals })))
    }

    /// Whether the ids and the digest are those of these transactions, which are all of a block's.
    pub(crate) fn names(&self, transactions: &[TxEnvelope]) -> bool {
        let named = || transactions.iter().zip(&self.named).filter(|(_, named)| **named).map(|(tx, _)| tx);
        transactions.len() == self.named.len()
            && named().map(|tx| short_id(tx.tx_hash())).eq(self.ids.iter().copied())
            && digest(named()) == self.digest
    }
}

/// Which of a block's transactions are wanted.
#[derive(alloy_rlp::RlpEncodable)]
pub(crate) struct Query {
    pub(crate) block: B256,
    pub(crate) places: Vec<usize>,
}

impl Query {
    /// Also returns the request id.
    pub(crate) fn decode(payload: &[u8]) -> Result<(u64, Self), Fault> {
        let mut fields = Fields::open(payload)?;
        let (id, mut query) = (fields.take()?, fields.nested()?);
        Ok((id, Self { block: query.take()?, places: take_places(&mut query)? }))
    }
}

/// The transactions with these ids, of the block with this header. None at all if the peer no longer has it.
pub(crate) fn decode_transactions(payload: &[u8], header: &Header, ids: &[ShortId]) -> Result<Vec<TxEnvelope>, Fault> {
    let mut fields = Fields::open(payload)?;
    let (_id, rlp) = (fields.raw()?, fields.raw()?);
    let items = Fields::open(rlp)?;
    if items.is_empty() {
        return Ok(Vec::new());
    }
    let mut unread = items;
    let mut is_next = |id: &ShortId| unread.raw().is_ok_and(|tx| short_id(&keccak256(eth::unwrapped(tx))) == *id);
    if !ids.iter().all(&mut is_next) || !unread.is_empty() {
        return Err(Fault::Breach("transactions that were not asked for"));
    }
    eth::check_outline(Outline::of_transactions(rlp)?, header)?;
    let transactions: Vec<TxEnvelope> = items.rest("transactions", MAX_BODY_ITEMS)?;
    eth::check_canonical(transactions.iter().map(Encodable::length).sum(), items.bytes_left())?;
    Ok(transactions)
}
