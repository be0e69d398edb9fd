//! The EVM's arithmetic on terms.

use super::{Byte, Node, Term, Terms};
use alloy_primitives::{I256, U256};
use revm_bytecode::opcode::*;

impl Terms {
    /// The operands start with the top of the stack.
    pub(crate) fn apply(&mut self, op: u8, operands: &[Term]) -> Term {
        self.simplify(op, operands).unwrap_or_else(|| self.intern(Node::Operation(op, operands.to_vec())))
    }

    fn simplify(&mut self, op: u8, operands: &[Term]) -> Option<Term> {
        if let [a, b] = *operands
            && let Some(value) = self.value(a).zip(self.value(b)).and_then(|(a, b)| fold(op, a, b))
        {
            return Some(self.constant(value));
        }
        match (op, operands) {
            (ISZERO, &[a]) => Some(self.is_zero(a)),
            (NOT, &[a]) => Some(self.invert(a)),
            (ADD, &[a, b]) => Some(self.add(a, b)),
            (SUB, &[a, b]) => Some(self.sub(a, b)),
            (EQ, &[a, b]) => Some(self.equal(a, b)),
            (LT, &[a, b]) | (GT, &[b, a]) => Some(self.less(a, b)),
            (AND, &[a, b]) => self.bytewise(a, b, Byte::and),
            (OR, &[a, b]) => self.bytewise(a, b, Byte::or),
            (SHL, &[bits, a]) => Some(self.shift(a, whole_bytes(self.offset(bits)?)?)),
            (SHR, &[bits, a]) => Some(self.shift(a, -whole_bytes(self.offset(bits)?)?)),
            // Before Constantinople there were no shifts.
            (DIV, &[a, divisor]) => {
                let divisor = self.value(divisor).filter(|divisor| divisor.is_power_of_two())?;
                Some(self.shift(a, -whole_bytes(divisor.trailing_zeros())?))
            }
            _ => None,
        }
    }
}

fn whole_bytes(bits: usize) -> Option<isize> {
    bits.is_multiple_of(8).then_some((bits / 8) as isize)
}

fn fold(op: u8, a: U256, b: U256) -> Option<U256> {
    Some(match op {
        MUL => a.wrapping_mul(b),
        DIV => a.checked_div(b).unwrap_or_default(),
        MOD => a.checked_rem(b).unwrap_or_default(),
        EXP => a.wrapping_pow(b),
        SLT => U256::from(I256::from_raw(a) < I256::from_raw(b)),
        SGT => U256::from(I256::from_raw(a) > I256::from_raw(b)),
        AND => a & b,
        OR => a | b,
        XOR => a ^ b,
        SHL => b.wrapping_shl(a.saturating_to::<usize>().min(256)),
        SHR => b.wrapping_shr(a.saturating_to::<usize>().min(256)),
        _ => return None,
    })
}
