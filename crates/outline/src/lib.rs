//! Refuses what no valid block can be, from its RLP and without decoding it.
//!
//! A transaction of ten bytes takes hundreds once it is decoded. So whoever reads a stranger's block first takes its
//! [`Outline`], which allocates nothing, and holds that against the header. Every limit here holds in every fork, and
//! on a chain with cheats. Whether the header itself can be believed is the caller's concern.

#![doc(hidden)]

use alloy_consensus::Header;
use alloy_rlp::{Decodable, Error, Result};

/// A block up to this size is cheap to decode, and validation then names the very rule that it breaks.
pub const HARMLESS_BYTES: usize = 64 << 10;
/// The most bytes that a transaction in the pool may have.
pub const MAX_TRANSACTION_SIZE: usize = 128 << 10;
/// The extra data of any header but the first.
pub const MAX_EXTRA_DATA: usize = 32;
/// The ommers of a block. One with cheats carries its edits in a single ommer, of any size.
pub const MAX_OMMERS: usize = 2;

/// The least that any fork charges for each part of a transaction.
const TRANSACTION_GAS: u64 = 21_000;
const BYTE_GAS: u64 = 4;
const ADDRESS_GAS: u64 = 2_400;
const KEY_GAS: u64 = 1_900;
const AUTHORIZATION_GAS: u64 = 12_500;
/// Before London, refunds can halve the gas that a transaction uses.
const REFUND_QUOTIENT: u64 = 2;
const SET_CODE_TYPE: u8 = 4;

/// What a block has too much of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Excess {
    /// A plural noun.
    pub what: &'static str,
    /// How many it has.
    pub have: u64,
    /// How many it may have.
    pub limit: u64,
}

/// What is in a block's body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outline {
    /// Its transactions cannot use less gas than this.
    pub least_gas: u64,
    ommers: u64,
    withdrawals: u64,
}

impl Outline {
    /// Reads a whole block, of which only the header is decoded.
    pub fn of_block(rlp: &[u8]) -> Result<(Header, Self)> {
        let mut fields = Items(rlp).list()?;
        let header = Header::decode(&mut fields.0)?;
        Ok((header, Self::of_fields(fields)?))
    }

    /// Reads a body, as it travels without its header.
    pub fn of_body(rlp: &[u8]) -> Result<Self> {
        Self::of_fields(Items(rlp).list()?)
    }

    fn of_fields(mut fields: Items<'_>) -> Result<Self> {
        let (mut transactions, mut gas) = (fields.list()?, 0);
        while !transactions.0.is_empty() {
            gas += intrinsic_gas(&mut transactions)?;
        }
        let ommers = fields.list()?.count()?;
        let withdrawals = if fields.0.is_empty() { 0 } else { fields.list()?.count()? };
        Ok(Self { least_gas: gas / REFUND_QUOTIENT, ommers, withdrawals })
    }

    /// Refuses a body that no valid block with this header has.
    pub fn check(&self, header: &Header) -> Result<(), Excess> {
        let at_most = |what, have, limit| if have > limit { Err(Excess { what, have, limit }) } else { Ok(()) };
        at_most("gas or more in transactions", self.least_gas, header.gas_limit)?;
        at_most("ommers", self.ommers, MAX_OMMERS as u64)?;
        // After the merge no rule limits them, and each takes only twice its bytes.
        at_most("withdrawals", self.withdrawals, if header.difficulty.is_zero() { u64::MAX } else { 0 })
    }
}

/// Steps over a transaction, and returns the least that it pays before it runs.
fn intrinsic_gas(transactions: &mut Items<'_>) -> Result<u64> {
    // A legacy transaction is a list, and any other a string with its type in front.
    if transactions.0.first().is_some_and(|first| *first >= alloy_rlp::EMPTY_LIST_CODE) {
        return Ok(TRANSACTION_GAS + BYTE_GAS * transactions.list()?.skip(5)?.string()?.len() as u64);
    }
    let Some((&kind, rlp @ [_, ..])) = transactions.string()?.split_first() else {
        return Err(Error::Custom("a typed transaction is empty, or not inside a string"));
    };
    let mut fields = Items(rlp).list()?.skip(if kind == 1 { 6 } else { 7 })?;
    let mut gas = TRANSACTION_GAS + BYTE_GAS * fields.string()?.len() as u64;
    let mut access_list = fields.list()?;
    while !access_list.0.is_empty() {
        gas += ADDRESS_GAS + KEY_GAS * access_list.list()?.skip(1)?.list()?.count()?;
    }
    if kind == SET_CODE_TYPE {
        gas += AUTHORIZATION_GAS * fields.list()?.count()?;
    }
    Ok(gas)
}

/// RLP items, end to end.
struct Items<'a>(&'a [u8]);

impl<'a> Items<'a> {
    fn list(&mut self) -> Result<Self> {
        alloy_rlp::Header::decode_bytes(&mut self.0, true).map(Self)
    }

    fn string(&mut self) -> Result<&'a [u8]> {
        alloy_rlp::Header::decode_bytes(&mut self.0, false)
    }

    fn skip(mut self, count: usize) -> Result<Self> {
        for _ in 0..count {
            let length = alloy_rlp::Header::decode(&mut self.0)?.payload_length;
            self.0 = self.0.get(length..).ok_or(Error::InputTooShort)?;
        }
        Ok(self)
    }

    fn count(mut self) -> Result<u64> {
        let mut count = 0;
        while !self.0.is_empty() {
            (self, count) = (self.skip(1)?, count + 1);
        }
        Ok(count)
    }
}

#[cfg(test)]
mod tests;
