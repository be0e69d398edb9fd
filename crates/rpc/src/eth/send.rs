//! Takes signed transactions.

use super::transactions;
use crate::{
    context::Context,
    error::{Error, Result},
    module::Module,
    params::Args,
};
use alloy_consensus::{Transaction, TxEnvelope, TxType, transaction::Recovered};
use alloy_eips::{Decodable2718, eip2718::Eip2718Error};
use alloy_primitives::{B256, Bytes, U64};
use alloy_rpc_types_eth::TransactionReceipt;
use jsonrpsee::types::Params;
use nimble_chain::{MAX_TRANSACTION_SIZE, Tx, TxError, recover_sender};
use rayon::prelude::*;
use std::sync::Arc;
use tokio::sync::broadcast::error::RecvError;

pub(crate) const SEND_RAW: &str = "eth_sendRawTransaction";
pub(crate) const SEND_RAW_SYNC: &str = "eth_sendRawTransactionSync";

pub(super) fn register(module: &mut Module) {
    module.asynchronous(SEND_RAW, |context, (raw,): (Bytes,)| async move {
        submit(&context, decode(&context, &raw)?).await
    });
    module.asynchronous(SEND_RAW_SYNC, send_and_wait);
}

/// Answers many calls of `eth_sendRawTransaction`, whose senders are recovered on every core. If the readers are too
/// busy for that, nothing is submitted.
pub(crate) async fn submit_calls(context: &Arc<Context>, calls: Vec<Params<'static>>) -> Option<Vec<Result<B256>>> {
    let decoder = context.clone();
    let decode_call = move |params: &Params<'_>| decode(&decoder, &<(Bytes,)>::parse(params)?.0);
    let decoded: Vec<Result<Tx>> =
        context.readers.run(move || Ok(calls.par_iter().map(decode_call).collect())).await.ok()?;
    let mut answers = context.backend.submit_all(decoded.iter().flatten().cloned().collect()).await.into_iter();
    let answer = |tx: Result<Tx>| {
        let hash = *tx?.tx_hash();
        answers.next().ok_or_else(|| Error::failed("the node did not answer"))??;
        Ok(hash)
    };
    Some(decoded.into_iter().map(answer).collect())
}

pub(crate) fn decode(context: &Context, raw: &[u8]) -> Result<Tx> {
    let unsupported = || Error::failed("transaction type not supported");
    match raw {
        [] | [0..0x80] => return Err(Error::failed("typed transaction too short")),
        [kind @ 0..0x80, ..] if *kind == 0 || TxType::try_from(*kind).is_err() => return Err(unsupported()),
        // A blob transaction is long because of its blobs, and is refused for them.
        [kind, ..] if raw.len() > MAX_TRANSACTION_SIZE && *kind != TxType::Eip4844 as u8 => {
            return Err(Error::failed(TxError::Oversized { size: raw.len() }));
        }
        _ => {}
    }
    let mut rest = raw;
    let tx = TxEnvelope::decode_2718(&mut rest).map_err(|error| match error {
        Eip2718Error::RlpError(alloy_rlp::Error::InputTooShort) => {
            Error::failed("rlp: value size exceeds available input length")
        }
        Eip2718Error::RlpError(cause) => Error::failed(format_args!("rlp: {cause}")),
        _ => unsupported(),
    })?;
    if !rest.is_empty() {
        return Err(Error::failed("rlp: input contains more than one value"));
    }
    if tx.chain_id().is_none() && !context.allow_unprotected_txs {
        return Err(Error::failed("only replay-protected (EIP-155) transactions allowed over RPC"));
    }
    // Not the chain's, which would let any caller impersonate.
    let sender = recover_sender(&tx).ok_or_else(|| Error::failed("invalid sender"))?;
    Ok(Arc::new(Recovered::new_unchecked(tx, sender)))
}

pub(super) async fn submit(context: &Context, tx: Tx) -> Result<B256> {
    let hash = *tx.tx_hash();
    match &context.cheats {
        Some(cheats) => cheats.submit(tx).await?,
        None => context.backend.submit(tx).await?,
    }
    Ok(hash)
}

/// EIP-7966: answers with the receipt.
async fn send_and_wait(context: Arc<Context>, (raw, timeout_ms): (Bytes, Option<U64>)) -> Result<TransactionReceipt> {
    let tx = decode(&context, &raw)?;
    let wait = context.admit_wait(timeout_ms.map(|millis| millis.to()).filter(|millis| *millis > 0))?;
    let mut heads = context.chain.subscribe();
    let hash = submit(&context, tx).await?;
    let mined = async {
        loop {
            if context.chain.transaction_location(hash).is_some() {
                let reader = context.clone();
                if let Some(receipt) = context.readers.run(move || transactions::receipt(&reader, hash)).await? {
                    return Ok(receipt);
                }
            }
            if let Err(RecvError::Closed) = heads.recv().await {
                return Err(Error::failed("the node is shutting down"));
            }
        }
    };
    wait.until(mined).await?.unwrap_or(Err(Error::NotMinedInTime { hash, millis: wait.timeout.as_millis() }))
}
