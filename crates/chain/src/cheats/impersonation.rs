//! Signatures that name a sender. Their `s` is zero, so no key can make one, and a chain without cheats refuses them.

use alloy_consensus::TxEnvelope;
use alloy_primitives::{Address, B256, Signature, U256};

/// The signature by which a transaction is from `sender`.
pub fn impersonating(sender: Address) -> Signature {
    let mut r = sender.into_word();
    r[0] = 1;
    Signature::new(r.into(), U256::ZERO, false)
}

/// The sender that a transaction's signature names, if it is of that kind.
pub fn impersonated_sender(tx: &TxEnvelope) -> Option<Address> {
    let sender = Address::from_word(B256::from(tx.signature().r()));
    (*tx.signature() == impersonating(sender)).then_some(sender)
}
