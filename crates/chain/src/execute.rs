//! Runs a block: its system calls, its transactions one by one, and its rewards.
//!
//! alloy-evm's own block executor is not used, because it ties Shanghai and later forks to the merge, and has no
//! receipts from before Byzantium.

use crate::{
    BlockError, ChainSpec, Evm, InsertError, MAX_DEPENDENCIES, MAX_TRANSACTION_SIZE, StorageError, Tx,
    declared_dependencies,
    evm::ripemd,
    overlay::{Overlay, StateChanges},
};
use alloy_consensus::{Eip658Value, Header, Receipt, ReceiptEnvelope, Transaction, TxEnvelope};
use alloy_eips::{
    eip2718::Encodable2718,
    eip2935::HISTORY_STORAGE_ADDRESS,
    eip4788::{BEACON_ROOTS_ADDRESS, SYSTEM_ADDRESS},
    eip4895::Withdrawals,
    eip7002::{WITHDRAWAL_REQUEST_PREDEPLOY_ADDRESS, WITHDRAWAL_REQUEST_TYPE},
    eip7251::{CONSOLIDATION_REQUEST_PREDEPLOY_ADDRESS, CONSOLIDATION_REQUEST_TYPE},
    eip7685::Requests,
};
use alloy_evm::{
    FromRecoveredTx,
    block::calc::{block_reward, ommer_reward},
    eth::{
        dao_fork::{DAO_HARDFORK_ACCOUNTS, DAO_HARDFORK_BENEFICIARY},
        eip6110::{DEPOSIT_REQUEST_TYPE, accumulate_deposits_from_receipts},
    },
};
use alloy_primitives::{Address, B256, Bloom, Bytes, U256, map::B256Set};
use reth_primitives_traits::proofs::calculate_receipt_root;
use revm::{
    Database,
    context::{
        TxEnv,
        result::{EVMError, InvalidTransaction, ResultAndState},
    },
    primitives::hardfork::SpecId,
};

/// From this many transactions on, their root and their receipts' are worked out while the state is hashed.
const PARALLEL_TRANSACTIONS: usize = 128;

/// What executing a block gives.
#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) state: StateChanges,
    pub(crate) receipts: Vec<ReceiptEnvelope>,
    pub(crate) receipts_root: B256,
    pub(crate) bloom: Bloom,
    pub(crate) gas_used: u64,
    pub(crate) requests_hash: B256,
}

/// Does both, with `side` on another thread if there are enough transactions to pay for that.
pub(crate) fn beside<T>(transactions: usize, side: impl FnOnce() + Send, main: impl FnOnce() -> T) -> T {
    if transactions < PARALLEL_TRANSACTIONS {
        side();
        return main();
    }
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| side());
        main()
    })
}

/// A block part of the way through its execution.
pub(crate) struct Executor<'a> {
    spec: &'a ChainSpec,
    header: &'a Header,
    rules: SpecId,
    evm: Evm<Overlay<'a>>,
    /// The accounts of the DAO fork. Under EIP-158 the empty ones go when the first transaction or the block ends.
    touched: Vec<Address>,
    receipts: Vec<ReceiptEnvelope>,
    /// The hashes of the transactions so far, on a chain where later ones may depend on them.
    included: B256Set,
    gas_used: u64,
    /// The gas that further transactions may ask for.
    pub(crate) gas_left: u64,
}

fn failure(error: EVMError<StorageError>, hash: B256) -> InsertError {
    match error {
        EVMError::Database(error) => error.into(),
        EVMError::Transaction(cause) => BlockError::Transaction { hash, cause }.into(),
        other => BlockError::Execution(other.to_string()).into(),
    }
}

impl<'a> Executor<'a> {
    /// Does everything that comes before the block's first transaction.
    pub(crate) fn start(
        spec: &'a ChainSpec,
        header: &'a Header,
        ommers: &[Header],
        mut state: Overlay<'a>,
    ) -> Result<Self, InsertError> {
        spec.edits(ommers)?.iter().try_for_each(|edit| state.edit(edit))?;
        let (rules, mut touched) = (spec.spec_id(header), Vec::new());
        if spec.config().dao_fork_support && spec.config().dao_fork_block == Some(header.number) {
            for account in DAO_HARDFORK_ACCOUNTS {
                let drained = state.update_balance(account, |_| U256::ZERO)?;
                state.update_balance(DAO_HARDFORK_BENEFICIARY, |balance| balance.saturating_add(drained))?;
            }
            if rules >= SpecId::SPURIOUS_DRAGON {
                touched = DAO_HARDFORK_ACCOUNTS.into_iter().chain([DAO_HARDFORK_BENEFICIARY]).collect();
            }
        }
        let mut executor = Self {
            spec,
            header,
            rules,
            evm: Evm::new(state, spec.evm_env(header)),
            touched,
            receipts: Vec::new(),
            included: B256Set::default(),
            gas_used: 0,
            gas_left: header.gas_limit,
        };
        if let Some(root) = header.parent_beacon_block_root {
            executor.system_call(BEACON_ROOTS_ADDRESS, root.into())?;
        }
        if executor.rules >= SpecId::PRAGUE {
            executor.system_call(HISTORY_STORAGE_ADDRESS, header.parent_hash.into())?;
        }
        Ok(executor)
    }

    /// The output of a system contract, or `None` if it failed. One that is not deployed gives no bytes.
    fn system_call(&mut self, contract: Address, input: Bytes) -> Result<Option<Bytes>, InsertError> {
        if self.evm.db_mut().basic(contract)?.is_none_or(|account| account.is_empty_code_hash()) {
            return Ok(Some(Bytes::new()));
        }
        let call = self.evm.system_call(SYSTEM_ADDRESS, contract, input);
        let call = call.map_err(|error| failure(error, B256::ZERO))?;
        self.evm.db_mut().commit(call.state)?;
        Ok(call.result.is_success().then(|| call.result.into_output().unwrap_or_default()))
    }

    /// Makes room for this many payments to new accounts, so that nothing is copied as a large block's tables grow.
    pub(crate) fn reserve(&mut self, transactions: usize) {
        self.receipts.reserve_exact(transactions);
        self.included.reserve(if self.spec.nimble().is_some() { transactions } else { 0 });
        self.evm.db_mut().reserve(transactions);
    }

    /// Runs the next transaction. One that is invalid here changes nothing.
    pub(crate) fn execute(&mut self, tx: &Tx) -> Result<(), InsertError> {
        let hash = *tx.tx_hash();
        self.admit(tx, hash)?;
        let run = self.run(tx).map_err(|error| failure(error, hash))?;
        self.evm.db_mut().commit(run.state)?;
        self.remove_empty_touched()?;

        let gas = run.result.gas().tx_gas_used();
        self.gas_used += gas;
        self.gas_left -= gas;
        let status = if self.rules >= SpecId::BYZANTIUM {
            Eip658Value::Eip658(run.result.is_success())
        } else {
            Eip658Value::PostState(self.evm.db_mut().flush()?.hash)
        };
        let logs = if run.result.is_success() { run.result.into_logs() } else { Vec::new() };
        let receipt = Receipt { status, cumulative_gas_used: self.gas_used, logs };
        self.receipts.push(ReceiptEnvelope::from_typed(tx.tx_type(), receipt.with_bloom()));
        if self.spec.nimble().is_some() {
            self.included.insert(hash);
        }
        Ok(())
    }

    fn run(&mut self, tx: &Tx) -> Result<ResultAndState, EVMError<StorageError>> {
        let env = || TxEnv::from_recovered_tx(tx.inner(), tx.signer());
        let mut run = self.evm.transact(env())?;
        if ripemd::is_removed(&run.state, self.rules)
            && !ripemd::geth_removes(self.evm.db_mut(), self.spec.evm_env(self.header), env())?
        {
            run.state.remove(&ripemd::RIPEMD);
        }
        Ok(run)
    }

    fn remove_empty_touched(&mut self) -> Result<(), StorageError> {
        self.touched.drain(..).try_for_each(|address| self.evm.db_mut().remove_if_empty(address))
    }

    /// The rules for a transaction's place in a block that revm does not know.
    fn admit(&mut self, tx: &TxEnvelope, hash: B256) -> Result<(), InsertError> {
        let refuse = |cause| Err(BlockError::Transaction { hash, cause }.into());
        if tx.gas_limit() > self.gas_left {
            return refuse(InvalidTransaction::CallerGasLimitMoreThanBlock);
        }
        if tx.is_eip4844() && !self.spec.is_proof_of_stake(self.header) {
            return refuse(InvalidTransaction::Eip4844NotSupported);
        }
        if tx.chain_id().is_some() && !self.spec.config().is_eip155_active_at_block(self.header.number) {
            return refuse(InvalidTransaction::InvalidChainId);
        }
        if self.spec.nimble_at(self.header.number).is_none() {
            return Ok(());
        }
        // Any transaction may have to travel as the evidence of a conflict.
        let (have, limit) = (tx.encode_2718_len() as u64, MAX_TRANSACTION_SIZE as u64);
        if have > limit {
            return Err(BlockError::TooMuch { what: "bytes of one transaction", have, limit }.into());
        }
        let dependencies = declared_dependencies(tx);
        if dependencies.len() > MAX_DEPENDENCIES {
            let (have, limit) = (dependencies.len() as u64, MAX_DEPENDENCIES as u64);
            return Err(BlockError::TooMuch { what: "dependencies of one transaction", have, limit }.into());
        }
        for dependency in dependencies {
            if !self.included.contains(&dependency) && !self.evm.db_mut().branch.holds(dependency)? {
                return Err(BlockError::Dependency { hash, dependency }.into());
            }
        }
        Ok(())
    }

    /// The state as the transactions so far have left it.
    pub(crate) fn into_overlay(self) -> Overlay<'a> {
        self.evm.into_db()
    }

    /// Does everything that comes after the last transaction, and returns the hash of the EIP-7685 requests.
    pub(crate) fn end_block(
        &mut self,
        ommers: &[Header],
        withdrawals: Option<&Withdrawals>,
    ) -> Result<B256, InsertError> {
        let mut requests = Requests::default();
        // Requests are for a beacon chain, so a mined block has none.
        if self.rules >= SpecId::PRAGUE && self.spec.is_proof_of_stake(self.header) {
            let (contract, mut deposits) =
                (self.spec.config().deposit_contract_address.unwrap_or_default(), Vec::new());
            accumulate_deposits_from_receipts(contract, &self.receipts, &mut deposits)
                .map_err(|error| BlockError::Execution(error.to_string()))?;
            requests.push_request_with_type(DEPOSIT_REQUEST_TYPE, deposits);
            for (kind, contract) in [
                (WITHDRAWAL_REQUEST_TYPE, WITHDRAWAL_REQUEST_PREDEPLOY_ADDRESS),
                (CONSOLIDATION_REQUEST_TYPE, CONSOLIDATION_REQUEST_PREDEPLOY_ADDRESS),
            ] {
                let failed = || BlockError::Execution(format!("the system contract {contract} did not succeed"));
                requests.push_request_with_type(kind, self.system_call(contract, Bytes::new())?.ok_or_else(failed)?);
            }
        }
        let state = self.evm.db_mut();
        if let Some(reward) = self.spec.block_reward(self.header) {
            for ommer in ommers {
                state.credit(ommer.beneficiary, U256::from(ommer_reward(reward, self.header.number, ommer.number)))?;
            }
            state.credit(self.header.beneficiary, U256::from(block_reward(reward, ommers.len())))?;
        }
        for withdrawal in withdrawals.into_iter().flatten() {
            state.credit(withdrawal.address, withdrawal.amount_wei())?;
        }
        self.remove_empty_touched()?;
        Ok(requests.requests_hash())
    }

    /// Ends the block and works out its roots.
    pub(crate) fn finish(
        mut self,
        ommers: &[Header],
        withdrawals: Option<&Withdrawals>,
    ) -> Result<Outcome, InsertError> {
        let requests_hash = self.end_block(ommers, withdrawals)?;
        let Self { evm, receipts, gas_used, .. } = self;
        let (mut receipts_root, mut bloom) = (B256::ZERO, Bloom::ZERO);
        let digest = || {
            receipts_root = calculate_receipt_root(&receipts);
            for receipt in receipts.iter().filter(|receipt| !receipt.logs().is_empty()) {
                bloom.accrue_bloom(receipt.logs_bloom());
            }
        };
        let state = beside(receipts.len(), digest, || evm.into_db().finish())?;
        Ok(Outcome { state, receipts, receipts_root, bloom, gas_used, requests_hash })
    }
}
