//! The `debug_` namespace: raw data and traces.

use crate::{
    context::Context,
    error::{Error, Result},
    eth::transactions,
    evm::{Call, Overrides, trace::Tracer},
    json::Json,
    module::{Module, read_block},
    render,
    room::Share,
    view::View,
};
use alloy_consensus::transaction::Recovered;
use alloy_eips::{BlockId, BlockNumberOrTag, Encodable2718};
use alloy_primitives::{B256, Bytes, U256};
use alloy_rpc_types_eth::TransactionRequest;
use alloy_rpc_types_trace::geth::{GethDebugTracingCallOptions, GethDebugTracingOptions};
use nimble_chain::{Block, Chain, StoredBlock};
use nimble_outline::{HARMLESS_BYTES, Outline};
use std::sync::Arc;

type Options = Option<GethDebugTracingOptions>;

pub(crate) fn register(module: &mut Module) {
    module.asynchronous("debug_getRawHeader", |context, (id,): (BlockId,)| {
        read_block(context, id, |view| Ok(Bytes::from(alloy_rlp::encode(view.header()?))))
    });
    module.asynchronous("debug_getRawBlock", |context, (id,): (BlockId,)| {
        read_block(context, id, |view| Ok(Bytes::from(alloy_rlp::encode(view.block()?.to_block()))))
    });
    module.asynchronous("debug_getRawReceipts", |context, (id,): (BlockId,)| {
        let share = Share::current();
        read_block(context, id, move |view| {
            let receipts = view.receipts()?;
            render::reserve_logs(&share, &receipts, |log| 2 * alloy_rlp::Encodable::length(log))?;
            Ok(receipts.iter().map(|receipt| Bytes::from(receipt.encoded_2718())).collect::<Vec<_>>())
        })
    });
    module.reading("debug_getRawTransaction", |context, (hash,)| transactions::raw(context, hash));

    module.asynchronous("debug_traceTransaction", trace_transaction);
    module.asynchronous("debug_traceCall", trace_call);
    module.asynchronous("debug_traceBlockByHash", |context, (hash, options): (B256, Options)| {
        trace_known_block(context, hash.into(), options)
    });
    module.asynchronous("debug_traceBlockByNumber", |context, (tag, options): (BlockNumberOrTag, Options)| {
        trace_known_block(context, tag.into(), options)
    });
    module.asynchronous("debug_traceBlock", |context, (raw, options): (Bytes, Options)| async move {
        let chain = context.chain.clone();
        context.executors.run(move || trace_block(&chain, &decode_block(&chain, &raw)?, options)).await
    });
}

async fn trace_transaction(context: Arc<Context>, (hash, options): (B256, Options)) -> Result<Json> {
    let chain = context.chain.clone();
    let trace = move || {
        let place = chain.transaction_location(hash).ok_or_else(|| Error::failed("transaction not found"))?;
        let view = View::stored(&chain, place.block_hash);
        let tracer = Tracer::new(options.unwrap_or_default(), logs_before(&view, place.index)?)?;
        tracer.trace_transaction(&chain, &*view.block()?, place.index)
    };
    context.executors.run(trace).await
}

async fn trace_call(
    context: Arc<Context>,
    (request, id, options): (TransactionRequest, Option<BlockId>, Option<GethDebugTracingCallOptions>),
) -> Result<Json> {
    let (view, chain) = (find_block(&context, id.unwrap_or_default()).await?, context.chain.clone());
    let options = options.unwrap_or_default();
    let trace = move || {
        let (state, log_count) = match options.tx_index {
            None => (view.state()?, 0),
            Some(index) => {
                let block = view.block()?;
                if index >= block.transactions.len().max(1) as u64 {
                    return Err(Error::failed(format_args!(
                        "transaction index {index} out of range for block {}",
                        block.hash
                    )));
                }
                (chain.state_before(&block, index as usize)?, logs_before(&view, index as usize)?)
            }
        };
        let overrides = Overrides { state: options.state_overrides, block: options.block_overrides };
        let call = Call::new(view.spec(), &view.header()?, state, request, overrides)?;
        Tracer::new(options.tracing_options, log_count)?.trace_call(call)
    };
    context.executors.run(trace).await
}

async fn trace_known_block(context: Arc<Context>, id: BlockId, options: Options) -> Result<Json> {
    let (view, chain) = (find_block(&context, id).await?, context.chain.clone());
    context.executors.run(move || trace_block(&chain, &*view.block()?, options)).await
}

fn trace_block(chain: &Chain, block: &StoredBlock, options: Options) -> Result<Json> {
    Tracer::new(options.unwrap_or_default(), 0)?.trace_block(chain, block)
}

async fn find_block(context: &Context, id: BlockId) -> Result<View> {
    View::find(&context.chain, &*context.backend, id).await?.ok_or_else(|| match id {
        BlockId::Number(BlockNumberOrTag::Number(number)) => Error::failed(format_args!("block #{number} not found")),
        BlockId::Number(tag) => Error::failed(format_args!("block {tag} not found")),
        BlockId::Hash(id) => Error::failed(format_args!("block {} not found", id.block_hash)),
    })
}

/// The logs of a block's transactions before this one.
fn logs_before(view: &View, index: usize) -> Result<usize> {
    Ok(view.receipts()?.iter().take(index).map(|receipt| receipt.logs().len()).sum())
}

/// A block that need not be stored or valid. Only its parent must be known.
fn decode_block(chain: &Chain, raw: &[u8]) -> Result<StoredBlock> {
    let malformed = |cause: alloy_rlp::Error| Error::failed(format_args!("could not decode block: {cause}"));
    if raw.len() > HARMLESS_BYTES {
        let (header, body) = Outline::of_block(raw).map_err(malformed)?;
        // Its own header can claim any gas limit, unless it is stored.
        let known = chain.header(header.hash_slow()).or_else(|| chain.header(header.parent_hash));
        let limit = known.map_or(0, |known| known.gas_limit).max(chain.head().header.gas_limit).saturating_mul(2);
        if body.least_gas > limit {
            return Err(Error::Limit { what: "the block's transactions need too much gas", limit });
        }
    }
    let Block { header, body } = alloy_rlp::decode_exact(raw).map_err(malformed)?;
    let parent = chain.header(header.parent_hash).filter(|parent| Some(parent.number) == header.number.checked_sub(1));
    if parent.is_none() && header.number != 0 {
        return Err(Error::failed(format_args!("parent block {} not found", header.parent_hash)));
    }
    let recover = |tx| {
        let sender = chain.recover_sender(&tx).ok_or_else(|| Error::failed("invalid sender"))?;
        Ok(Arc::new(Recovered::new_unchecked(tx, sender)))
    };
    Ok(StoredBlock {
        hash: header.hash_slow(),
        header,
        transactions: body.transactions.into_iter().map(recover).collect::<Result<_>>()?,
        ommers: body.ommers,
        withdrawals: body.withdrawals,
        total_difficulty: U256::ZERO,
        size: raw.len(),
    })
}
