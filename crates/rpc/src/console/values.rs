//! Reads ABI-encoded arguments in place.
//!
//! A general decoder copies each string, and a contract can point any number of them at one megabyte for little gas.

use super::overloads::Type;
use alloy_primitives::{Address, B256, I256, U256};

const WORD: usize = 32;

#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Uint(U256),
    Int(I256),
    Bool(bool),
    Address(Address),
    /// It need not be UTF-8.
    String(&'a [u8]),
    Bytes(&'a [u8]),
}

impl<'a> Value<'a> {
    /// The value at `index` of a list.
    pub(super) fn read(kind: Type, list: &'a [u8], index: usize) -> Option<Self> {
        let word = word(list, index)?;
        let bytes = || counted(list, index).and_then(|(length, rest)| rest.get(..length));
        Some(match kind {
            Type::Uint => Self::Uint(U256::from_be_bytes(*word)),
            Type::Int => Self::Int(I256::from_be_bytes(*word)),
            Type::Bool => Self::Bool(*word != [0; WORD]),
            Type::Address => Self::Address(Address::from_word(B256::new(*word))),
            Type::String => Self::String(bytes()?),
            Type::Bytes => Self::Bytes(bytes()?),
            Type::FixedBytes(size) => Self::Bytes(word.get(..size)?),
        })
    }
}

pub(super) struct Array<'a> {
    kind: Type,
    length: usize,
    items: &'a [u8],
}

impl<'a> Array<'a> {
    /// The array at `index` of a list.
    pub(super) fn read(kind: Type, list: &'a [u8], index: usize) -> Option<Self> {
        let (length, items) = counted(list, index)?;
        (length <= items.len() / WORD).then_some(Self { kind, length, items })
    }

    pub(super) fn len(&self) -> usize {
        self.length
    }

    pub(super) fn get(&self, index: usize) -> Option<Value<'a>> {
        Value::read(self.kind, self.items, index).filter(|_| index < self.length)
    }
}

fn word(list: &[u8], index: usize) -> Option<&[u8; WORD]> {
    list.as_chunks().0.get(index)
}

/// Follows the offset at `index` to a length, and returns that with everything after it.
fn counted(list: &[u8], index: usize) -> Option<(usize, &[u8])> {
    let size = |word: &[u8; WORD]| usize::try_from(U256::from_be_bytes(*word)).ok();
    let (length, rest) = list.get(size(word(list, index)?)?..)?.split_first_chunk()?;
    Some((size(length)?, rest))
}
