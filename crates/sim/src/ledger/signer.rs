//! Turns drafts into signed Ethereum transactions, whose call data brings about their [`Effect`] on the EVM.

use super::{Effect, draft::Quirks};
use crate::CONTRACT;
use alloy_consensus::{
    SignableTransaction, Transaction as _, TxEip1559, TxEip7702, TxEnvelope,
    crypto::secp256k1::{recover_signer, sign_message},
    transaction::Recovered,
};
use alloy_eips::{eip2930::AccessListItem, eip7702::Authorization};
use alloy_primitives::{Address, B256, Signature, TxKind, U256, hex};
use nimble_chain::{DEPENDENCY_ADDRESS, Tx, recover_sender};
use nimble_protocol::{Slot, Transaction};
use std::sync::{Arc, LazyLock};

pub(super) const CHAIN_ID: u64 = 1337;

/// The first byte of call data, which [`CODE`] goes by.
const PAY: u8 = 2;
const CREATE: u8 = 3;
const UNDELEGATE: u8 = 4;
const BURN: u8 = 5;

/// The code of the contract, which accounts delegate to as well.
pub(super) const CODE: &[u8] = &hex!(
    "5f355f1a 80600214601957 80600314603857 600514603e57 00" // Jump by the first byte, or stop.
    "5b 5f5f5f5f 60153560801c 47 818110602c57 90 5b 9050"    // Take the least of the balance and bytes 21 to 36,
    "60013560601c 5af1 00"                                   // and send it to the address in bytes 1 to 20.
    "5b 5f5f5ff0 00"                                         // Create an empty contract.
    "5b fe"                                                  // Use all gas.
);

/// What the EVM charges for a call or a creation beyond what the model does.
const EXTRA_GAS: u64 = 40_000;
const CREATION_GAS: u64 = 54_000;
/// The length of a plain transfer in the model.
const PLAIN_SIZE: usize = 128;

static ADDRESSES: LazyLock<Vec<Address>> = LazyLock::new(|| {
    let address = |number| recover_signer(&signature(number, B256::ZERO), B256::ZERO).expect("it was just signed");
    (0..128).map(address).collect()
});

fn signature(number: u32, hash: B256) -> Signature {
    sign_message(U256::from(number + 1).into(), hash).expect("small numbers are keys")
}

/// The address of the key with this number, which must be under 128.
pub(super) fn address(number: u32) -> Address {
    ADDRESSES[number as usize]
}

pub(crate) fn number_of(address: Address) -> Option<u32> {
    ADDRESSES.iter().position(|known| *known == address).map(|number| number as u32)
}

fn signed_by(address: Address, hash: B256) -> Signature {
    signature(number_of(address).expect("only accounts with keys sign"), hash)
}

/// Gives the transaction at least the gas that it needs to start, unless it is meant to fall short of Prague's floor.
pub(super) fn sign(draft: &Transaction, Quirks { effect, outlawed, input }: Quirks) -> Tx {
    let creates = effect == Some(Effect::Burn) && draft.authorizations.is_empty() && draft.gas_limit >= CREATION_GAS;
    let (mut input, extra_gas) = match effect {
        _ if outlawed => (vec![1], 0),
        _ if creates => (vec![0xfe], 0),
        Some(Effect::Burn) => (vec![BURN], 0),
        Some(Effect::Pay(payee, most)) => ([&[PAY], payee.as_slice(), &most.to_be_bytes()].concat(), EXTRA_GAS),
        Some(Effect::Create) => (vec![CREATE], EXTRA_GAS),
        Some(Effect::Undelegate) => (vec![UNDELEGATE], 0),
        None => (input.unwrap_or_default().into(), 0),
    };
    input.resize(input.len().max(draft.size.saturating_sub(PLAIN_SIZE)), 0);
    let tokens: u64 = input.iter().map(|byte| if *byte == 0 { 1 } else { 4 }).sum();
    let (declared, authorized) = (draft.dependencies.len() as u64, draft.authorizations.len() as u64);
    let base = 21_000 + 2400 * declared.min(1) + 1900 * declared + 25_000 * authorized;
    let gas_limit = if outlawed { base + 4 * tokens } else { (draft.gas_limit + extra_gas).max(base + 10 * tokens) };

    let dependencies = AccessListItem { address: DEPENDENCY_ADDRESS, storage_keys: draft.dependencies.clone() };
    let to = draft.to.unwrap_or_default();
    let plain = TxEip1559 {
        chain_id: CHAIN_ID,
        nonce: draft.nonce,
        gas_limit,
        max_fee_per_gas: draft.fee_cap,
        max_priority_fee_per_gas: draft.tip.min(draft.fee_cap),
        to: if creates { TxKind::Create } else { to.into() },
        value: draft.value,
        access_list: Vec::from_iter((declared > 0).then_some(dependencies)).into(),
        input: input.into(),
    };
    let envelope = if authorized == 0 {
        let signature = signed_by(draft.sender, plain.signature_hash());
        TxEnvelope::from(plain.into_signed(signature))
    } else {
        let code = if effect == Some(Effect::Undelegate) { Address::ZERO } else { CONTRACT };
        let carrier = carrier(plain, &draft.authorizations, code);
        let signature = signed_by(draft.sender, carrier.signature_hash());
        TxEnvelope::from(carrier.into_signed(signature))
    };
    let sender = recover_sender(&envelope).expect("it was just signed");
    Arc::new(Recovered::new_unchecked(envelope, sender))
}

fn carrier(plain: TxEip1559, slots: &[Slot], code: Address) -> TxEip7702 {
    let authorize = |slot: &Slot| {
        let authorization = Authorization { chain_id: U256::from(CHAIN_ID), address: code, nonce: slot.nonce };
        let signature = signed_by(slot.address, authorization.signature_hash());
        authorization.into_signed(signature)
    };
    TxEip7702 {
        chain_id: plain.chain_id,
        nonce: plain.nonce,
        gas_limit: plain.gas_limit,
        max_fee_per_gas: plain.max_fee_per_gas,
        max_priority_fee_per_gas: plain.max_priority_fee_per_gas,
        to: plain.to.into_to().unwrap_or_default(),
        value: plain.value,
        access_list: plain.access_list,
        authorization_list: slots.iter().map(authorize).collect(),
        input: plain.input,
    }
}

/// The effect that a signed transaction was drafted with.
pub(super) fn effect_of(tx: &TxEnvelope) -> Option<Effect> {
    match &tx.input()[..] {
        [0xfe | BURN, ..] => Some(Effect::Burn),
        [CREATE, ..] => Some(Effect::Create),
        [UNDELEGATE, ..] => Some(Effect::Undelegate),
        [PAY, rest @ ..] => {
            let (payee, rest) = rest.split_first_chunk::<20>()?;
            Some(Effect::Pay(payee.into(), u128::from_be_bytes(*rest.first_chunk()?)))
        }
        _ => None,
    }
}
