//! Searches for the least gas with which a call succeeds.

use super::{Call, TRANSFER_GAS, errors, errors::InvalidTransaction};
use crate::error::{Error, Result};
use alloy_primitives::U256;
use nimble_payments::Payments;
use revm::{
    Database,
    context::{
        Transaction,
        result::{ExecutionResult, HaltReason},
    },
};

/// The gas that a call with value hands to its callee for nothing.
const CALL_STIPEND: u64 = 2_300;
/// An estimate may be this many thousandths too high, as in Geth. The last steps of the search gain little.
const TOLERANCE_PER_MILLE: u64 = 15;

impl Call {
    /// A recognized token's transfer gets the gas for a payee whose balance has gone to zero, which its promise needs.
    pub(crate) fn estimate_payment(&mut self, payments: &Payments) -> Result<u64> {
        let usual = self.estimate_gas()?;
        let Some(&token) = self.tx.kind.to() else { return Ok(usual) };
        let slot = payments.payee_slot(&self.env, self.db.db.clone(), token, self.tx.caller, &self.tx.data);
        let Some((address, slot)) = slot else { return Ok(usual) };
        self.db.insert_account_storage(address, slot, U256::ZERO)?;
        // The caller's own limit on gas may leave only the usual.
        Ok(self.estimate_gas().map_or(usual, |worst| worst.max(usual)))
    }

    fn estimate_gas(&mut self) -> Result<u64> {
        let mut enough = self.estimate_ceiling.min(self.affordable_gas()?);
        if self.is_plain_transfer()? && enough >= TRANSFER_GAS && self.succeeds_with(TRANSFER_GAS)? {
            return Ok(TRANSFER_GAS);
        }

        self.tx.gas_limit = enough;
        let gas = match self.run()? {
            Ok(ExecutionResult::Success { gas, .. }) => gas,
            Ok(ExecutionResult::Halt { reason: HaltReason::OutOfGas(_), .. })
            | Err(InvalidTransaction::CallGasCostMoreThanGasLimit { .. }) => {
                return Err(Error::failed(format_args!("gas required exceeds allowance ({enough})")));
            }
            Ok(failure) => return errors::output(failure).map(|_| enough),
            Err(invalid) => {
                let text = errors::invalid_text(invalid, &self.tx, &self.env);
                return Err(Error::failed(format_args!("failed with {enough} gas: {text}")));
            }
        };

        let mut too_little = gas.tx_gas_used().saturating_sub(1);
        // Most calls need what they spend before refunds, and the 64th that each nested call holds back.
        let mut guess = (gas.total_gas_spent().max(gas.tx_gas_used()) + CALL_STIPEND) * 64 / 63;
        while too_little + 1 < enough {
            if guess < enough {
                if self.succeeds_with(guess)? {
                    enough = guess;
                } else {
                    too_little = guess;
                }
            }
            if (enough - too_little) * 1_000 < enough * TOLERANCE_PER_MILLE {
                break;
            }
            // The answer is seldom far above the gas used, so the search leans low.
            guess = too_little.midpoint(enough).min(too_little * 2);
        }
        Ok(enough)
    }

    /// The gas that the sender can pay for at its fee cap, after the value and the blobs.
    fn affordable_gas(&mut self) -> Result<u64> {
        if self.tx.gas_price == 0 {
            return Ok(u64::MAX);
        }
        let balance = self.db.basic(self.tx.caller)?.map_or(U256::ZERO, |account| account.balance);
        if self.tx.value >= balance {
            return Err(Error::failed("insufficient funds for transfer"));
        }
        let (rest, for_blobs) = (balance - self.tx.value, self.tx.calc_max_data_fee());
        if for_blobs >= rest {
            return Err(Error::failed("insufficient funds for gas * price + value"));
        }
        Ok(((rest - for_blobs) / U256::from(self.tx.gas_price)).saturating_to())
    }

    fn is_plain_transfer(&mut self) -> Result<bool> {
        let Some(&to) = self.tx.kind.to().filter(|_| self.tx.data.is_empty()) else { return Ok(false) };
        Ok(self.db.basic(to)?.is_none_or(|account| account.is_empty_code_hash()))
    }

    fn succeeds_with(&mut self, gas: u64) -> Result<bool> {
        self.tx.gas_limit = gas;
        Ok(self.run()?.is_ok_and(|result| result.is_success()))
    }
}
