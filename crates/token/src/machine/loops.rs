//! Loops of unknown length, as in a getter of a string.
//!
//! When a path comes back to a branch, it forgets its memory and the stack items that changed. If it then comes back
//! with nothing else changed, the turn that it has just made stands for all later ones.

use super::{Machine, Path};
use crate::{objection::Fault, term::Term};
use std::rc::Rc;

/// A path's arrival at a branch that it could not decide.
pub(super) struct Visit {
    pc: usize,
    /// `None` for what was forgotten.
    stack: Vec<Option<Term>>,
    effects: usize,
    repeated: bool,
}

impl Machine<'_> {
    /// Notes a visit, and says whether an earlier one covers all that can follow.
    pub(super) fn is_covered(&mut self, path: &mut Path) -> Result<bool, Fault> {
        self.work += (1 + path.visits.len()) * path.stack.len() / 64;
        let Some(index) = path.visits.iter().position(|visit| self.is_return_to(path, visit)) else {
            let stack = path.stack.iter().copied().map(Some).collect();
            path.visits.push(Rc::new(Visit { pc: path.pc, stack, effects: path.effects, repeated: false }));
            return Ok(false);
        };
        let last = path.visits[index].clone();
        if last.effects != path.effects {
            return Err(Fault::EffectInLoop);
        }
        let kept = last.stack.iter().zip(&path.stack).map(|(old, new)| old.filter(|old| old == new));
        let stack: Vec<Option<Term>> = kept.collect();
        if last.repeated && stack == last.stack {
            return Ok(true);
        }
        path.note(Fault::Loops);
        path.memory.forget();
        path.stack = stack.iter().map(|kept| kept.unwrap_or_else(|| self.terms.unknown())).collect();
        path.visits[index] = Rc::new(Visit { stack, repeated: true, ..*last });
        Ok(false)
    }

    /// A subroutine that is called from two places is no loop: the addresses to return to differ.
    fn is_return_to(&self, path: &Path, visit: &Visit) -> bool {
        let is_target = |term: Term| self.terms.offset(term).is_some_and(|pc| self.code.is_target(pc));
        let agree = |(old, &new): (&Option<Term>, &Term)| {
            old.is_none_or(|old| old == new || !is_target(old) && !is_target(new))
        };
        visit.pc == path.pc && visit.stack.len() == path.stack.len() && visit.stack.iter().zip(&path.stack).all(agree)
    }
}
