//! SLOAD and SSTORE. Where two accounts may be one, the path splits, so that each slot has one cell.

use super::{Cell, Flow, Machine, Path};
use crate::{
    layout::{Key, Slot},
    objection::Fault,
    term::{Node, Term},
};

impl Machine<'_> {
    /// Writes the value if there is one, and reads otherwise.
    pub(super) fn access(&mut self, path: &mut Path, key: Term, value: Option<Term>) -> Result<Flow, Fault> {
        self.work += 16 + path.cells.len();
        let stored = self.terms.intern(Node::Stored(key, path.earlier.len()));
        let kind = self.layout.map(|layout| layout.classify(&mut self.terms, &path.facts, key));
        let read = match (kind, value) {
            (None, None) => Some(stored),
            (None, Some(_)) => return Err(Fault::OtherWrite),
            (Some(Key::Unknown), Some(_)) => return Err(Fault::UnknownSlot),
            (Some(Key::Apart | Key::Unknown), None) => {
                Some(self.unknown(path, Fault::Reads("other storage than balances, such as a list of accounts")))
            }
            (Some(Key::Apart), Some(_)) => {
                path.wrote_elsewhere = true;
                None
            }
            (Some(Key::Followed(slot)), _) => {
                let index = match self.find_cell(path, slot) {
                    Err(condition) => return Ok(Flow::Split(condition)),
                    Ok(Some(index)) => index,
                    Ok(None) => {
                        path.cells.push(Cell { slot, old: stored, new: stored });
                        path.cells.len() - 1
                    }
                };
                let cell = &mut path.cells[index];
                cell.new = value.unwrap_or(cell.new);
                path.written.extend(value);
                value.is_none().then_some(cell.new)
            }
        };
        path.effects += usize::from(value.is_some());
        path.advance(1 + usize::from(value.is_some()), read);
        Ok(Flow::Next)
    }

    /// Fails with a condition that must be decided first.
    fn find_cell(&mut self, path: &Path, slot: Slot) -> Result<Option<usize>, Term> {
        for (index, cell) in path.cells.iter().enumerate() {
            let same = match (cell.slot, slot) {
                (Slot::Balance(a), Slot::Balance(b)) => self.are_equal(path, a, b)?,
                (Slot::Allowance(a, x), Slot::Allowance(b, y)) => {
                    self.are_equal(path, a, b)? && self.are_equal(path, x, y)?
                }
                (known, _) => known == slot,
            };
            if same {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    fn are_equal(&mut self, path: &Path, a: Term, b: Term) -> Result<bool, Term> {
        let condition = self.terms.equal(a, b);
        self.decide(path, condition).ok_or(condition)
    }
}
