//! Turns a client's unsigned request into what the EVM runs, with Geth's defaults.

use crate::error::{Error, Result};
use alloy_consensus::TxType;
use alloy_evm::EvmEnv;
use alloy_primitives::TxKind;
use alloy_rpc_types_eth::TransactionRequest;
use revm::{context::TxEnv, context_interface::either::Either, primitives::hardfork::SpecId};

/// Refuses a request for another chain, or with fees of both kinds.
pub(super) fn check(request: &TransactionRequest, chain_id: u64) -> Result<()> {
    if let Some(asked) = request.chain_id.filter(|asked| *asked != chain_id) {
        return Err(Error::failed(format_args!("chainId does not match node's (have={asked}, want={chain_id})")));
    }
    if request.gas_price.is_some() && request.max_fee_per_gas.or(request.max_priority_fee_per_gas).is_some() {
        return Err(Error::failed("both gasPrice and (maxFeePerGas or maxPriorityFeePerGas) specified"));
    }
    Ok(())
}

/// Every fee that is left out is zero. The fields that are there decide the type, whatever `type` says.
pub(super) fn from_request(request: TransactionRequest, gas_limit: u64, env: &EvmEnv) -> Result<TxEnv> {
    check(&request, env.cfg_env.chain_id)?;
    let (caller, kind) = (request.from.unwrap_or_default(), request.to.unwrap_or(TxKind::Create));
    let access_list = request.access_list.unwrap_or_default();
    // Before London, Geth does not read the two newer fees.
    let is_dynamic = request.gas_price.is_none() && env.cfg_env.spec >= SpecId::LONDON;
    let (cap, tip) = match is_dynamic {
        true => (request.max_fee_per_gas, request.max_priority_fee_per_gas),
        false => (request.gas_price, request.gas_price),
    };
    let tx_type = match (&request.authorization_list, &request.blob_versioned_hashes) {
        (_, Some(_)) if kind.is_create() => return Err(Error::failed("blob transaction of type create")),
        (Some(_), _) if kind.is_create() => {
            let text = format!("EIP-7702 transaction cannot be used to create contract (sender {caller})");
            return Err(Error::Failed(text));
        }
        (Some(_), _) => TxType::Eip7702,
        (_, Some(_)) => TxType::Eip4844,
        _ if is_dynamic => TxType::Eip1559,
        _ if !access_list.is_empty() => TxType::Eip2930,
        _ => TxType::Legacy,
    };
    Ok(TxEnv {
        tx_type: tx_type as u8,
        caller,
        kind,
        gas_limit,
        gas_price: cap.unwrap_or_default(),
        gas_priority_fee: (tx_type >= TxType::Eip1559).then(|| tip.unwrap_or_default()),
        value: request.value.unwrap_or_default(),
        data: request.input.into_input().unwrap_or_default(),
        // revm refuses the last nonce even when told not to check nonces.
        nonce: request.nonce.unwrap_or_default().min(u64::MAX - 1),
        chain_id: Some(env.cfg_env.chain_id),
        access_list,
        blob_hashes: request.blob_versioned_hashes.unwrap_or_default(),
        max_fee_per_blob_gas: request.max_fee_per_blob_gas.unwrap_or_default(),
        authorization_list: request.authorization_list.into_iter().flatten().map(Either::Left).collect(),
    })
}

/// Turns off the checks that Geth keeps for signed transactions.
pub(super) fn relax(env: &mut EvmEnv) {
    let cfg = &mut env.cfg_env;
    cfg.disable_nonce_check = true;
    cfg.disable_eip3607 = true;
    cfg.disable_block_gas_limit = true;
    cfg.tx_gas_limit_cap = Some(u64::MAX);
    if cfg.spec < SpecId::OSAKA {
        cfg.clear_max_blobs_per_tx();
    }
}
