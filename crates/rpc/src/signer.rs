//! Signs with plain secret keys.

use alloy_consensus::{SignableTransaction, TxEnvelope, TypedTransaction};
use alloy_primitives::{Address, B256, Signature};
use reth_primitives_traits::crypto::secp256k1::{public_key_to_address, sign_message};
use secp256k1::{SECP256K1, SecretKey};
use tokio::sync::Mutex;

/// The account that `key` controls.
pub fn address_of(key: &SecretKey) -> Address {
    public_key_to_address(key.public_key(SECP256K1))
}

/// Signs a transaction.
pub fn sign_transaction(transaction: TypedTransaction, key: &SecretKey) -> TxEnvelope {
    let signature = sign_hash(transaction.signature_hash(), key);
    transaction.into_envelope(signature)
}

pub(crate) fn sign_hash(hash: B256, key: &SecretKey) -> Signature {
    sign_message(key.secret_bytes().into(), hash).expect("a SecretKey is a valid key")
}

/// An account that signs for the server's callers.
pub(crate) struct Signer {
    pub(crate) address: Address,
    pub(crate) key: SecretKey,
    /// Held from choosing a nonce until the pool has the transaction.
    pub(crate) nonce_lock: Mutex<()>,
}

impl Signer {
    pub(crate) fn new(key: SecretKey) -> Self {
        Self { address: address_of(&key), key, nonce_lock: Mutex::new(()) }
    }
}
