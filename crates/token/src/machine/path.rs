//! One way through the code, and what it has done so far.

use super::{loops::Visit, memory::Memory};
use crate::{facts::Facts, layout::Slot, limits, objection::Fault, term::Term};
use std::rc::Rc;

/// A slot that was read or written. No two cells of a stretch are the same slot.
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    pub(crate) slot: Slot,
    pub(crate) old: Term,
    pub(crate) new: Term,
}

/// What a call returns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Output {
    Nothing,
    Word(Term),
    Other,
}

#[derive(Clone, Default)]
pub(crate) struct Path {
    pub(super) pc: usize,
    pub(super) stack: Vec<Term>,
    pub(super) memory: Memory,
    pub(super) visits: Vec<Rc<Visit>>,
    /// How many writes, calls and approval logs it has made.
    pub(super) effects: usize,
    pub(crate) facts: Facts,
    /// The stretch since the last call of another contract, which may have come back and changed any slot.
    pub(crate) cells: Vec<Cell>,
    /// The stretch before each such call.
    pub(crate) earlier: Vec<Vec<Cell>>,
    /// The values that it wrote to cells.
    pub(crate) written: Vec<Term>,
    /// Whether it wrote to a slot that has no cell.
    pub(crate) wrote_elsewhere: bool,
    /// The owner and the spender of each Approval log.
    pub(crate) approvals: Vec<(Term, Term)>,
    /// The first thing that makes its course or its gas depend on more than its input and its cells.
    pub(crate) dependence: Option<Fault>,
}

impl Path {
    pub(super) fn note(&mut self, dependence: Fault) {
        self.dependence.get_or_insert(dependence);
    }

    pub(super) fn is_too_long(&self) -> bool {
        self.facts.outcomes().len() > limits::BRANCHES
            || self.cells.len() > limits::SLOTS
            || self.effects > limits::EFFECTS
    }

    /// The stack must be that deep.
    pub(super) fn peek(&self, depth: usize) -> Term {
        self.stack[self.stack.len() - 1 - depth]
    }

    /// Replaces an instruction's operands with its result.
    pub(super) fn advance(&mut self, operands: usize, result: Option<Term>) {
        self.stack.truncate(self.stack.len() - operands);
        self.stack.extend(result);
        self.pc += 1;
    }
}
