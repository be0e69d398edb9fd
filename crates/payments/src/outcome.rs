//! What a mined payment moved.

use crate::{
    Doubt, Order, Payments,
    erc20::{Erc20, transferCall},
};
use alloy_consensus::{Transaction, TxReceipt};
use alloy_primitives::{B256, U256};
use alloy_sol_types::SolCall;
use nimble_chain::ChainError;

impl Payments {
    /// The order of a stored block's transaction, with the amount that really arrived.
    pub fn outcome(&self, block: B256, index: usize) -> Result<Order, Doubt> {
        if let Some(known) = self.outcomes.lock().get(&(block, index)) {
            return Ok(*known);
        }
        self.find_outcome(block, index).inspect(|order| _ = self.outcomes.lock().insert((block, index), *order))
    }

    fn find_outcome(&self, block: B256, index: usize) -> Result<Order, Doubt> {
        let (chain, unknown) = (&self.chain, || ChainError::UnknownBlock(block));
        let (stored, receipts) = chain.block(block).zip(chain.receipts(block)).ok_or_else(unknown)?;
        let (tx, receipt) = stored.transactions.get(index).zip(receipts.get(index)).ok_or_else(unknown)?;
        let order = match Order::of(tx) {
            // Without code there, its input was only a note on a payment in ether.
            Order { token: Some(to), .. }
                if !tx.value().is_zero()
                    && chain.account_summary(block, to).is_some_and(|account| !account.has_code) =>
            {
                Order { from: tx.signer(), to, token: None, amount: tx.value() }
            }
            order => order,
        };
        // Before Byzantium a receipt does not say whether its transaction failed.
        let status = receipt.status_or_post_state().as_eip658();
        let balance = |index| {
            let state = chain.state_before(&stored, index)?;
            match order.token {
                None => Ok(state.account(order.to)?.unwrap_or_default().balance),
                Some(token) => match Erc20::new(chain.spec().evm_env(&stored.header), state, token).balance(order.to) {
                    Err(Doubt::Token(_)) => Ok(U256::ZERO),
                    other => other,
                },
            }
        };
        let amount = match (status, order.token) {
            (Some(false), _) => U256::ZERO,
            (Some(true), None) => order.amount,
            // Recognized code logs a transfer only when it has moved the amount, and this spares two replays.
            (Some(true), Some(token))
                if tx.input().starts_with(&transferCall::SELECTOR)
                    && !receipt.logs().is_empty()
                    && self.has_harmless_code(stored.header.parent_hash, token) =>
            {
                order.amount
            }
            _ => balance(index + 1)?.saturating_sub(balance(index)?),
        };
        Ok(Order { amount, ..order })
    }
}
