//! The instructions that move bytes: those of memory, calldata and code.

use super::{Calls, Machine, Output, Path};
use crate::{
    limits,
    objection::Fault,
    term::{Byte, Node, Term},
};
use revm_bytecode::opcode::{CALLDATACOPY, CALLDATALOAD, CODECOPY, MCOPY};
use std::ops::Range;

impl Machine<'_> {
    /// The memory that an instruction touches, if that is known. Its gas depends on it.
    pub(super) fn range(&mut self, path: &mut Path, start: Term, length: Term) -> Option<Range<usize>> {
        if length == Term::ZERO {
            return Some(0..0);
        }
        let range = self.terms.offset(start).zip(self.terms.offset(length)).map(|(at, length)| at..at + length);
        let range = range.filter(|range| range.end <= limits::MEMORY_BYTES);
        match &range {
            Some(range) => self.work += range.len() / 16,
            None => path.note(Fault::VaryingGas),
        }
        range
    }

    fn read(&mut self, path: &mut Path, start: Term, length: Term) -> Option<Vec<Byte>> {
        self.range(path, start, length).and_then(|range| path.memory.read(range))
    }

    /// Bytes that are not given are unknown.
    pub(super) fn write(&mut self, path: &mut Path, start: Term, length: Term, bytes: &[Byte]) {
        match self.range(path, start, length) {
            Some(range) => path.memory.write(range, |distance| bytes.get(distance).copied()),
            None => path.memory.forget(),
        }
    }

    pub(super) fn load_word(&mut self, path: &mut Path, start: Term) -> Term {
        let length = self.terms.number(32);
        match self.read(path, start, length) {
            Some(bytes) => self.terms.word(&bytes),
            None => self.unknown(path, Fault::VaryingGas),
        }
    }

    /// Stores so many of a word's last bytes.
    pub(super) fn store_bytes(&mut self, path: &mut Path, start: Term, word: Term, count: usize) {
        let (length, bytes) = (self.terms.number(count), self.terms.bytes(word));
        self.write(path, start, length, &bytes[32 - count..]);
    }

    pub(super) fn hash(&mut self, path: &mut Path, start: Term, length: Term) -> Term {
        match self.read(path, start, length).filter(|bytes| bytes.len() <= limits::KEY_BYTES) {
            Some(bytes) => {
                let words = bytes.chunks(32).map(|chunk| self.terms.word(chunk)).collect();
                self.terms.intern(Node::Hash(bytes.len(), words))
            }
            None => self.unknown(path, Fault::TooComplex),
        }
    }

    pub(super) fn output(&mut self, path: &mut Path, start: Term, length: Term) -> Output {
        match self.read(path, start, length) {
            Some(bytes) if bytes.is_empty() => Output::Nothing,
            Some(bytes) if bytes.len() == 32 => Output::Word(self.terms.word(&bytes)),
            _ => Output::Other,
        }
    }

    pub(super) fn load_calldata(&mut self, start: Term) -> Term {
        match self.terms.offset(start) {
            Some(start) => {
                let bytes = self.calldata(start..start + 32);
                self.terms.word(&bytes)
            }
            None => self.terms.apply(CALLDATALOAD, &[start]),
        }
    }

    fn calldata(&mut self, range: Range<usize>) -> Vec<Byte> {
        self.work += range.len() / 4;
        let selector = self.terms.bytes(self.selector);
        let byte = |at: usize| match at.checked_sub(4) {
            None => selector[28 + at],
            Some(at) if at % 32 < 12 && matches!(self.calls, Calls::Getter(_)) => Byte::ZERO,
            Some(at) => Byte::Of(self.terms.argument(at / 32), (at % 32) as u8),
        };
        range.map(byte).collect()
    }

    pub(super) fn copy(&mut self, path: &mut Path, op: u8, [to, from, length]: [Term; 3]) {
        let count = self.terms.offset(length).filter(|count| *count <= limits::MEMORY_BYTES);
        let source = self.terms.offset(from).zip(count).map(|(from, count)| from..from + count);
        let bytes = match (op, source) {
            (MCOPY, _) => self.read(path, from, length),
            (CALLDATACOPY, Some(source)) => Some(self.calldata(source)),
            (CODECOPY, Some(source)) => Some(source.map(|at| Byte::Known(self.code.at(at))).collect()),
            _ => None,
        };
        self.write(path, to, length, &bytes.unwrap_or_default());
    }
}
