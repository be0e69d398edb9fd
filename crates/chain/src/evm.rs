//! revm, with the rules in which it departs from Geth put right. Blocks, calls and traces all run on it.

mod code;
mod fees;
mod net_metering;
pub(crate) mod ripemd;

pub use code::CodeByFork;
pub use net_metering::has_eip1283;
pub(crate) use net_metering::turn_on_eip1283;

use alloy_evm::{
    Database, EvmEnv,
    eth::{EthEvmBuilder, EthEvmContext},
    precompiles::PrecompilesMap,
};
use alloy_primitives::{Address, Bytes, map::AddressSet};
use fees::WideFees;
use revm::{
    ExecuteEvm, Inspector, SystemCallEvm,
    bytecode::opcode::SSTORE,
    context::{
        ContextSetters, JournalTr, TxEnv,
        result::{EVMError, ExecutionResult, ResultAndState},
    },
    handler::{EthFrame, Handler, instructions::EthInstructions},
    inspector::{InspectorHandler, NoOpInspector},
    interpreter::{Instruction, interpreter::EthInterpreter},
};

/// What an inspector is shown.
pub type EvmContext<DB> = EthEvmContext<CodeByFork<DB>>;

type Inner<DB, I> =
    revm::context::Evm<EvmContext<DB>, I, EthInstructions<EthInterpreter, EvmContext<DB>>, PrecompilesMap, EthFrame>;
type Outcome<DB, T = ResultAndState> = Result<T, EVMError<<DB as revm::Database>::Error>>;

/// An EVM for one block. It leaves each transaction's changes to the caller.
pub struct Evm<DB: Database, I = NoOpInspector>(Inner<DB, I>);

impl<DB: Database> Evm<DB> {
    /// `env` is one that [`ChainSpec::evm_env`](crate::ChainSpec::evm_env) gave.
    pub fn new(db: DB, env: EvmEnv) -> Self {
        Self::with_inspector(db, env, NoOpInspector)
    }
}

impl<DB: Database, I: Inspector<EvmContext<DB>>> Evm<DB, I> {
    /// The same, with an inspector for [`Self::inspect`].
    pub fn with_inspector(db: DB, env: EvmEnv, inspector: I) -> Self {
        let is_net_metered = has_eip1283(&env.cfg_env);
        let db = CodeByFork::new(db, env.cfg_env.spec);
        let mut inner = EthEvmBuilder::new(db, env).inspector(inspector).build().into_inner();
        if is_net_metered {
            inner.instruction.insert_instruction(SSTORE, Instruction::new(net_metering::sstore), 0);
        }
        Self(inner)
    }

    /// Runs a transaction.
    pub fn transact(&mut self, tx: TxEnv) -> Outcome<DB> {
        self.0.ctx.set_tx(tx);
        let result = WideFees::default().run(&mut self.0);
        self.conclude(result)
    }

    /// Runs a transaction under the inspector.
    pub fn inspect(&mut self, tx: TxEnv) -> Outcome<DB> {
        self.0.ctx.set_tx(tx);
        let result = WideFees::default().inspect_run(&mut self.0);
        self.conclude(result)
    }

    /// Calls a system contract, with no fee or nonce.
    pub fn system_call(&mut self, caller: Address, contract: Address, input: Bytes) -> Outcome<DB> {
        self.0.system_call_with_caller(caller, contract, input)
    }

    /// The precompiles, which a call may move or replace.
    pub fn precompiles_mut(&mut self) -> &mut PrecompilesMap {
        &mut self.0.precompiles
    }

    /// Makes these the addresses that start warm, wherever the precompiles are.
    pub fn warm_precompiles(&mut self, addresses: &AddressSet) {
        self.0.ctx.journaled_state.warm_precompiles(addresses);
    }

    pub(crate) fn db_mut(&mut self) -> &mut DB {
        &mut self.0.ctx.journaled_state.database.db
    }

    pub(crate) fn into_db(self) -> DB {
        self.0.ctx.journaled_state.database.db
    }

    /// Empties the journal, after a failure too.
    fn conclude(&mut self, result: Outcome<DB, ExecutionResult>) -> Outcome<DB> {
        let state = self.0.finalize();
        Ok(ResultAndState::new(result?, state))
    }
}
