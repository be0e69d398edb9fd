//! Addition and subtraction, in a form in which `a - n + n` is `a`.

use super::{Node, Term, Terms};
use crate::limits;
use alloy_primitives::U256;
use revm_bytecode::opcode::{ADD, SUB};

impl Terms {
    pub(crate) fn add(&mut self, a: Term, b: Term) -> Term {
        self.add_multiple(a, b, U256::ONE).unwrap_or_else(|| self.intern(Node::Operation(ADD, vec![a, b])))
    }

    pub(crate) fn sub(&mut self, a: Term, b: Term) -> Term {
        self.add_multiple(a, b, U256::MAX).unwrap_or_else(|| self.intern(Node::Operation(SUB, vec![a, b])))
    }

    pub(super) fn invert(&mut self, a: Term) -> Term {
        self.sub(Term::MAX, a)
    }

    pub(super) fn addends(&self, term: Term) -> (U256, Vec<(Term, U256)>) {
        match self.node(term) {
            Node::Constant(value) => (*value, Vec::new()),
            Node::Sum(constant, addends) => (*constant, addends.clone()),
            _ => (U256::ZERO, vec![(term, U256::ONE)]),
        }
    }

    /// `a + factor * b`, unless that has too many addends.
    fn add_multiple(&mut self, a: Term, b: Term, factor: U256) -> Option<Term> {
        let ((constant, mut addends), (other, more)) = (self.addends(a), self.addends(b));
        let constant = constant.wrapping_add(other.wrapping_mul(factor));
        for (term, times) in more {
            let times = times.wrapping_mul(factor);
            match addends.binary_search_by_key(&term, |addend| addend.0) {
                Ok(index) => addends[index].1 = addends[index].1.wrapping_add(times),
                Err(index) => addends.insert(index, (term, times)),
            }
        }
        addends.retain(|(_, times)| !times.is_zero());
        match addends[..] {
            [] => Some(self.constant(constant)),
            [(term, U256::ONE)] if constant.is_zero() => Some(term),
            _ => (addends.len() <= limits::ADDENDS).then(|| self.intern(Node::Sum(constant, addends))),
        }
    }
}
