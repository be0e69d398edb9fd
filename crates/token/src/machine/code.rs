//! Bytecode, and the places in it that can be jumped to.

use revm_bytecode::opcode::{JUMPDEST, PUSH0, PUSH1, PUSH32};

pub(super) struct Code<'a> {
    pub(super) bytes: &'a [u8],
    targets: Vec<bool>,
}

impl<'a> Code<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        let (mut targets, mut pc) = (vec![false; bytes.len()], 0);
        while let Some(&op) = bytes.get(pc) {
            targets[pc] = op == JUMPDEST;
            pc += 1 + if (PUSH1..=PUSH32).contains(&op) { usize::from(op - PUSH0) } else { 0 };
        }
        Self { bytes, targets }
    }

    /// Zeros follow the end.
    pub(super) fn at(&self, pc: usize) -> u8 {
        self.bytes.get(pc).copied().unwrap_or(0)
    }

    pub(super) fn is_target(&self, pc: usize) -> bool {
        self.targets.get(pc) == Some(&true)
    }
}
