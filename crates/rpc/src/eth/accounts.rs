//! Fills in transactions, and signs for the node's own accounts.

use super::{calls, send};
use crate::{
    context::Context,
    error::{Error, Result},
    evm,
    module::Module,
    render,
    signer::{Signer, sign_hash, sign_transaction},
    typed_data,
};
use alloy_consensus::{SignableTransaction, Transaction, TxEnvelope, TypedTransaction, transaction::Recovered};
use alloy_eips::{Encodable2718, eip7825::MAX_TX_GAS_LIMIT_OSAKA};
use alloy_primitives::{Address, B256, Bytes, Signature, TxKind, U64, U128, U256, eip191_hash_message};
use alloy_rpc_types_eth::TransactionRequest;
use nimble_chain::{Tx, impersonating};
use serde_json::{Value, json};
use std::sync::Arc;

pub(super) fn register(module: &mut Module) {
    module.quick("eth_accounts", |context, ()| {
        let mut accounts: Vec<Address> = context.signers.iter().map(|signer| signer.address).collect();
        if let Some(cheats) = &context.cheats {
            let impersonated = &cheats.impersonation().lock().accounts;
            accounts.extend(impersonated.iter().filter(|address| signer(context, Some(**address)).is_err()));
        }
        Ok(accounts)
    });
    module.reading("eth_sign", |context, (address, message): (Address, Bytes)| {
        Ok(sign(signer(context, Some(address))?, eip191_hash_message(message)))
    });
    // Wallets may add a password, and these accounts have none.
    module.reading("personal_sign", |context, (message, address, _): (Bytes, Address, Option<Value>)| {
        Ok(sign(signer(context, Some(address))?, eip191_hash_message(message)))
    });
    module.reading("eth_signTypedData_v4", |context, (address, data): (Address, Value)| {
        Ok(sign(signer(context, Some(address))?, typed_data::signing_hash(data)?))
    });
    module.asynchronous("eth_sendTransaction", |context, (request,)| send_transaction(context, request));
    module.asynchronous("eth_signTransaction", |context, (request,): (TransactionRequest,)| async move {
        let key = signer(&context, request.from)?.key;
        let request = fill(&context, request).await?;
        Ok(raw_and_parsed(sign_transaction(with_nonce(&context, request).await?, &key)))
    });
    module.asynchronous("eth_fillTransaction", |context, (request,): (TransactionRequest,)| async move {
        let request = fill(&context, request).await?;
        let blank = Signature::new(U256::ZERO, U256::ZERO, false);
        Ok(raw_and_parsed(with_nonce(&context, request).await?.into_envelope(blank)))
    });
    module.asynchronous("eth_pendingTransactions", |context, ()| async move {
        let mut own = Vec::new();
        for signer in &context.signers {
            own.extend(context.backend.pool_content(Some(signer.address)).await?.pending.iter().map(render::pooled));
        }
        Ok(own)
    });
    module.asynchronous("eth_resend", resend);
}

fn signer(context: &Context, address: Option<Address>) -> Result<&Signer> {
    context
        .signers
        .iter()
        .find(|signer| Some(signer.address) == address)
        .ok_or_else(|| Error::failed("unknown account"))
}

fn sign(signer: &Signer, hash: B256) -> Bytes {
    sign_hash(hash, &signer.key).as_bytes().into()
}

fn raw_and_parsed(tx: TxEnvelope) -> Value {
    json!({ "raw": Bytes::from(tx.encoded_2718()), "tx": tx })
}

/// An account that the node sends for.
#[derive(Clone, Copy)]
pub(crate) enum Sender<'a> {
    Own(&'a Signer),
    Impersonated(Address),
}

impl<'a> Sender<'a> {
    pub(crate) fn find(context: &'a Context, from: Option<Address>) -> Result<Self> {
        let covered =
            |from: &Address| context.cheats.as_ref().is_some_and(|it| it.impersonation().lock().covers(*from));
        signer(context, from)
            .map(Self::Own)
            .or_else(|unknown| from.filter(covered).map(Self::Impersonated).ok_or(unknown))
    }

    pub(crate) fn address(self) -> Address {
        match self {
            Self::Own(signer) => signer.address,
            Self::Impersonated(address) => address,
        }
    }

    pub(crate) fn sign(self, tx: TypedTransaction) -> Tx {
        let signed = match self {
            Self::Own(signer) => sign_transaction(tx, &signer.key),
            Self::Impersonated(address) => tx.into_envelope(impersonating(address)),
        };
        Arc::new(Recovered::new_unchecked(signed, self.address()))
    }
}

async fn send_transaction(context: Arc<Context>, mut request: TransactionRequest) -> Result<B256> {
    if context.cheats.is_some() {
        request.from = request.from.or(context.signers.first().map(|signer| signer.address));
    }
    // On a network named `localhost`, Hardhat 2 asks for this much in place of an estimate, and looks for a revert in
    // the answer.
    let from_hardhat = context.cheats.is_some() && request.gas == Some(MAX_TX_GAS_LIMIT_OSAKA);
    let hash = send_from(&context, Sender::find(&context, request.from)?, request).await?;
    if from_hardhat {
        let chain = context.chain.clone();
        context.executors.run(move || evm::check_success(&chain, hash)).await?;
    }
    Ok(hash)
}

pub(crate) async fn send_from(context: &Arc<Context>, sender: Sender<'_>, request: TransactionRequest) -> Result<B256> {
    let request = fill(context, request).await?;
    let _choosing_nonce = match (&context.cheats, sender) {
        (Some(cheats), _) => {
            let lock = cheats.nonce_lock().lock().await;
            cheats.catch_up().await;
            Some(lock)
        }
        (None, Sender::Own(signer)) => Some(signer.nonce_lock.lock().await),
        (None, Sender::Impersonated(_)) => None,
    };
    send::submit(context, sender.sign(with_nonce(context, request).await?)).await
}

/// Signs a pooled transaction again with another price or gas limit. The pool takes it only if the old one is queued.
async fn resend(
    context: Arc<Context>,
    (request, price, gas): (TransactionRequest, Option<U128>, Option<U64>),
) -> Result<B256> {
    let sender = signer(&context, request.from)?.address;
    if request.nonce.is_none() {
        return Err(Error::failed("missing transaction nonce in transaction spec"));
    }
    let mut request = fill(&context, request).await?;
    let wanted = with_nonce(&context, request.clone()).await?;
    let pool = context.backend.pool_content(Some(sender)).await?;
    if !pool.pending.iter().chain(&pool.queued).any(|tx| tx.signature_hash() == wanted.signature_hash()) {
        return Err(Error::failed(format_args!("transaction with nonce {} not found", wanted.nonce())));
    }
    if let Some(price) = price.filter(|price| !price.is_zero()) {
        (request.gas_price, request.max_fee_per_gas, request.max_priority_fee_per_gas) = (Some(price.to()), None, None);
    }
    request.gas = gas.map(|gas| gas.to()).filter(|gas| *gas > 0).or(request.gas);
    send_transaction(context, request).await
}

/// Fills in everything but the nonce.
pub(crate) async fn fill(context: &Arc<Context>, mut request: TransactionRequest) -> Result<TransactionRequest> {
    if request.blob_versioned_hashes.is_some() || request.sidecar.is_some() {
        return Err(Error::failed("transaction type not supported"));
    }
    evm::check_request(&request, context.chain.spec().chain_id())?;
    request.chain_id = Some(context.chain.spec().chain_id());
    if request.to.get_or_insert(TxKind::Create).is_create() && request.input.input().is_none_or(|data| data.is_empty())
    {
        return Err(Error::failed("contract creation without any data provided"));
    }
    fill_fees(context, &mut request)?;
    if request.gas.is_none() {
        request.gas = Some(calls::estimate_gas(context.clone(), (request.clone(), None, None, None)).await?.to());
    }
    Ok(request)
}

fn fill_fees(context: &Context, request: &mut TransactionRequest) -> Result<()> {
    if request.gas_price.is_some() {
        return Ok(());
    }
    let suggestion = context.fees.suggest(&context.chain);
    let Some(base_fee) = suggestion.base_fee else {
        if request.max_fee_per_gas.or(request.max_priority_fee_per_gas).is_some() {
            return Err(Error::failed("maxFeePerGas and maxPriorityFeePerGas are not valid before London is active"));
        }
        request.gas_price = Some(suggestion.gas_price());
        return Ok(());
    };
    let suggested_tip = suggestion.tip.min(request.max_fee_per_gas.unwrap_or(u128::MAX));
    let tip = *request.max_priority_fee_per_gas.get_or_insert(suggested_tip);
    // The suggested tip spans the gap to the committed base fee, and the cap must do so under a smaller tip too.
    let cap = *request.max_fee_per_gas.get_or_insert(tip.max(suggestion.tip).saturating_add(2 * u128::from(base_fee)));
    if cap < tip {
        return Err(Error::failed(format_args!("maxFeePerGas ({cap:#x}) < maxPriorityFeePerGas ({tip:#x})")));
    }
    Ok(())
}

async fn with_nonce(context: &Context, mut request: TransactionRequest) -> Result<TypedTransaction> {
    if request.nonce.is_none() {
        request.nonce = Some(context.backend.pending_nonce(request.from.unwrap_or_default()).await?);
    }
    request.build_consensus_tx().map_err(|failure| Error::failed(failure.error))
}
