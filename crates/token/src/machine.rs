//! Runs code along every path, on unknown input and storage.

mod code;
mod data;
mod loops;
mod memory;
mod path;
mod step;
mod storage;

pub(crate) use path::{Cell, Output, Path};

use crate::{
    Objection,
    layout::Layout,
    limits,
    objection::Fault,
    term::{Node, Term, Terms},
};
use code::Code;
use revm_bytecode::opcode::{CALLDATASIZE, CALLER, CALLVALUE};

/// The calls that a search covers.
#[derive(Clone, Copy)]
pub(crate) enum Calls {
    All,
    /// Those with this selector.
    Function(u32),
    /// Those with this selector whose arguments are addresses.
    Getter(u32),
}

/// What an instruction leads to.
enum Flow {
    Next,
    /// The instruction runs again for each outcome of this condition.
    Split(Term),
    Success(Output),
    /// The path fails, or repeats what another covers.
    End,
}

pub(crate) struct Machine<'a> {
    pub(crate) terms: Terms,
    /// `None` while the getters are run to find it.
    pub(crate) layout: Option<Layout>,
    pub(crate) caller: Term,
    pub(crate) call_value: Term,
    code: Code<'a>,
    calls: Calls,
    selector: Term,
    work: usize,
}

impl<'a> Machine<'a> {
    pub(crate) fn new(code: &'a [u8]) -> Self {
        let mut terms = Terms::new();
        let (caller, call_value) = (terms.intern(Node::Input(CALLER)), terms.intern(Node::Input(CALLVALUE)));
        let (caller, code) = (terms.address(caller), Code::new(code));
        Self { terms, layout: None, caller, call_value, code, calls: Calls::All, selector: Term::ZERO, work: 0 }
    }

    /// Gives each path that succeeds to `check`, and counts them. Those that fail change nothing.
    pub(crate) fn search(
        &mut self,
        calls: Calls,
        mut check: impl FnMut(&mut Self, &Path, Output) -> Result<(), Fault>,
    ) -> Result<usize, Objection> {
        let (mut waiting, mut successes) = (vec![self.start(calls)], 0);
        while let Some(mut path) = waiting.pop() {
            let checked = self.follow(&mut path, &mut waiting).and_then(|output| {
                successes += usize::from(output.is_some());
                output.map_or(Ok(()), |output| check(self, &path, output))
            });
            checked.map_err(|fault| self.object(&path, fault))?;
        }
        Ok(successes)
    }

    fn start(&mut self, calls: Calls) -> Path {
        let mut path = Path::default();
        self.calls = calls;
        self.selector = match calls {
            Calls::All => {
                let selector = self.terms.intern(Node::Selector);
                self.terms.low_bytes(selector, 4)
            }
            Calls::Function(selector) | Calls::Getter(selector) => {
                // The calldata holds the selector, so it is not too short for one.
                let terms = &mut self.terms;
                let (size, three, four) = (terms.intern(Node::Input(CALLDATASIZE)), terms.number(3), terms.number(4));
                let known =
                    [(terms.less(three, size), true), (terms.less(size, four), false), (terms.is_zero(size), false)];
                for (condition, outcome) in known {
                    path.facts.assume(terms, condition, outcome);
                }
                terms.number(selector as usize)
            }
        };
        path
    }

    /// Runs a path to its end, and leaves the other side of each branch for later.
    fn follow(&mut self, path: &mut Path, waiting: &mut Vec<Path>) -> Result<Option<Output>, Fault> {
        loop {
            self.work += 1;
            if self.work > limits::WORK || self.terms.count() > limits::TERMS || path.is_too_long() {
                return Err(Fault::TooComplex);
            }
            match self.step(path)? {
                Flow::Next => {}
                Flow::Split(condition) => {
                    self.work += 32;
                    let mut other = path.clone();
                    other.facts.assume(&self.terms, condition, false);
                    waiting.push(other);
                    path.facts.assume(&self.terms, condition, true);
                }
                Flow::Success(output) => {
                    self.work += 16 * path.effects;
                    return Ok(Some(output));
                }
                Flow::End => return Ok(None),
            }
        }
    }

    fn decide(&mut self, path: &Path, condition: Term) -> Option<bool> {
        self.work += path.facts.outcomes().len() / 8;
        path.facts.decide(&self.terms, condition)
    }

    /// A value that is not followed, and why.
    fn unknown(&mut self, path: &mut Path, why: Fault) -> Term {
        path.note(why);
        self.terms.unknown()
    }

    fn object(&self, path: &Path, fault: Fault) -> Objection {
        if fault == Fault::TooComplex {
            return Objection::of_code(fault);
        }
        let selector = self.terms.value(path.facts.leader(self.selector));
        Objection::of_function(selector.map(|selector| selector.wrapping_to()), fault)
    }
}
