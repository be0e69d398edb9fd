//! EIP-161 removes an empty account that a transaction touched, unless the touch was reverted. By an accident that
//! became a rule, Geth keeps a reverted touch of the RIPEMD-160 precompile if it paid nothing to an empty account. revm
//! keeps every touch of it.

use super::{Evm, EvmContext, Outcome};
use alloy_evm::{Database, EvmEnv};
use alloy_primitives::{Address, U256};
use revm::{
    Inspector,
    context::{JournalTr, TxEnv},
    interpreter::{CallInputs, CallOutcome, Interpreter},
    primitives::{CALL_STACK_LIMIT, hardfork::SpecId},
    state::EvmState,
};

pub(crate) const RIPEMD: Address = Address::with_last_byte(3);

/// Whether a transaction's changes would remove the precompile's account, which existed before it.
pub(crate) fn is_removed(changes: &EvmState, rules: SpecId) -> bool {
    let is_gone = |account: &revm::state::Account| {
        account.is_touched() && account.is_empty() && !account.is_loaded_as_not_existing()
    };
    rules >= SpecId::SPURIOUS_DRAGON && changes.get(&RIPEMD).is_some_and(is_gone)
}

/// Whether Geth would remove it too. This runs the transaction again, which hardly any ever needs.
pub(crate) fn geth_removes<DB: Database>(db: DB, env: EvmEnv, tx: TxEnv) -> Outcome<DB, bool> {
    let mut watch = Watch { is_empty: true, touched: env.block_env.beneficiary == RIPEMD };
    Evm::with_inspector(db, env, &mut watch).inspect(tx)?;
    Ok(watch.touched)
}

struct Watch {
    /// As of the running instruction.
    is_empty: bool,
    touched: bool,
}

impl<DB: Database> Inspector<EvmContext<DB>> for Watch {
    fn step(&mut self, _: &mut Interpreter, context: &mut EvmContext<DB>) {
        self.is_empty = context.journaled_state.state.get(&RIPEMD).is_none_or(|account| account.is_empty());
    }

    fn call(&mut self, context: &mut EvmContext<DB>, inputs: &mut CallInputs) -> Option<CallOutcome> {
        let starts = context.journaled_state.depth() as u64 <= CALL_STACK_LIMIT;
        self.touched |= starts && self.is_empty && inputs.target_address == RIPEMD && !inputs.transfers_value();
        None
    }

    fn selfdestruct(&mut self, _: Address, heir: Address, value: U256) {
        self.touched |= self.is_empty && heir == RIPEMD && value.is_zero();
    }
}
