//! Signs with plain secret keys.

use alloy_consensus::{SignableTransaction, TxEnvelope, TypedTransaction};
use alloy_primitives::{Address, B256, Signature};
use secp256k1::{Message, SECP256K1, SecretKey};
use tokio::sync::Mutex;

/// The account that `key` controls.
pub fn address_of(key: &SecretKey) -> Address {
    Address::from_raw_public_key(&key.public_key(SECP256K1).serialize_uncompressed()[1..])
}

/// Signs a transaction.
pub fn sign_transaction(transaction: TypedTransaction, key: &SecretKey) -> TxEnvelope {
    let signature = sign_hash(transaction.signature_hash(), key);
    transaction.into_envelope(signature)
}

pub(crate) fn sign_hash(hash: B256, key: &SecretKey) -> Signature {
    let (recovery, bytes) = SECP256K1.sign_ecdsa_recoverable(&Message::from_digest(hash.0), key).serialize_compact();
    Signature::from_bytes_and_parity(&bytes, i32::from(recovery) == 1)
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
