//! The transaction that stands for a call in a simulated block. Its signature is all zeros.

use alloy_consensus::{
    SignableTransaction, Signed, TxEip1559, TxEip4844, TxEip7702, TxEnvelope, TxLegacy, TxType, transaction::Recovered,
};
use alloy_eips::Encodable2718;
use alloy_primitives::{Signature, U256, keccak256};
use nimble_chain::Tx;
use revm::context::TxEnv;
use std::sync::Arc;

/// A call that names one price for gas is shown as a legacy transaction, whatever lists it has.
pub(super) fn transaction(call: &TxEnv, nonce: u64, has_one_price: bool) -> Tx {
    let signature = Signature::new(U256::ZERO, U256::ZERO, false);
    let TxEnv { gas_limit, value, gas_price, kind, .. } = *call;
    let (input, to) = (call.data.clone(), kind.into_to().unwrap_or_default());
    macro_rules! typed {
        ($name:ident { $($field:ident: $value:expr),* }) => {
            $name {
                chain_id: call.chain_id.unwrap_or_default(),
                max_fee_per_gas: gas_price,
                max_priority_fee_per_gas: call.gas_priority_fee.unwrap_or_default(),
                access_list: call.access_list.clone(),
                nonce, gas_limit, value, input, $($field: $value),*
            }
            .into_signed(signature)
            .into()
        };
    }
    let envelope: TxEnvelope = match TxType::try_from(call.tx_type).ok().filter(|_| !has_one_price) {
        Some(TxType::Eip1559) => typed!(TxEip1559 { to: kind }),
        Some(TxType::Eip4844) => typed!(TxEip4844 {
            to: to,
            blob_versioned_hashes: call.blob_hashes.clone(),
            max_fee_per_blob_gas: call.max_fee_per_blob_gas
        }),
        Some(TxType::Eip7702) => {
            let signed = call.authorization_list.iter().filter_map(|entry| entry.clone().left());
            typed!(TxEip7702 { to: to, authorization_list: signed.collect() })
        }
        _ => {
            let tx = TxLegacy { chain_id: None, nonce, gas_price, gas_limit, to: kind, value, input };
            let hash = keccak256(encode_legacy(&tx));
            Signed::new_unchecked(tx, signature, hash).into()
        }
    };
    Arc::new(Recovered::new_unchecked(envelope, call.caller))
}

/// The bytes that its hash and the block's root are made of.
pub(super) fn encode(tx: &Tx) -> Vec<u8> {
    tx.as_legacy().map_or_else(|| tx.inner().encoded_2718(), |legacy| encode_legacy(legacy.tx()))
}

/// alloy has no signature whose `v` is 0, but what EIP-155 would sign for chain 0 ends in the same three zeros.
fn encode_legacy(tx: &TxLegacy) -> Vec<u8> {
    TxLegacy { chain_id: Some(0), ..tx.clone() }.encoded_for_signing()
}
