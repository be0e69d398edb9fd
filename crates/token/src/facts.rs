//! What the branches of a path have shown. Knowing too little only adds paths that cannot happen.

use crate::term::{Node, Term, Terms};
use alloy_primitives::map::HashMap;

#[derive(Clone, Default)]
pub(crate) struct Facts {
    /// Each `Equal` or `Carry` that was branched on, and its outcome.
    outcomes: Vec<(Term, bool)>,
    /// The one that stands for a group of equal terms. It is the constant, if they have one.
    leaders: HashMap<Term, Term>,
}

impl Facts {
    pub(crate) fn outcomes(&self) -> &[(Term, bool)] {
        &self.outcomes
    }

    pub(crate) fn leader(&self, term: Term) -> Term {
        self.leaders.get(&term).copied().unwrap_or(term)
    }

    /// Whether two terms are known to be equal.
    pub(crate) fn same(&self, a: Term, b: Term) -> bool {
        self.leader(a) == self.leader(b)
    }

    /// Whether `a <= b` is known.
    pub(crate) fn at_most(&self, terms: &mut Terms, a: Term, b: Term) -> bool {
        let above = terms.less(b, a);
        self.decide(terms, above) == Some(false)
    }

    /// The outcome of a condition, if it is known.
    pub(crate) fn decide(&self, terms: &Terms, condition: Term) -> Option<bool> {
        match *terms.node(condition) {
            Node::Constant(value) => Some(!value.is_zero()),
            Node::Not(opposite) => self.decide(terms, opposite).map(|outcome| !outcome),
            Node::Equal(a, b) => self.decide_equal(terms, self.leader(a), self.leader(b)),
            _ => self.outcomes.iter().find(|(known, _)| *known == condition).map(|(_, outcome)| *outcome),
        }
    }

    fn decide_equal(&self, terms: &Terms, a: Term, b: Term) -> Option<bool> {
        if a == b {
            return Some(true);
        }
        let parts_them = |&(condition, outcome): &(Term, bool)| match *terms.node(condition) {
            Node::Equal(x, y) if !outcome => [(a, b), (b, a)].contains(&(self.leader(x), self.leader(y))),
            _ => false,
        };
        let constants = terms.value(a).is_some() && terms.value(b).is_some();
        (constants || self.outcomes.iter().any(parts_them)).then_some(false)
    }

    /// Takes one side of a condition that is not decided.
    pub(crate) fn assume(&mut self, terms: &Terms, condition: Term, outcome: bool) {
        match *terms.node(condition) {
            Node::Not(opposite) => return self.assume(terms, opposite, !outcome),
            Node::Equal(a, b) if outcome => {
                let (a, b) = (self.leader(a), self.leader(b));
                let (leader, other) = if terms.value(b).is_some() { (b, a) } else { (a, b) };
                self.leaders.values_mut().filter(|old| **old == other).for_each(|old| *old = leader);
                self.leaders.insert(other, leader);
            }
            _ => {}
        }
        self.outcomes.push((condition, outcome));
    }
}
