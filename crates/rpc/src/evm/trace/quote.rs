//! Prices a step before it runs, as Geth does.
//!
//! revm charges as it goes and stops at the first thing wrong. Geth checks the stack, the fixed cost, the memory and the
//! rest of the cost in that order, and its traces show which of them failed and the whole cost. A quote only explains
//! a step: it never decides one.

use super::{
    Context,
    opcodes::{self, operand},
    peek,
};
use alloy_primitives::{Address, U256};
use revm::{
    bytecode::opcode as op,
    context::Cfg,
    context_interface::context::SStoreResult,
    interpreter::{Interpreter, STACK_LIMIT, instructions::GasTable, interpreter_types::Jumps},
    primitives::hardfork::SpecId,
};

pub(super) const OUT_OF_GAS: &str = "out of gas";
pub(super) const OVERFLOW: &str = "gas uint64 overflow";
const WRITE_PROTECTION: &str = "write protection";

#[derive(Default)]
pub(super) struct Quote {
    /// With the gas that a call passes on, but not that of a creation.
    pub(super) cost: u64,
    /// What the step adds to the refund.
    pub(super) refund: i64,
    /// Why Geth would not begin it.
    pub(super) refusal: Option<String>,
}

impl Quote {
    pub(super) fn new(interpreter: &Interpreter, context: &mut Context<'_>, costs: &GasTable) -> Self {
        let (opcode, spec) = (interpreter.bytecode.opcode(), context.cfg.spec);
        let Some(known) = opcodes::active(opcode, spec) else { return Self::default() };
        // Geth and revm split some costs differently into a fixed part and the rest.
        let listed = u64::from(costs[usize::from(opcode)]);
        let (fixed, unfixed) = match opcode {
            op::CREATE | op::CREATE2 => (context.cfg.gas_params.create_cost(), 0),
            op::EXP | op::LOG0..=op::LOG4 => (0, listed),
            op::SLOAD if spec >= SpecId::BERLIN => (0, listed),
            op::SELFDESTRUCT if spec < SpecId::BERLIN => (0, listed),
            _ => (listed, 0),
        };
        let refuse = |words: String| Self { cost: fixed, refund: 0, refusal: Some(words) };

        let (height, least) = (interpreter.stack.len(), usize::from(known.inputs()));
        let most = STACK_LIMIT + least - usize::from(known.outputs());
        if height < least {
            return refuse(format!("stack underflow ({height} <=> {least})"));
        } else if height > most {
            return refuse(format!("stack limit reached {height} ({most})"));
        }
        let Some(gas) = interpreter.gas.remaining().checked_sub(fixed) else { return refuse(OUT_OF_GAS.into()) };
        let Some(words) = opcodes::memory_words(opcode, interpreter) else { return refuse(OVERFLOW.into()) };

        let mut step = Step { opcode, interpreter, context, gas, words, refund: 0 };
        match step.variable_cost().map(|cost| cost + unfixed) {
            Ok(cost) => Self {
                cost: fixed.wrapping_add(cost),
                refund: step.refund,
                refusal: (cost > gas).then(|| OUT_OF_GAS.into()),
            },
            Err(cause) => refuse(format!("{OUT_OF_GAS}: {cause}")),
        }
    }
}

/// A step whose stack and fixed cost are in order.
struct Step<'a, 'b> {
    opcode: u8,
    interpreter: &'a Interpreter,
    context: &'a mut Context<'b>,
    /// What is left after the fixed cost.
    gas: u64,
    /// The memory that it needs.
    words: u64,
    refund: i64,
}

type Cost = Result<u64, String>;

fn require(condition: bool, words: &str) -> Result<(), String> {
    if condition { Ok(()) } else { Err(words.to_owned()) }
}

impl Step<'_, '_> {
    fn variable_cost(&mut self) -> Cost {
        let (prices, contract) = (&self.context.cfg.gas_params, self.interpreter.input.target_address);
        // Memory is priced first, which bounds the lengths.
        Ok(match self.opcode {
            op::EXP => prices.exp_cost(self.operand(1)),
            op::KECCAK256 => self.memory()? + prices.keccak256_cost(self.length(1)),
            op::CALLDATACOPY | op::CODECOPY | op::RETURNDATACOPY | op::MCOPY => {
                self.memory()? + prices.copy_cost(self.length(2))
            }
            op::EXTCODECOPY => self.memory()? + prices.copy_cost(self.length(3)) + self.access(self.address(0)),
            op::BALANCE | op::EXTCODESIZE | op::EXTCODEHASH => self.access(self.address(0)),
            op::LOG0..=op::LOG4 => self.memory()? + prices.log_cost(self.opcode - op::LOG0, self.length(1) as u64),
            op::SLOAD if peek::is_slot_cold(self.context, contract, self.operand(0)) => {
                prices.cold_storage_additional_cost()
            }
            op::SSTORE => self.store(contract)?,
            op::CREATE | op::CREATE2 => self.create()?,
            op::CALL | op::CALLCODE | op::DELEGATECALL | op::STATICCALL => self.call()?,
            op::SELFDESTRUCT => self.destroy(contract)?,
            _ => self.memory()?,
        })
    }

    fn store(&mut self, contract: Address) -> Cost {
        let (key, new_value, has_sentry) = (self.operand(0), self.operand(1), self.has(SpecId::ISTANBUL));
        let is_net = has_sentry || nimble_chain::has_eip1283(&self.context.cfg);
        self.require_writable()?;
        let (original_value, present_value) = peek::slot(self.context, contract, key);
        let (change, prices) =
            (SStoreResult { original_value, present_value, new_value }, &self.context.cfg.gas_params);
        require(!has_sentry || self.gas > prices.call_stipend(), "not enough gas for reentrancy sentry")?;
        self.refund = prices.sstore_refund(is_net, &change);
        let is_cold = peek::is_slot_cold(self.context, contract, key);
        Ok(prices.sstore_static_gas() + prices.sstore_dynamic_gas(is_net, &change, is_cold))
    }

    fn create(&self) -> Cost {
        self.require_writable()?;
        let (mut cost, length, prices) = (self.memory()?, self.length(2), &self.context.cfg.gas_params);
        if self.has(SpecId::SHANGHAI) {
            let limit = self.context.cfg.max_initcode_size();
            if length > limit {
                return Err(format!("max initcode size exceeded: code size {length} limit {limit}"));
            }
            cost += prices.initcode_cost(length);
        }
        Ok(cost + if self.opcode == op::CREATE2 { prices.keccak256_cost(length) } else { 0 })
    }

    fn call(&mut self) -> Cost {
        let (callee, is_plain, is_prague) = (self.address(1), self.opcode == op::CALL, self.has(SpecId::PRAGUE));
        let pays = matches!(self.opcode, op::CALL | op::CALLCODE) && !self.operand(2).is_zero();
        let mut cost = self.access(callee);
        if is_plain && pays && (is_prague || cost <= self.gas) {
            self.require_writable()?;
        }
        require(cost <= self.gas, OUT_OF_GAS)?;
        cost += self.memory()? + if pays { self.context.cfg.gas_params.transfer_value_cost() } else { 0 };
        require(!is_plain || cost <= self.gas, OUT_OF_GAS)?;
        if is_plain && peek::is_vacant(self.context, callee) {
            cost += self.context.cfg.gas_params.new_account_cost(self.has(SpecId::SPURIOUS_DRAGON), pays);
        }
        if let Some(delegate) = peek::delegate(self.context, callee) {
            cost += self.context.cfg.gas_params.warm_storage_read_cost() + self.access(delegate);
        }
        require(!is_prague || cost <= self.gas, OUT_OF_GAS)?;

        let asked = u64::try_from(self.operand(0)).ok();
        // Geth's subtraction wraps too, and the step then shows a huge cost.
        let left = self.gas.wrapping_sub(cost);
        let passed = match self.has(SpecId::TANGERINE) {
            true => Some(asked.unwrap_or(u64::MAX).min(left - left / 64)),
            false => asked,
        };
        passed.and_then(|passed| passed.checked_add(cost)).ok_or_else(|| OVERFLOW.to_owned())
    }

    fn destroy(&mut self, contract: Address) -> Cost {
        self.require_writable()?;
        let heir = self.address(0);
        let pays = !self.has(SpecId::SPURIOUS_DRAGON) || !peek::account(self.context, contract).balance.is_zero();
        let (is_new, is_cold) = (pays && peek::is_vacant(self.context, heir), peek::is_cold(self.context, heir));
        let prices = &self.context.cfg.gas_params;
        require(!is_cold || self.gas >= prices.selfdestruct_cold_cost(), OUT_OF_GAS)?;
        if !peek::is_destroyed(self.context, contract) {
            self.refund = prices.selfdestruct_refund();
        }
        Ok(prices.selfdestruct_cost(is_new, is_cold))
    }

    fn memory(&self) -> Cost {
        let present = self.interpreter.memory.len() / 32;
        // The square of more words would pass 64 bits.
        let words = u32::try_from(self.words).map_err(|_| OVERFLOW)? as usize;
        let prices = &self.context.cfg.gas_params;
        Ok(if words > present { prices.memory_cost(words) - prices.memory_cost(present) } else { 0 })
    }

    fn access(&self, address: Address) -> u64 {
        if peek::is_cold(self.context, address) {
            self.context.cfg.gas_params.cold_account_additional_cost()
        } else {
            0
        }
    }

    fn require_writable(&self) -> Result<(), String> {
        require(!self.interpreter.runtime_flag.is_static, WRITE_PROTECTION)
    }

    fn has(&self, fork: SpecId) -> bool {
        self.context.cfg.spec >= fork
    }

    fn operand(&self, depth: usize) -> U256 {
        operand(self.interpreter, depth)
    }

    fn length(&self, depth: usize) -> usize {
        self.operand(depth).saturating_to()
    }

    fn address(&self, depth: usize) -> Address {
        Address::from_word(self.operand(depth).into())
    }
}
