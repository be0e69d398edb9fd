//! Runs the EVM on a snapshot, for calls, estimates and traces. Nothing here writes to the chain.

mod errors;
mod estimate;
pub(crate) mod frames;
mod meter;
pub(crate) mod report;
pub(crate) mod trace;

use crate::{
    console::Console,
    error::{Error, Result},
    limits::{CALL_GAS_CAP, MAX_ACCESS_LIST_ROUNDS},
};
use alloy_consensus::Header;
use alloy_evm::{
    EthEvmFactory, Evm, EvmEnv, EvmFactory, FromRecoveredTx,
    eth::EthEvmContext,
    overrides::{apply_block_overrides, apply_state_overrides},
    precompiles::PrecompilesMap,
    rpc::TryIntoTxEnv,
};
use alloy_primitives::{Address, B256, Bytes, U256};
use alloy_rpc_types_eth::{AccessListResult, BlockOverrides, TransactionRequest, state::StateOverride};
use nimble_chain::{Chain, ChainSpec, State, StoredBlock};
use revm::{
    Inspector,
    context::{
        TxEnv,
        result::{ExecutionResult, ResultAndState},
    },
    database::CacheDB,
};
use revm_inspectors::access_list::AccessListInspector;

/// The cost of a plain transfer, and the least of any transaction.
const TRANSFER_GAS: u64 = 21_000;

type Db = CacheDB<State>;

/// What a caller pretends about the state and the block.
pub(crate) struct Overrides {
    pub(crate) state: Option<StateOverride>,
    pub(crate) block: Option<BlockOverrides>,
}

/// A transaction, ready to run any number of times on one state.
pub(crate) struct Call {
    db: Db,
    env: EvmEnv,
    tx: TxEnv,
    /// Precompiles that the caller moved: from where, and to where.
    moved_precompiles: Vec<(Address, Address)>,
    /// The most gas that an estimate may give: more could never be mined.
    estimate_ceiling: u64,
}

/// Refuses a request that contradicts itself or the chain.
pub(crate) fn check_request(request: &TransactionRequest, chain_id: u64) -> Result<()> {
    if let Some(asked) = request.chain_id.filter(|asked| *asked != chain_id) {
        return Err(Error::failed(format_args!("chainId does not match node's (have={asked}, want={chain_id})")));
    }
    if request.gas_price.is_some() && request.max_fee_per_gas.or(request.max_priority_fee_per_gas).is_some() {
        return Err(Error::failed("both gasPrice and (maxFeePerGas or maxPriorityFeePerGas) specified"));
    }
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
    /// No transaction yet, on the state before one of a block's.
    fn in_block(chain: &Chain, block: &StoredBlock, index: usize) -> Result<Self> {
        Ok(Self {
            db: CacheDB::new(chain.state_before(block, index)?),
            env: chain.spec().evm_env(&block.header),
            tx: TxEnv::default(),
            moved_precompiles: Vec::new(),
            estimate_ceiling: 0,
        })
    }

    /// An unsigned call. As in Geth, its nonce is not checked, any account may send it, and it may offer no fee.
    pub(crate) fn new(
        spec: &ChainSpec,
        header: &Header,
        state: State,
        mut request: TransactionRequest,
        overrides: Overrides,
    ) -> Result<Self> {
        check_request(&request, spec.chain_id())?;
        let (mut db, mut env) = (CacheDB::new(state), spec.evm_env(header));
        if let Some(block) = overrides.block {
            apply_block_overrides(block, &mut db, &mut env.block_env);
        }
        let state = overrides.state.unwrap_or_default();
        let moved_precompiles =
            state.iter().filter_map(|(from, account)| Some((*from, account.move_precompile_to?))).collect();
        apply_state_overrides(state, &mut db).map_err(Error::failed)?;

        let protocol_cap = revm::context::Cfg::tx_gas_limit_cap(&env.cfg_env);
        let asked = request.gas.filter(|gas| *gas >= TRANSFER_GAS);
        let estimate_ceiling = asked.unwrap_or(env.block_env.gas_limit).min(protocol_cap).min(CALL_GAS_CAP);
        request.gas = Some(request.gas.map_or(CALL_GAS_CAP, |gas| gas.min(CALL_GAS_CAP)));

        let fee_cap = request.max_fee_per_gas;
        let mut tx: TxEnv = request.try_into_tx_env(&env).map_err(Error::failed)?;
        // The sender must be able to afford the cap, not only the price that it would pay.
        tx.gas_price = fee_cap.unwrap_or(tx.gas_price);
        if tx.gas_price == 0 {
            env.block_env.basefee = 0;
        }
        env.cfg_env.disable_nonce_check = true;
        env.cfg_env.disable_eip3607 = true;
        env.cfg_env.disable_block_gas_limit = true;
        env.cfg_env.tx_gas_limit_cap = Some(u64::MAX);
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

    /// The outer error is ours, and the inner one says why the transaction could not start.
    fn run(&mut self) -> Result<Result<ExecutionResult, errors::InvalidTransaction>> {
        let mut evm = EthEvmFactory::default().create_evm(&mut self.db, self.env.clone());
        move_precompiles(evm.precompiles_mut(), &self.moved_precompiles)?;
        Ok(errors::split(evm.transact_raw(self.tx.clone()))?.map(|outcome| outcome.result))
    }

    fn inspect<I>(&mut self, inspector: I) -> Result<ResultAndState>
    where
        I: for<'a> Inspector<EthEvmContext<&'a mut Db>>,
    {
        let mut evm = EthEvmFactory::default().create_evm_with_inspector(&mut self.db, self.env.clone(), inspector);
        move_precompiles(evm.precompiles_mut(), &self.moved_precompiles)?;
        errors::split(evm.transact_raw(self.tx.clone()))?
            .map_err(|invalid| errors::invalid(invalid, &self.tx, &self.env))
    }
}

fn move_precompiles(precompiles: &mut PrecompilesMap, moves: &[(Address, Address)]) -> Result<()> {
    if moves.is_empty() {
        return Ok(());
    }
    precompiles.move_precompiles(moves.iter().copied()).map_err(Error::failed)
}
