//! Runs the EVM on a snapshot, for calls, estimates and traces. Nothing here writes to the chain.

mod errors;
mod estimate;
pub(crate) mod frames;
mod message;
mod meter;
mod overrides;
pub(crate) mod report;
pub(crate) mod simulate;
pub(crate) mod trace;

pub(crate) use overrides::Overrides;

use crate::{
    console::Console,
    error::{Error, Result},
    limits::{CALL_GAS_CAP, MAX_ACCESS_LIST_ROUNDS},
};
use alloy_consensus::Header;
use alloy_evm::{EvmEnv, FromRecoveredTx};
use alloy_primitives::{B256, Bytes, U256};
use alloy_rpc_types_eth::{AccessListResult, TransactionRequest};
use errors::InvalidTransaction;
use nimble_chain::{Chain, ChainSpec, Evm, EvmContext, State, StoredBlock};
use revm::{
    Database, Inspector,
    context::{
        Transaction, TxEnv,
        result::{ExecutionResult, ResultAndState},
    },
    database::CacheDB,
    inspector::NoOpInspector,
};
use revm_inspectors::access_list::AccessListInspector;

/// The cost of a plain transfer, and the least of any transaction.
const TRANSFER_GAS: u64 = 21_000;

type Db = CacheDB<State>;

/// A transaction, ready to run any number of times on one state.
pub(crate) struct Call {
    db: Db,
    env: EvmEnv,
    tx: TxEnv,
    moved_precompiles: Vec<overrides::Displaced>,
    /// The most gas that an estimate may give: more could never be mined.
    estimate_ceiling: u64,
}

/// Refuses a request that contradicts itself or the chain.
pub(crate) fn check_request(request: &TransactionRequest, chain_id: u64) -> Result<()> {
    message::check(request, chain_id)?;
    request.input.unique_input().map(drop).map_err(Error::failed)
}

/// Fails as a call would, if the transaction is in the local chain and failed there.
pub(crate) fn check_success(chain: &Chain, hash: B256) -> Result<()> {
    let Some(place) = chain.transaction_location(hash) else { return Ok(()) };
    let failed =
        chain.receipts(place.block_hash).is_some_and(|all| all.get(place.index).is_some_and(|it| !it.status()));
    let Some(block) = chain.block(place.block_hash).filter(|_| failed) else { return Ok(()) };
    let mut call = Call::in_block(chain, &block, place.index)?;
    block.transactions.get(place.index).inspect(|tx| call.tx = TxEnv::from_recovered_tx(tx.inner(), tx.signer()));
    call.output().map(drop)
}

impl Call {
    /// No transaction yet.
    fn on(state: State, env: EvmEnv) -> Self {
        Self { db: CacheDB::new(state), env, tx: TxEnv::default(), moved_precompiles: Vec::new(), estimate_ceiling: 0 }
    }

    /// No transaction yet, on the state before one of a block's.
    fn in_block(chain: &Chain, block: &StoredBlock, index: usize) -> Result<Self> {
        Ok(Self::on(chain.state_before(block, index)?, chain.spec().evm_env(&block.header)))
    }

    /// An unsigned call. As in Geth, its nonce is not checked, any account may send it, and it may offer no fee.
    pub(crate) fn new(
        spec: &ChainSpec,
        header: &Header,
        state: State,
        mut request: TransactionRequest,
        overrides: Overrides,
    ) -> Result<Self> {
        let mut db = CacheDB::new(state);
        let mut env = overrides::call_env(spec, header, overrides.block.unwrap_or_default(), &mut db)?;
        let moved_precompiles =
            overrides::apply_state(&overrides.state.unwrap_or_default(), &mut db, env.cfg_env.spec)?;

        let protocol_cap = revm::context::Cfg::tx_gas_limit_cap(&env.cfg_env);
        let asked = request.gas.filter(|gas| *gas >= TRANSFER_GAS);
        let estimate_ceiling = asked.unwrap_or(env.block_env.gas_limit).min(protocol_cap).min(CALL_GAS_CAP);
        let gas = request.gas.map_or(CALL_GAS_CAP, |gas| gas.min(CALL_GAS_CAP));

        // Geth would refuse a tip without a cap, as being above it.
        if let Some(tip) = request.max_priority_fee_per_gas.filter(|tip| *tip > 0) {
            request.max_fee_per_gas.get_or_insert(tip.saturating_add(env.block_env.basefee.into()));
        }
        let names_blobs = request.blob_versioned_hashes.is_some() || request.max_fee_per_blob_gas.is_some();
        let tx = message::from_request(request, gas, &env)?;
        // What the caller offers nothing for is free, and the EVM sees that.
        if tx.gas_price == 0 {
            env.block_env.basefee = 0;
        }
        if let Some(blobs) = &mut env.block_env.blob_excess_gas_and_price
            && names_blobs
            && tx.max_fee_per_blob_gas == 0
        {
            blobs.blob_gasprice = 0;
        }
        message::relax(&mut env);
        Ok(Self { db, env, tx, moved_precompiles, estimate_ceiling })
    }

    /// What the call returns.
    pub(crate) fn output(&mut self) -> Result<Bytes> {
        let result = self.run()?.map_err(|invalid| errors::invalid(invalid, &self.tx, &self.env))?;
        errors::output(result)
    }

    /// What the call returns, and its `console.log` lines, which a failure has too.
    pub(crate) fn output_and_logs(&mut self) -> (Result<Bytes>, Vec<String>) {
        let mut console = Console::default();
        let output = self.inspect(&mut console).and_then(|outcome| errors::output(outcome.result));
        (output, console.into_lines())
    }

    /// The accounts and slots that the call touches, and its gas once they are declared.
    pub(crate) fn access_list(&mut self) -> Result<AccessListResult> {
        for _ in 0..MAX_ACCESS_LIST_ROUNDS {
            let mut inspector = AccessListInspector::new(self.tx.access_list.clone());
            let result = self.inspect(&mut inspector)?.result;
            let mut access_list = inspector.into_access_list();
            access_list.0.sort_by_key(|entry| entry.address);
            if access_list == self.tx.access_list {
                let gas_used = U256::from(result.tx_gas_used());
                let error = errors::output(result).err().map(|error| match error {
                    Error::Reverted(_) => "execution reverted".to_owned(),
                    other => other.to_string(),
                });
                return Ok(AccessListResult { access_list, gas_used, error });
            }
            self.tx.access_list = access_list;
            self.tx.tx_type = self.tx.tx_type.max(1);
        }
        Err(Error::failed("the access list does not settle"))
    }

    fn run(&mut self) -> Result<Result<ExecutionResult, InvalidTransaction>> {
        Ok(self.transact(None::<NoOpInspector>)?.map(|outcome| outcome.result))
    }

    fn inspect<I>(&mut self, inspector: I) -> Result<ResultAndState>
    where
        I: for<'a> Inspector<EvmContext<&'a mut Db>>,
    {
        self.transact(Some(inspector))?.map_err(|invalid| errors::invalid(invalid, &self.tx, &self.env))
    }

    /// The outer error is ours, and the inner one says why the transaction could not start.
    fn transact<I>(&mut self, inspector: Option<I>) -> Result<Result<ResultAndState, InvalidTransaction>>
    where
        I: for<'a> Inspector<EvmContext<&'a mut Db>>,
    {
        let tx = self.tx.clone();
        let outcome = errors::split(match inspector {
            Some(inspector) => self.evm(inspector).inspect(tx),
            None => self.evm(NoOpInspector).transact(tx),
        })?;
        // Geth misses the money before it misses the gas.
        if let Err(
            InvalidTransaction::CallGasCostMoreThanGasLimit { .. }
            | InvalidTransaction::GasFloorMoreThanGasLimit { .. },
        ) = outcome
            && !self.env.cfg_env.disable_balance_check
            && let Err(poor) = self.tx.ensure_enough_balance(self.db.basic(self.tx.caller)?.unwrap_or_default().balance)
        {
            return Ok(Err(poor));
        }
        Ok(outcome)
    }

    /// Every EVM of a call, trace or simulation is made here.
    fn evm<I>(&mut self, inspector: I) -> Evm<&mut Db, I>
    where
        I: for<'a> Inspector<EvmContext<&'a mut Db>>,
    {
        let mut evm = Evm::with_inspector(&mut self.db, self.env.clone(), inspector);
        if !self.moved_precompiles.is_empty() {
            self.moved_precompiles.iter().for_each(|precompile| precompile.apply(evm.precompiles_mut()));
            // As in Geth, it is the usual addresses that are warm, wherever the precompiles are now.
            let usual = overrides::usual_precompiles(self.env.cfg_env.spec).addresses_set();
            evm.warm_precompiles(usual);
        }
        evm
    }
}
