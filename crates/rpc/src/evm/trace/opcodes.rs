//! What Geth knows of an opcode before it runs.

use alloy_primitives::U256;
use revm::{
    bytecode::opcode::{self as op, OpCode},
    interpreter::Interpreter,
    primitives::hardfork::SpecId,
};
use std::borrow::Cow;

/// Geth names those of EOF too, which no fork has.
pub(super) fn name(opcode: u8) -> Cow<'static, str> {
    Cow::Borrowed(match opcode {
        0xd0..=0xd3 => ["DATALOAD", "DATALOADN", "DATASIZE", "DATACOPY"][usize::from(opcode - 0xd0)],
        0xe0..=0xe5 => ["RJUMP", "RJUMPI", "RJUMPV", "CALLF", "RETF", "JUMPF"][usize::from(opcode - 0xe0)],
        0xec => "EOFCREATE",
        0xee => "RETURNCONTRACT",
        0xf7..=0xf9 => ["RETURNDATALOAD", "EXTCALL", "EXTDELEGATECALL"][usize::from(opcode - 0xf7)],
        0xfb => "EXTSTATICCALL",
        _ => match OpCode::new(opcode) {
            Some(known) => known.as_str(),
            None => return format!("opcode {opcode:#x} not defined").into(),
        },
    })
}

/// The opcode, if a fork has it.
pub(super) fn active(opcode: u8, spec: SpecId) -> Option<OpCode> {
    let since = match opcode {
        op::DELEGATECALL => SpecId::HOMESTEAD,
        op::STATICCALL | op::RETURNDATASIZE | op::RETURNDATACOPY | op::REVERT => SpecId::BYZANTIUM,
        op::SHL | op::SHR | op::SAR | op::EXTCODEHASH | op::CREATE2 => SpecId::PETERSBURG,
        op::CHAINID | op::SELFBALANCE => SpecId::ISTANBUL,
        op::BASEFEE => SpecId::LONDON,
        op::PUSH0 => SpecId::SHANGHAI,
        op::TLOAD | op::TSTORE | op::MCOPY | op::BLOBHASH | op::BLOBBASEFEE => SpecId::CANCUN,
        op::CLZ => SpecId::OSAKA,
        op::SLOTNUM | op::DUPN | op::SWAPN | op::EXCHANGE => SpecId::AMSTERDAM,
        _ => SpecId::FRONTIER,
    };
    OpCode::new(opcode).filter(|_| spec >= since)
}

/// The stack's word at a depth, or zero.
pub(super) fn operand(interpreter: &Interpreter, depth: usize) -> U256 {
    interpreter.stack.peek(depth).unwrap_or_default()
}

/// The words of memory that a step needs, unless their bytes do not fit in 64 bits.
pub(super) fn memory_words(opcode: u8, interpreter: &Interpreter) -> Option<u64> {
    let end = |offset: usize, length: U256| match length.is_zero() {
        true => Some(0),
        false => u64::try_from(operand(interpreter, offset).checked_add(length)?).ok(),
    };
    let range = |offset, length| end(offset, operand(interpreter, length));
    let bytes = match opcode {
        op::MLOAD | op::MSTORE => end(0, U256::from(32))?,
        op::MSTORE8 => end(0, U256::ONE)?,
        op::KECCAK256 | op::LOG0..=op::LOG4 | op::RETURN | op::REVERT => range(0, 1)?,
        op::CALLDATACOPY | op::CODECOPY | op::RETURNDATACOPY => range(0, 2)?,
        op::MCOPY => range(0, 2)?.max(range(1, 2)?),
        op::EXTCODECOPY => range(1, 3)?,
        op::CREATE | op::CREATE2 => range(1, 2)?,
        op::CALL | op::CALLCODE => range(3, 4)?.max(range(5, 6)?),
        op::DELEGATECALL | op::STATICCALL => range(2, 3)?.max(range(4, 5)?),
        _ => 0,
    };
    Some(bytes.checked_next_multiple_of(32)? / 32)
}
