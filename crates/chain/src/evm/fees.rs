//! revm multiplies gas by its price in 128 bits. Where that is too few, the fees are worked out here in 256.

use super::Inner;
use alloy_evm::Database;
use alloy_primitives::U256;
use revm::{
    Inspector,
    context::{
        Block, Cfg, ContextTr, JournalTr, Transaction, TxEnv,
        journaled_state::account::JournaledAccountTr,
        result::{EVMError, HaltReason, InvalidTransaction},
    },
    handler::{FrameResult, Handler, post_execution, pre_execution},
    inspector::InspectorHandler,
    interpreter::{InitialAndFloorGas, interpreter::EthInterpreter},
};
use std::marker::PhantomData;

pub(super) struct WideFees<DB, I>(PhantomData<(DB, I)>);

impl<DB, I> Default for WideFees<DB, I> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

fn is_wide(tx: &TxEnv, cfg: &impl Cfg) -> bool {
    tx.max_fee_per_gas().checked_mul(tx.gas_limit.into()).is_none() && !cfg.is_fee_charge_disabled()
}

fn times(gas: u64, price: u128) -> U256 {
    U256::from(gas) * U256::from(price)
}

impl<DB: Database, I> Handler for WideFees<DB, I> {
    type Evm = Inner<DB, I>;
    type Error = EVMError<DB::Error>;
    type HaltReason = HaltReason;

    fn validate_against_state_and_deduct_caller(
        &self,
        evm: &mut Self::Evm,
        _: &mut InitialAndFloorGas,
    ) -> Result<(), Self::Error> {
        if !is_wide(&evm.ctx.tx, &evm.ctx.cfg) {
            return pre_execution::validate_against_state_and_deduct_caller(&mut evm.ctx);
        }
        let (block, tx, cfg, journal, ..) = evm.ctx.all_mut();
        let mut sender = journal.load_account_with_code_mut(tx.caller)?.data;
        pre_execution::validate_account_nonce_and_code_with_components(&sender.account().info, tx, cfg)?;

        let (balance, blob_gas) = (*sender.balance(), tx.total_blob_gas());
        let most = times(tx.gas_limit, tx.max_fee_per_gas()) + times(blob_gas, tx.max_fee_per_blob_gas);
        let most = most.checked_add(tx.value).ok_or(InvalidTransaction::OverflowPaymentInTransaction)?;
        if most > balance && !cfg.is_balance_check_disabled() {
            return Err(InvalidTransaction::LackOfFundForMaxFee { fee: most.into(), balance: balance.into() }.into());
        }
        let fee = times(tx.gas_limit, tx.effective_gas_price(block.basefee.into()))
            + times(blob_gas, block.blob_gasprice().unwrap_or_default());
        sender.set_balance(balance.saturating_sub(fee).max(tx.value));
        // A creation raises the nonce itself.
        if tx.kind.is_call() {
            sender.bump_nonce();
        }
        Ok(())
    }

    fn reimburse_caller(&self, evm: &mut Self::Evm, result: &mut FrameResult) -> Result<(), Self::Error> {
        if !is_wide(&evm.ctx.tx, &evm.ctx.cfg) {
            return Ok(post_execution::reimburse_caller(&mut evm.ctx, result.gas(), U256::ZERO)?);
        }
        let (block, tx, _, journal, ..) = evm.ctx.all_mut();
        let unused = times(tx.gas_limit - result.gas().used(), tx.effective_gas_price(block.basefee.into()));
        journal.load_account_mut(tx.caller)?.incr_balance(unused);
        Ok(())
    }

    fn reward_beneficiary(&self, evm: &mut Self::Evm, result: &mut FrameResult) -> Result<(), Self::Error> {
        if !is_wide(&evm.ctx.tx, &evm.ctx.cfg) {
            return Ok(post_execution::reward_beneficiary(&mut evm.ctx, result.gas())?);
        }
        let (block, tx, _, journal, ..) = evm.ctx.all_mut();
        let tip = tx.effective_gas_price(block.basefee.into()).saturating_sub(block.basefee.into());
        journal.load_account_mut(block.beneficiary)?.incr_balance(times(result.gas().used(), tip));
        Ok(())
    }
}

impl<DB: Database, I: Inspector<super::EvmContext<DB>>> InspectorHandler for WideFees<DB, I> {
    type IT = EthInterpreter;
}
