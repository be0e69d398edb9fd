//! The `trace_` namespace: a transaction's calls as a flat list, in Parity's form.

mod filter;

use crate::{
    context::Context,
    error::{Error, Result},
    explorer::{BlockArg, Explorer, explore},
    json::Json,
    module::Module,
    view::View,
};
use alloy_primitives::B256;
use alloy_rpc_types_trace::parity::{LocalizedTransactionTrace, TraceResults, TraceType, TransactionTrace};
use filter::{Filter, Selection};
use nimble_chain::StoredBlock;
use reth_primitives_traits::SealedHeader;
use std::sync::Arc;

pub(crate) fn register(module: &mut Module) {
    module.asynchronous("trace_transaction", |context, (hash,): (B256,)| {
        explore(context, move |explorer| transaction(explorer, hash))
    });
    module.asynchronous("trace_replayTransaction", |context, (hash, kinds): (B256, Vec<TraceType>)| {
        explore(context, move |explorer| replay(explorer, hash, &kinds))
    });
    module.asynchronous("trace_block", block);
    module.asynchronous("trace_filter", |context, (filter,): (Filter,)| {
        explore(context, move |explorer| filter.search(explorer))
    });
}

fn transaction(explorer: &Explorer, hash: B256) -> Result<Option<Vec<LocalizedTransactionTrace>>> {
    let Some((block, index)) = explorer.locate(hash)? else { return Ok(None) };
    let traces = explorer.run(&block, index)?.0.into_parity();
    Ok(Some(traces.into_iter().map(|trace| in_transaction(trace, &block, index)).collect()))
}

fn replay(explorer: &Explorer, hash: B256, kinds: &[TraceType]) -> Result<TraceResults> {
    if kinds.contains(&TraceType::VmTrace) {
        return Err(Error::params("vmTrace is not served: debug_traceTransaction gives a transaction's steps"));
    }
    let (block, index) = explorer.locate(hash)?.ok_or_else(|| Error::failed("transaction not found"))?;
    let (frames, replay) = explorer.run(&block, index)?;
    Ok(TraceResults {
        output: frames.0.first().map(|frame| frame.trace.output.clone()).unwrap_or_default(),
        state_diff: kinds.contains(&TraceType::StateDiff).then(|| replay.state_diff()).transpose()?,
        trace: if kinds.contains(&TraceType::Trace) { frames.into_parity() } else { Vec::new() },
        vm_trace: None,
    })
}

async fn block(context: Arc<Context>, (id,): (BlockArg,)) -> Result<Option<Json>> {
    let Some(view) = View::find(&context.chain, &*context.backend, id.0).await? else { return Ok(None) };
    let trace = move |explorer: &mut Explorer| {
        let (block, mut all) = (view.block()?, Selection::all());
        all.add_transactions(explorer, &block)?;
        // Nobody has mined the pending block.
        if !view.is_pending() {
            all.add_rewards(explorer, &SealedHeader::new(block.header.clone(), block.hash))?;
        }
        Ok(all.found)
    };
    explore(context, trace).await.map(Some)
}

fn in_transaction(trace: TransactionTrace, block: &StoredBlock, index: usize) -> LocalizedTransactionTrace {
    LocalizedTransactionTrace {
        trace,
        block_hash: Some(block.hash),
        block_number: Some(block.header.number),
        transaction_hash: block.transactions.get(index).map(|tx| *tx.tx_hash()),
        transaction_position: Some(index as u64),
    }
}
