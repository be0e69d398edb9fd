//! Transactions of the model. They have no signatures, and an [`Effect`] stands in for call data.

use super::signer;
use alloy_consensus::{TxEnvelope, transaction::Recovered};
use alloy_primitives::{Address, Bytes, Keccak256, U256};
use nimble_protocol::{Slot, Transaction};
use std::sync::Arc;

/// The gas of a plain transfer. It is too little to run a recipient's code.
pub const TRANSFER_GAS: u64 = 21_000;
/// The gas of running code, on top of that.
pub(super) const CODE_GAS: u64 = 20_000;
/// The gas of one authorization.
pub(super) const AUTHORIZATION_GAS: u64 = 25_000;
/// The fee cap of a draft that names none: far above any base fee that a run reaches.
const GENEROUS_CAP: u128 = 1_000_000;

/// The address with this number.
pub fn account(number: u32) -> Address {
    Address::left_padding_from(&number.to_be_bytes())
}

/// What a transaction does beside moving its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Uses all its gas.
    Burn,
    /// The recipient's code, if it has any, sends up to this much of its balance on.
    Pay(Address, u128),
    /// The recipient's code, if it has any, creates a contract, which uses a nonce.
    Create,
    /// Its authorizations remove delegated code instead of setting it.
    Undelegate,
}

impl Effect {
    pub(crate) fn of(tx: &Transaction) -> Option<Self> {
        match tx.payload.as_ref()?.downcast_ref::<Recovered<TxEnvelope>>() {
            Some(signed) => signer::effect_of(signed),
            None => Quirks::of(tx).effect,
        }
    }
}

/// What a transaction of the model has in place of call data.
#[derive(Clone, Debug, Default)]
pub(super) struct Quirks {
    pub(super) effect: Option<Effect>,
    /// No block from the fork on can hold it.
    pub(super) outlawed: bool,
    /// Real call data, for whole nodes.
    pub(super) input: Option<Bytes>,
}

impl Quirks {
    pub(super) fn of(tx: &Transaction) -> Self {
        tx.payload.as_ref().and_then(|payload| payload.downcast_ref().cloned()).unwrap_or_default()
    }
}

/// A transaction being written.
#[derive(Clone, Debug)]
#[must_use]
pub struct Draft(pub(super) Transaction);

impl Draft {
    /// A plain transfer with a generous fee cap.
    pub fn pay(sender: Address, nonce: u64, to: Address, value: u128) -> Self {
        Self(Transaction {
            sender,
            nonce,
            to: Some(to),
            value: U256::from(value),
            gas_limit: TRANSFER_GAS,
            fee_cap: GENEROUS_CAP,
            tip: 1,
            size: 128,
            ..Transaction::default()
        })
    }

    /// A call with enough gas for its effect.
    pub fn call(sender: Address, nonce: u64, to: Address, effect: Effect) -> Self {
        Self::pay(sender, nonce, to, 0).gas(TRANSFER_GAS + CODE_GAS).effect(effect)
    }

    /// Sets the effect.
    pub fn effect(mut self, effect: Effect) -> Self {
        self.0.payload = Some(Arc::new(Quirks { effect: Some(effect), ..Quirks::of(&self.0) }));
        self
    }

    /// Makes it invalid from the fork on.
    #[doc(hidden)]
    pub fn outlawed(mut self) -> Self {
        self.0.payload = Some(Arc::new(Quirks { outlawed: true, ..Quirks::of(&self.0) }));
        self
    }

    /// Sets its call data, which only whole nodes run.
    pub(crate) fn input(mut self, input: Vec<u8>) -> Self {
        self.0.payload = Some(Arc::new(Quirks { input: Some(input.into()), ..Quirks::of(&self.0) }));
        self
    }

    /// Multiplies its fee cap and its tip.
    pub(crate) fn priced_in(mut self, unit: u128) -> Self {
        (self.0.fee_cap, self.0.tip) = (self.0.fee_cap * unit, self.0.tip * unit);
        self
    }

    /// Sets the gas limit.
    pub fn gas(mut self, gas_limit: u64) -> Self {
        self.0.gas_limit = gas_limit;
        self
    }

    /// Sets the fee cap.
    pub fn cap(mut self, fee_cap: u128) -> Self {
        self.0.fee_cap = fee_cap;
        self
    }

    /// Sets the tip.
    pub fn tip(mut self, tip: u128) -> Self {
        self.0.tip = tip;
        self
    }

    /// Sets the encoded length in bytes.
    pub fn size(mut self, size: usize) -> Self {
        self.0.size = size;
        self
    }

    /// Declares a dependency.
    pub fn after(mut self, dependency: alloy_primitives::B256) -> Self {
        self.0.dependencies.push(dependency);
        self
    }

    /// Adds an EIP-7702 authorization, and the gas for it.
    pub fn authorize(mut self, address: Address, nonce: u64) -> Self {
        self.0.authorizations.push(Slot { address, nonce });
        self.0.gas_limit += AUTHORIZATION_GAS;
        self
    }

    /// Finishes it. Equal drafts get equal hashes.
    pub fn sign(self) -> Arc<Transaction> {
        let mut tx = self.0;
        let mut hasher = Keccak256::new();
        hasher.update(tx.sender);
        hasher.update(tx.to.unwrap_or_default());
        for number in [tx.nonce, tx.gas_limit, tx.size as u64] {
            hasher.update(number.to_be_bytes());
        }
        for number in [tx.value.to(), tx.fee_cap, tx.tip] {
            hasher.update(u128::to_be_bytes(number));
        }
        tx.dependencies.iter().for_each(|hash| hasher.update(hash));
        for slot in &tx.authorizations {
            hasher.update(slot.address);
            hasher.update(slot.nonce.to_be_bytes());
        }
        if let Some(effect) = Effect::of(&tx) {
            hasher.update(format!("{effect:?}"));
        }
        if Quirks::of(&tx).outlawed {
            hasher.update("outlawed");
        }
        tx.hash = hasher.finalize();
        Arc::new(tx)
    }
}
