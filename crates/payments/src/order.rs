//! What a transaction asks to pay.

use crate::erc20::{transferCall, transferFromCall};
use alloy_consensus::Transaction;
use alloy_primitives::{Address, B256, U256};
use alloy_sol_types::SolCall;
use nimble_api::{Payment, PaymentState};
use nimble_chain::Tx;

/// Who pays whom, and what.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Order {
    /// Whose money it moves.
    pub from: Address,
    /// Who gets it.
    pub to: Address,
    /// The token, or `None` for ether.
    pub token: Option<Address>,
    /// How much.
    pub amount: U256,
}

/// An argument as the EVM loads it, with zeros past the input's end.
pub(crate) fn word(input: &[u8], index: usize) -> B256 {
    let rest = input.get(4 + 32 * index..).unwrap_or_default();
    B256::right_padding_from(&rest[..rest.len().min(32)])
}

impl Order {
    /// A call of `transfer` or `transferFrom` pays in that contract's tokens. Any other transaction pays its value.
    pub fn of(tx: &Tx) -> Self {
        let (sender, input) = (tx.signer(), tx.input());
        let address = |index| Address::from_word(word(input, index));
        match tx.to() {
            Some(token) if input.starts_with(&transferCall::SELECTOR) => {
                Self { from: sender, to: address(0), token: Some(token), amount: word(input, 1).into() }
            }
            Some(token) if input.starts_with(&transferFromCall::SELECTOR) => {
                Self { from: address(0), to: address(1), token: Some(token), amount: word(input, 2).into() }
            }
            to => Self {
                from: sender,
                to: to.unwrap_or_else(|| sender.create(tx.nonce())),
                token: None,
                amount: tx.value(),
            },
        }
    }

    /// The order of this transaction, as clients are told it.
    pub fn report(self, hash: B256, state: PaymentState, reason: Option<String>) -> Payment {
        Payment { hash, from: self.from, to: self.to, token: self.token, amount: self.amount, state, reason }
    }
}
