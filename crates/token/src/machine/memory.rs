//! A path's memory, as far as it is known.

use crate::{limits, term::Byte};
use std::ops::Range;

#[derive(Clone, Default)]
pub(super) struct Memory {
    bytes: Vec<Option<Byte>>,
    /// Whether the bytes after those are unknown, rather than zero.
    forgotten: bool,
}

impl Memory {
    /// After a write that may have gone anywhere.
    pub(super) fn forget(&mut self) {
        *self = Self { bytes: Vec::new(), forgotten: true };
    }

    fn untouched(&self) -> Option<Byte> {
        (!self.forgotten).then_some(Byte::ZERO)
    }

    pub(super) fn read(&self, range: Range<usize>) -> Option<Vec<Byte>> {
        range.map(|index| self.bytes.get(index).copied().unwrap_or(self.untouched())).collect()
    }

    /// Takes each byte from its distance to the range's start.
    pub(super) fn write(&mut self, range: Range<usize>, mut source: impl FnMut(usize) -> Option<Byte>) {
        debug_assert!(range.end <= limits::MEMORY_BYTES);
        if self.bytes.len() < range.end {
            self.bytes.resize(range.end, self.untouched());
        }
        for (distance, byte) in self.bytes[range].iter_mut().enumerate() {
            *byte = source(distance);
        }
    }
}
