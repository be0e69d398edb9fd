//! Words as bytes, so that an address is the same term however it was masked, shifted or laid out in memory.

use super::{Node, Term, Terms};
use alloy_primitives::U256;
use std::array;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Byte {
    Known(u8),
    /// Counted from the most significant.
    Of(Term, u8),
}

impl Byte {
    pub(crate) const ZERO: Self = Self::Known(0);

    pub(super) fn and(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Known(a), Self::Known(b)) => Some(Self::Known(a & b)),
            (Self::ZERO, _) | (_, Self::ZERO) => Some(Self::ZERO),
            (Self::Known(0xff), byte) | (byte, Self::Known(0xff)) => Some(byte),
            _ => None,
        }
    }

    pub(super) fn or(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Known(a), Self::Known(b)) => Some(Self::Known(a | b)),
            (Self::ZERO, byte) | (byte, Self::ZERO) => Some(byte),
            _ => None,
        }
    }
}

impl Terms {
    pub(crate) fn bytes(&self, term: Term) -> [Byte; 32] {
        match self.node(term) {
            Node::Constant(value) => value.to_be_bytes::<32>().map(Byte::Known),
            Node::Bytes(bytes) => **bytes,
            _ => array::from_fn(|index| Byte::Of(term, index as u8)),
        }
    }

    /// The word that starts with these bytes, and has zeros after them.
    pub(crate) fn word(&mut self, start: &[Byte]) -> Term {
        let bytes: [Byte; 32] = array::from_fn(|index| start.get(index).copied().unwrap_or(Byte::ZERO));
        if bytes.iter().all(|byte| matches!(byte, Byte::Known(_))) {
            let known = bytes.map(|byte| if let Byte::Known(value) = byte { value } else { 0 });
            return self.constant(U256::from_be_bytes(known));
        }
        match bytes[0] {
            Byte::Of(term, 0) if bytes == self.bytes(term) => term,
            _ => self.intern(Node::Bytes(Box::new(bytes))),
        }
    }

    pub(crate) fn low_bytes(&mut self, term: Term, count: usize) -> Term {
        let mut bytes = self.bytes(term);
        bytes[..32 - count].fill(Byte::ZERO);
        self.word(&bytes)
    }

    pub(crate) fn address(&mut self, term: Term) -> Term {
        self.low_bytes(term, 20)
    }

    /// To the left by whole bytes, or to the right if they are negative.
    pub(super) fn shift(&mut self, term: Term, by: isize) -> Term {
        let bytes = self.bytes(term);
        let at = |index: usize| index.checked_add_signed(by).and_then(|from| bytes.get(from).copied());
        self.word(&array::from_fn::<_, 32, _>(|index| at(index).unwrap_or(Byte::ZERO)))
    }

    pub(super) fn bytewise(&mut self, a: Term, b: Term, combine: fn(Byte, Byte) -> Option<Byte>) -> Option<Term> {
        let mut bytes = self.bytes(a);
        for (byte, other) in bytes.iter_mut().zip(self.bytes(b)) {
            *byte = combine(*byte, other)?;
        }
        Some(self.word(&bytes))
    }
}
