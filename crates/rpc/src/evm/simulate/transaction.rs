//! Runs one call of a simulated block. One that could not be in the block fails the whole request.

use super::{
    Simulation, accounts, code,
    logs::{LogRecorder, NumberedLog},
    unsigned,
};
use crate::{
    error::{Error, Result},
    evm::{errors, errors::InvalidTransaction, message},
};
use alloy_consensus::{Eip658Value, Header, Receipt, ReceiptEnvelope, TxType};
use alloy_primitives::{Bytes, U256};
use alloy_rpc_types_eth::TransactionRequest;
use nimble_chain::Tx;
use revm::{
    Database,
    context::{
        Block, Transaction,
        result::{ExecutionResult, HaltReason, ResultAndState},
    },
    primitives::hardfork::SpecId,
};
use std::cmp::Ordering;

/// Roughly the JSON of a log without its data.
const LOG_BYTES: usize = 640;

/// A call that is in its block.
pub(super) struct Executed {
    pub(super) tx: Tx,
    pub(super) output: Result<Bytes>,
    pub(super) logs: Vec<NumberedLog>,
    pub(super) gas_used: u64,
    pub(super) gas_before_refund: u64,
    /// Whether the request's limit on gas gave it less than it asked for.
    pub(super) is_capped: bool,
}

impl Simulation<'_> {
    /// Runs the block's next call, and adds its gas to the header.
    pub(super) fn run_call(
        &mut self,
        request: TransactionRequest,
        header: &mut Header,
        recorder: &mut LogRecorder,
    ) -> Result<(Executed, ReceiptEnvelope)> {
        self.check_time()?;
        let room = header.gas_limit - header.gas_used;
        let gas = request.gas.unwrap_or(room);
        if gas > room {
            let text = format!("block gas limit reached: remaining: {room}, required: {gas}");
            return Err(Error::coded(code::BLOCK_FULL, text));
        }
        let sender = self.call.db.basic(request.from.unwrap_or_default())?.unwrap_or_default();
        let (nonce, has_one_price) = (request.nonce.unwrap_or(sender.nonce), request.gas_price.is_some());
        let is_capped = gas > self.gas_left;
        self.call.tx = message::from_request(request, gas.min(self.gas_left), &self.call.env)?;
        let tx = unsigned::transaction(&self.call.tx, nonce, has_one_price);
        if self.validation {
            check_nonce(nonce, sender.nonce).map_err(|cause| self.refusal(cause))?;
        } else {
            self.waive_fees(sender.balance);
        }

        let mut outcome = self.call.transact(Some(&mut *recorder))?.map_err(|cause| self.refusal(cause))?;
        if sender.nonce == u64::MAX {
            self.pass_last_nonce(&mut outcome);
        }
        let ResultAndState { result, state } = outcome;
        accounts::commit(&mut self.call.db, state)?;
        let gas_used = result.tx_gas_used();
        let gas_before_refund = result.gas().total_gas_spent().max(gas_used);
        header.gas_used += gas_used;
        self.gas_left -= gas_used;

        let mut logs = recorder.take();
        logs.retain(|_| result.is_success());
        let log_bytes: usize = logs.iter().map(|(_, log)| LOG_BYTES + 2 * log.data.data.len()).sum();
        self.count_bytes(log_bytes + 2 * result.output().map_or(0, |output| output.len()))?;
        let receipt = self.receipt(tx.inner().tx_type(), &result, header.gas_used)?;
        Ok((Executed { tx, output: errors::output(result), logs, gas_used, gas_before_refund, is_capped }, receipt))
    }

    /// Lets a call offer nothing for gas or for blobs, whatever the block asks. The EVM still sees the block's prices.
    fn waive_fees(&mut self, balance: U256) {
        let (tx, env) = (&mut self.call.tx, &mut self.call.env);
        let (is_free, can_pay) = (tx.gas_price == 0, tx.ensure_enough_balance(balance).is_ok());
        let has_blobs = tx.tx_type == TxType::Eip4844 as u8;
        // Geth charges for such blobs all the same, and does not ask whether the sender has that much.
        let owes_for_blobs = has_blobs && tx.max_fee_per_blob_gas == 0;
        if owes_for_blobs {
            tx.max_fee_per_blob_gas = env.block_env.blob_gasprice().unwrap_or_default();
        }
        env.cfg_env.disable_balance_check = owes_for_blobs && can_pay && tx.max_balance_spending().is_ok();
        env.cfg_env.disable_base_fee = is_free;
        // Even a tip of nothing would touch the miner's account, which can show in the state root.
        env.cfg_env.disable_fee_charge = is_free && can_pay && !has_blobs;
    }

    /// After the last nonce, Geth goes on with 0 for a call, and fails a creation. revm does neither.
    fn pass_last_nonce(&self, outcome: &mut ResultAndState) {
        if self.call.tx.kind.is_create() {
            let gas = *outcome.result.gas();
            outcome.result = ExecutionResult::Halt { reason: HaltReason::NonceOverflow, gas, logs: Vec::new() };
        } else if let Some(sender) = outcome.state.get_mut(&self.call.tx.caller) {
            sender.info.nonce = 0;
        }
    }

    /// A receipt has only real logs, so tracing transfers does not change a block's hash.
    fn receipt(&mut self, kind: TxType, result: &ExecutionResult, cumulative_gas_used: u64) -> Result<ReceiptEnvelope> {
        let status = match self.call.env.cfg_env.spec >= SpecId::BYZANTIUM {
            true => Eip658Value::Eip658(result.is_success()),
            false => Eip658Value::PostState(accounts::state_root(&mut self.call.db)?),
        };
        let logs = if result.is_success() { result.logs().to_vec() } else { Vec::new() };
        Ok(ReceiptEnvelope::from_typed(kind, Receipt { status, cumulative_gas_used, logs }.with_bloom()))
    }

    fn refusal(&self, cause: InvalidTransaction) -> Error {
        use InvalidTransaction::*;
        let code = match cause {
            NonceTooLow { .. } => code::NONCE_TOO_LOW,
            NonceTooHigh { .. } => code::NONCE_TOO_HIGH,
            GasPriceLessThanBasefee => code::FEE_CAP_TOO_LOW,
            CallGasCostMoreThanGasLimit { .. } => code::INTRINSIC_GAS,
            LackOfFundForMaxFee { .. } | OverflowPaymentInTransaction => code::INSUFFICIENT_FUNDS,
            CreateInitCodeSizeLimit => code::INIT_CODE_SIZE,
            PriorityFeeGreaterThanMaxFee => code::INVALID_PARAMS,
            _ => code::OTHER,
        };
        Error::coded(code, errors::invalid(cause, &self.call.tx, &self.call.env))
    }
}

/// Geth checks the nonce before the fees, and revm after them.
fn check_nonce(tx: u64, state: u64) -> Result<(), InvalidTransaction> {
    match tx.cmp(&state) {
        Ordering::Less => Err(InvalidTransaction::NonceTooLow { tx, state }),
        Ordering::Greater => Err(InvalidTransaction::NonceTooHigh { tx, state }),
        Ordering::Equal if tx == u64::MAX => Err(InvalidTransaction::NonceOverflowInTransaction),
        Ordering::Equal => Ok(()),
    }
}
