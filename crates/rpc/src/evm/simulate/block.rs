//! Runs one simulated block: its overrides, system calls, calls and payouts, and then its roots.

use super::{Simulation, accounts, code, logs::LogRecorder, request::WantedBlock, transaction::Executed, unsigned};
use crate::{
    error::{Error, Result},
    evm::{errors, message, overrides},
    limits::MAX_SIMULATED_BASE_FEE,
};
use alloy_consensus::{Header, ReceiptEnvelope, Transaction};
use alloy_eips::{
    eip2935::HISTORY_STORAGE_ADDRESS,
    eip4788::{BEACON_ROOTS_ADDRESS, SYSTEM_ADDRESS},
    eip4895::Withdrawals,
    eip7002::{WITHDRAWAL_REQUEST_PREDEPLOY_ADDRESS, WITHDRAWAL_REQUEST_TYPE},
    eip7251::{CONSOLIDATION_REQUEST_PREDEPLOY_ADDRESS, CONSOLIDATION_REQUEST_TYPE},
    eip7685::Requests,
};
use alloy_evm::eth::eip6110::{DEPOSIT_REQUEST_TYPE, accumulate_deposits_from_receipts};
use alloy_primitives::{Address, B256, Bytes, U256};
use alloy_rlp::Encodable;
use alloy_rpc_types_eth::BlockOverrides;
use nimble_chain::StoredBlock;
use reth_primitives_traits::proofs::{
    calculate_receipt_root, calculate_withdrawals_root, ordered_trie_root_with_encoder,
};
use revm::{context::result::ExecutionResult, inspector::NoOpInspector, primitives::hardfork::SpecId};

impl Simulation<'_> {
    /// The block, and what each of its calls did.
    pub(super) fn run_block(
        &mut self,
        parent: &Header,
        timestamp: u64,
        wanted: WantedBlock,
    ) -> Result<(StoredBlock, Vec<Executed>)> {
        self.check_time()?;
        let (spec, chosen) = (self.chain.spec(), wanted.block_overrides.unwrap_or_default());
        let mut header = self.header(parent, timestamp, &chosen)?;
        let rules = spec.spec_id(&header);
        let call = &mut self.call;
        call.env = spec.evm_env(&header);
        message::relax(&mut call.env);
        overrides::apply_outside_header(&chosen, &mut call.env);
        call.moved_precompiles =
            overrides::apply_state(&wanted.state_overrides.unwrap_or_default(), &mut call.db, rules)?;
        call.db.cache.block_hashes.insert(U256::from(parent.number), header.parent_hash);

        if let Some(root) = header.parent_beacon_block_root {
            self.system_call(BEACON_ROOTS_ADDRESS, root.into())?;
        }
        if rules >= SpecId::PRAGUE {
            self.system_call(HISTORY_STORAGE_ADDRESS, header.parent_hash.into())?;
        }
        let (mut calls, mut receipts) = (Vec::new(), Vec::new());
        let mut recorder = LogRecorder::new(self.trace_transfers);
        for request in wanted.calls.unwrap_or_default() {
            let (executed, receipt) = self.run_call(request, &mut header, &mut recorder)?;
            calls.push(executed);
            receipts.push(receipt);
        }

        // Requests are for a beacon chain, so a chain that is only ever mined has none.
        if rules >= SpecId::PRAGUE && spec.genesis().config.terminal_total_difficulty.is_some() {
            header.requests_hash = Some(self.requests_hash(&receipts)?);
        }
        let withdrawals = header.withdrawals_root.map(|_| chosen.withdrawals.unwrap_or_default());
        let payouts = withdrawals.iter().flatten().map(|withdrawal| (withdrawal.address, withdrawal.amount_wei()));
        for (address, amount) in
            payouts.chain(spec.block_reward(&header).map(|wei| (header.beneficiary, U256::from(wei))))
        {
            accounts::credit(&mut self.call.db, address, amount)?;
        }
        header.state_root = accounts::state_root(&mut self.call.db)?;
        Ok((assemble(header, &calls, &receipts, withdrawals), calls))
    }

    /// The fields that do not depend on the calls.
    fn header(&self, parent: &Header, timestamp: u64, chosen: &BlockOverrides) -> Result<Header> {
        let mut header = self.chain.spec().simulated_child(parent, timestamp);
        header.beneficiary = chosen.coinbase.unwrap_or(header.beneficiary);
        header.gas_limit = chosen.gas_limit.unwrap_or(header.gas_limit);
        header.difficulty = chosen.difficulty.unwrap_or(header.difficulty);
        header.mix_hash = chosen.random.unwrap_or_default();
        header.parent_beacon_block_root =
            header.parent_beacon_block_root.map(|zero| chosen.beacon_root.unwrap_or(zero));
        // Without validation gas is free, so that a call needs neither fees nor money.
        let usual = self.chain.next_base_fee(parent).map(|fee| if self.validation { fee } else { 0 });
        header.base_fee_per_gas = usual.map(|usual| chosen.base_fee.map_or(usual, |fee| fee.saturating_to()));
        if header.base_fee_per_gas > Some(MAX_SIMULATED_BASE_FEE) {
            let text = format!("base fee too high: the limit is {MAX_SIMULATED_BASE_FEE}");
            return Err(Error::coded(code::LIMIT, text));
        }
        Ok(header)
    }

    fn system_call(&mut self, contract: Address, input: Bytes) -> Result<ExecutionResult> {
        self.check_time()?;
        let outcome = self.call.evm(NoOpInspector).system_call(SYSTEM_ADDRESS, contract, input);
        let outcome = outcome.map_err(Error::failed)?;
        accounts::commit(&mut self.call.db, outcome.state)?;
        Ok(outcome.result)
    }

    /// Gathers the block's EIP-7685 requests, which empties two contracts' queues.
    fn requests_hash(&mut self, receipts: &[ReceiptEnvelope]) -> Result<B256> {
        let (mut requests, mut deposits) = (Requests::default(), Vec::new());
        let contract = self.chain.spec().genesis().config.deposit_contract_address.unwrap_or_default();
        accumulate_deposits_from_receipts(contract, receipts, &mut deposits)
            .map_err(|cause| Error::failed(format_args!("failed to parse deposit logs: {cause}")))?;
        requests.push_request_with_type(DEPOSIT_REQUEST_TYPE, deposits);
        for (name, kind, contract) in [
            ("withdrawal", WITHDRAWAL_REQUEST_TYPE, WITHDRAWAL_REQUEST_PREDEPLOY_ADDRESS),
            ("consolidation", CONSOLIDATION_REQUEST_TYPE, CONSOLIDATION_REQUEST_PREDEPLOY_ADDRESS),
        ] {
            let output = errors::output(self.system_call(contract, Bytes::new())?)
                .map_err(|cause| Error::failed(format_args!("failed to process {name} queue: {cause}")))?;
            requests.push_request_with_type(kind, output);
        }
        Ok(requests.requests_hash())
    }
}

/// Gives the header what it says of the body.
fn assemble(
    mut header: Header,
    calls: &[Executed],
    receipts: &[ReceiptEnvelope],
    withdrawals: Option<Withdrawals>,
) -> StoredBlock {
    let transactions: Vec<_> = calls.iter().map(|call| call.tx.clone()).collect();
    header.transactions_root =
        ordered_trie_root_with_encoder(&transactions, |tx, out| out.extend(unsigned::encode(tx)));
    header.receipts_root = calculate_receipt_root(receipts);
    header.withdrawals_root = withdrawals.as_ref().map(|list| calculate_withdrawals_root(list));
    header.blob_gas_used = header.blob_gas_used.map(|_| transactions.iter().filter_map(|tx| tx.blob_gas_used()).sum());
    receipts.iter().for_each(|receipt| header.logs_bloom.accrue_bloom(receipt.logs_bloom()));

    let list = |payload_length| alloy_rlp::Header { list: true, payload_length }.length_with_payload();
    // A `v` of 27, which alloy writes for an unsigned legacy transaction, is as long as the 0 that it should be.
    let body = list(transactions.iter().map(|tx| tx.inner().length()).sum()) + list(0);
    let size = list(header.length() + body + withdrawals.as_ref().map_or(0, Encodable::length));
    let (hash, ommers) = (header.hash_slow(), Vec::new());
    StoredBlock { hash, header, transactions, ommers, withdrawals, total_difficulty: U256::ZERO, size }
}
