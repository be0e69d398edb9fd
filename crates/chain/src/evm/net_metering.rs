//! EIP-1283, which holds from Constantinople until Petersburg. revm has only its successor, EIP-2200, which is the same
//! but for the price of a read and for refusing a store on a call's stipend.

use revm::{
    context::CfgEnv,
    context_interface::cfg::GasId,
    interpreter::{
        Host, InstructionContext, InstructionExecResult, InstructionResult,
        instructions::host::sstore_with_gas_accounting, interpreter::EthInterpreter,
    },
    primitives::hardfork::SpecId,
};

/// What every store costs.
const READ_GAS: u64 = 200;
/// What the first change of a slot costs on top of that, from zero and from any other value.
const SET_GAS: u64 = 20_000 - READ_GAS;
const RESET_GAS: u64 = 5_000 - READ_GAS;

/// Sets the prices, by which [`has_eip1283`] also knows it.
pub(crate) fn turn_on_eip1283(cfg: &mut CfgEnv) {
    cfg.gas_params.override_gas([
        (GasId::sstore_static(), READ_GAS),
        (GasId::sstore_set_without_load_cost(), SET_GAS),
        (GasId::sstore_set_refund(), SET_GAS),
        (GasId::sstore_reset_without_cold_load_cost(), RESET_GAS),
        (GasId::sstore_reset_refund(), RESET_GAS),
    ]);
}

/// Whether an environment has it.
pub fn has_eip1283(cfg: &CfgEnv) -> bool {
    cfg.spec == SpecId::PETERSBURG && cfg.gas_params.sstore_static_gas() == READ_GAS
}

pub(super) fn sstore<H: Host>(context: InstructionContext<'_, H, EthInterpreter>) -> InstructionExecResult {
    sstore_with_gas_accounting(context, |context, _, slot| {
        let (prices, gas) = (context.host.gas_params(), &mut context.interpreter.gas);
        if !gas.record_regular_cost(prices.sstore_dynamic_gas(true, &slot.data, false)) {
            return Err(InstructionResult::OutOfGas);
        }
        gas.record_refund(prices.sstore_refund(true, &slot.data));
        Ok(())
    })
}
