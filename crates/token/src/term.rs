//! Words that may be unknown. Each is stored once and in one form, so equal ids mean equal values.

mod bytes;
mod comparisons;
mod operations;
mod sums;
#[cfg(test)]
mod tests;

pub(crate) use bytes::Byte;

use alloy_primitives::{U256, map::HashMap};
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Term(u32);

impl Term {
    pub(crate) const ZERO: Self = Self(0);
    pub(crate) const ONE: Self = Self(1);
    pub(crate) const MAX: Self = Self(2);
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    Constant(U256),
    /// What an instruction such as CALLER gives, which is the same throughout a call.
    Input(u8),
    Selector,
    /// A word of the calldata after the selector.
    Argument(usize),
    /// A value that nothing is known of. Each has a number of its own.
    Unknown(usize),
    /// What a key held after so many calls to other contracts, before any write.
    Stored(Term, usize),
    /// Keccak of so many bytes of these words.
    Hash(usize, Vec<Term>),
    Bytes(Box<[Byte; 32]>),
    /// A constant plus multiples of terms, modulo 2^256.
    Sum(U256, Vec<(Term, U256)>),
    Equal(Term, Term),
    /// Of three words that add up to -1, whether the sum of two overflows. It is the same for any two.
    Carry([Term; 3]),
    /// The opposite of an `Equal` or a `Carry`.
    Not(Term),
    /// Any other instruction whose result follows from its operands and the calldata.
    Operation(u8, Vec<Term>),
}

pub(crate) struct Terms {
    /// Each with whether it depends on storage.
    nodes: Vec<(Rc<Node>, bool)>,
    ids: HashMap<Rc<Node>, Term>,
}

impl Terms {
    pub(crate) fn new() -> Self {
        let mut terms = Self { nodes: Vec::new(), ids: HashMap::default() };
        for value in [U256::ZERO, U256::ONE, U256::MAX] {
            terms.constant(value);
        }
        terms
    }

    pub(crate) fn count(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn intern(&mut self, node: Node) -> Term {
        if let Some(term) = self.ids.get(&node) {
            return *term;
        }
        let stored = |term: &Term| self.depends_on_storage(*term);
        let depends = match &node {
            Node::Constant(_) | Node::Input(_) | Node::Selector | Node::Argument(_) => false,
            Node::Unknown(_) | Node::Stored(..) => true,
            Node::Hash(_, parts) | Node::Operation(_, parts) => parts.iter().any(stored),
            Node::Bytes(bytes) => bytes.iter().any(|byte| matches!(byte, Byte::Of(term, _) if stored(term))),
            Node::Sum(_, addends) => addends.iter().any(|(term, _)| stored(term)),
            Node::Equal(a, b) => stored(a) || stored(b),
            Node::Carry(parts) => parts.iter().any(stored),
            Node::Not(term) => stored(term),
        };
        let (term, node) = (Term(self.nodes.len() as u32), Rc::new(node));
        self.nodes.push((node.clone(), depends));
        self.ids.insert(node, term);
        term
    }

    pub(crate) fn node(&self, term: Term) -> &Node {
        &self.nodes[term.0 as usize].0
    }

    pub(crate) fn depends_on_storage(&self, term: Term) -> bool {
        self.nodes[term.0 as usize].1
    }

    pub(crate) fn constant(&mut self, value: U256) -> Term {
        self.intern(Node::Constant(value))
    }

    pub(crate) fn number(&mut self, value: usize) -> Term {
        self.constant(U256::from(value))
    }

    pub(crate) fn unknown(&mut self) -> Term {
        self.intern(Node::Unknown(self.nodes.len()))
    }

    pub(crate) fn argument(&mut self, index: usize) -> Term {
        self.intern(Node::Argument(index))
    }

    pub(crate) fn value(&self, term: Term) -> Option<U256> {
        if let Node::Constant(value) = self.node(term) { Some(*value) } else { None }
    }

    /// A constant that is small enough to be an offset, and to be added to another.
    pub(crate) fn offset(&self, term: Term) -> Option<usize> {
        self.value(term).filter(|value| value.bit_len() <= 30).map(|value| value.to())
    }
}
