//! Conditions. Compilers write one check in many ways, and all of them come out as the same term.

use super::{Node, Term, Terms};
use alloy_primitives::U256;
use revm_bytecode::opcode::XOR;

impl Terms {
    pub(crate) fn equal(&mut self, a: Term, b: Term) -> Term {
        let difference = self.sub(a, b);
        self.is_zero(difference)
    }

    pub(crate) fn is_zero(&mut self, term: Term) -> Term {
        let (a, b) = match self.node(term) {
            Node::Constant(value) => return if value.is_zero() { Term::ONE } else { Term::ZERO },
            Node::Not(condition) => return *condition,
            Node::Equal(..) | Node::Carry(_) => return self.intern(Node::Not(term)),
            Node::Operation(XOR, operands) => (operands[0], operands[1]),
            _ => self.sides(term),
        };
        let (a, b) = (a.min(b), a.max(b));
        let is_condition = matches!(self.node(b), Node::Equal(..) | Node::Carry(_) | Node::Not(_));
        match a {
            Term::ZERO if is_condition => self.is_zero(b),
            Term::ONE if is_condition => b,
            _ => self.intern(Node::Equal(a, b)),
        }
    }

    pub(crate) fn is_nonzero(&mut self, term: Term) -> Term {
        let zero = self.is_zero(term);
        self.is_zero(zero)
    }

    /// Two terms that are equal just when this one is zero.
    fn sides(&mut self, term: Term) -> (Term, Term) {
        let (constant, addends) = self.addends(term);
        match addends[..] {
            [(a, U256::ONE)] => (a, self.constant(constant.wrapping_neg())),
            [(a, U256::MAX)] => (a, self.constant(constant)),
            [(a, U256::ONE), (b, U256::MAX)] | [(a, U256::MAX), (b, U256::ONE)] if constant.is_zero() => (a, b),
            _ => (Term::ZERO, term),
        }
    }

    /// `a < b` is the overflow of `!a + b`, and so are `a < a - b` and `!b < !a`.
    pub(crate) fn less(&mut self, a: Term, b: Term) -> Term {
        if let Some((a, b)) = self.value(a).zip(self.value(b)) {
            return if a < b { Term::ONE } else { Term::ZERO };
        }
        let mut parts = [self.invert(a), b, self.sub(a, b)];
        parts.sort_unstable();
        if parts.contains(&Term::ZERO) {
            Term::ZERO
        } else if let Some(index) = parts.iter().position(|part| *part == Term::MAX) {
            self.is_nonzero(parts[(index + 1) % 3])
        } else {
            self.intern(Node::Carry(parts))
        }
    }
}
