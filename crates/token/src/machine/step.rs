//! One instruction.

use super::{Flow, Machine, Output, Path};
use crate::{
    objection::Fault,
    term::{Node, Term},
};
use alloy_primitives::{U256, uint};
use revm_bytecode::opcode::*;
use std::{array, mem};

const MAX_STACK: usize = 1_024;

/// The first topic of `Approval(address,address,uint256)`.
const APPROVAL: U256 = uint!(0x8c5be1e5ebec7d5bd14f71427d1e84f3dd0314c0f7b2291e5b200ac8c7c3b925_U256);

impl Machine<'_> {
    pub(super) fn step(&mut self, path: &mut Path) -> Result<Flow, Fault> {
        let op = self.code.at(path.pc);
        // A fork may give it a meaning, so it cannot count as a failure.
        let count = usize::from(OpCode::new(op).ok_or(Fault::UnknownInstruction(op))?.inputs());
        let height = path.stack.len();
        if height < count || height > MAX_STACK {
            return Ok(Flow::End);
        }
        let operands: [Term; 7] = array::from_fn(|depth| if depth < count { path.peek(depth) } else { Term::ZERO });
        let [a, b, c, d, ..] = operands;
        let result = match op {
            STOP => return Ok(Flow::Success(Output::Nothing)),
            RETURN => return Ok(Flow::Success(self.output(path, a, b))),
            REVERT | INVALID => return Ok(Flow::End),
            JUMP => return self.jump(path, 1),
            JUMPI => return self.branch(path),
            SLOAD => return self.access(path, a, None),
            SSTORE => return self.access(path, a, Some(b)),
            DELEGATECALL | CALLCODE => return Err(Fault::Proxy),
            SELFDESTRUCT => return Err(Fault::Destroys),
            CREATE | CREATE2 => return Err(Fault::Creates),
            ORIGIN => return Err(Fault::Origin),
            DUP1..=DUP16 => {
                path.advance(0, Some(path.peek(usize::from(op - DUP1))));
                return Ok(Flow::Next);
            }
            SWAP1..=SWAP16 => {
                path.stack.swap(height - 1, height - 2 - usize::from(op - SWAP1));
                path.advance(0, None);
                return Ok(Flow::Next);
            }
            PUSH0..=PUSH32 => Some(self.immediate(path, usize::from(op - PUSH0))),
            POP | JUMPDEST => None,
            EXP => {
                self.work += self.terms.value(b).map_or(0, |exponent| exponent.bit_len() / 4);
                if self.terms.depends_on_storage(b) {
                    path.note(Fault::VaryingGas);
                }
                Some(self.terms.apply(op, &[a, b]))
            }
            ADD..=SIGNEXTEND | LT..=CLZ => Some(self.terms.apply(op, &operands[..count])),
            CALLER => Some(self.caller),
            CALLVALUE | CALLDATASIZE => Some(self.terms.intern(Node::Input(op))),
            ADDRESS => {
                let word = self.terms.intern(Node::Input(op));
                Some(self.terms.address(word))
            }
            PC => Some(self.terms.number(path.pc)),
            CODESIZE => Some(self.terms.number(self.code.bytes.len())),
            CALLDATALOAD => Some(self.load_calldata(a)),
            KECCAK256 => Some(self.hash(path, a, b)),
            MLOAD => Some(self.load_word(path, a)),
            CALL | STATICCALL => Some(self.call(path, op, operands[count - 2], operands[count - 1])),
            _ if let Some(what) = environment(op) => Some(self.unknown(path, Fault::Reads(what))),
            _ => {
                self.act(path, op, [a, b, c, d], operands[4])?;
                None
            }
        };
        path.advance(count, result);
        Ok(Flow::Next)
    }

    /// The instructions that leave nothing on the stack.
    fn act(&mut self, path: &mut Path, op: u8, [a, b, c, d]: [Term; 4], e: Term) -> Result<(), Fault> {
        match op {
            MSTORE => self.store_bytes(path, a, b, 32),
            MSTORE8 => self.store_bytes(path, a, b, 1),
            CALLDATACOPY | CODECOPY | MCOPY => self.copy(path, op, [a, b, c]),
            RETURNDATACOPY => {
                path.note(Fault::Calls);
                self.write(path, a, c, &[]);
            }
            EXTCODECOPY => {
                path.note(Fault::Reads("an account's code"));
                self.write(path, b, d, &[]);
            }
            TSTORE => path.note(Fault::OtherWrite),
            LOG0..=LOG4 => {
                self.range(path, a, b);
                if op == LOG3 && self.terms.value(c) == Some(APPROVAL) {
                    path.approvals.push((d, e));
                    path.effects += 1;
                }
            }
            _ => return Err(Fault::UnknownInstruction(op)),
        }
        Ok(())
    }

    fn immediate(&mut self, path: &mut Path, length: usize) -> Term {
        let mut bytes = [0; 32];
        for byte in &mut bytes[32 - length..] {
            path.pc += 1;
            *byte = self.code.at(path.pc);
        }
        self.terms.constant(U256::from_be_bytes(bytes))
    }

    fn jump(&mut self, path: &mut Path, operands: usize) -> Result<Flow, Fault> {
        let target = self.terms.value(path.peek(0)).ok_or(Fault::ComputedJump)?.saturating_to();
        path.advance(operands, None);
        path.pc = target;
        Ok(if self.code.is_target(target) { Flow::Next } else { Flow::End })
    }

    fn branch(&mut self, path: &mut Path) -> Result<Flow, Fault> {
        let condition = self.terms.is_nonzero(path.peek(1));
        match self.decide(path, condition) {
            Some(true) => self.jump(path, 2),
            Some(false) => {
                path.advance(2, None);
                Ok(Flow::Next)
            }
            None if self.is_covered(path)? => Ok(Flow::End),
            // In a loop the condition may just have been forgotten.
            None => Ok(Flow::Split(self.terms.is_nonzero(path.peek(1)))),
        }
    }

    fn call(&mut self, path: &mut Path, op: u8, output: Term, length: Term) -> Term {
        // This says more than that it read the gas to pass on.
        path.dependence = Some(Fault::Calls);
        self.write(path, output, length, &[]);
        if op == CALL {
            path.earlier.push(mem::take(&mut path.cells));
            path.effects += 1;
        }
        self.terms.unknown()
    }
}

/// What an instruction reads, if that may differ between two runs of one transaction.
fn environment(op: u8) -> Option<&'static str> {
    Some(match op {
        TIMESTAMP => "the time",
        NUMBER => "the block number",
        BLOCKHASH | COINBASE | DIFFICULTY | GASLIMIT | BASEFEE | BLOBBASEFEE | CHAINID => "a property of the block",
        GASPRICE | BLOBHASH => "a property of the transaction",
        GAS => "the gas left",
        BALANCE | SELFBALANCE => "an ether balance",
        EXTCODESIZE | EXTCODEHASH => "an account's code",
        RETURNDATASIZE => "what another contract returned",
        TLOAD => "transient storage",
        MSIZE => "the size of its memory",
        _ => return None,
    })
}
