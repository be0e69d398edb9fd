//! Runs transactions without sending them.

use crate::{
    context::Context,
    error::Result,
    evm::{Call, Overrides, simulate},
    json::{Json, to_json},
    module::Module,
    view::View,
};
use alloy_eips::BlockId;
use alloy_primitives::U64;
use alloy_rpc_types_eth::{BlockOverrides, TransactionRequest, state::StateOverride};
use std::sync::Arc;

type CallArgs = (TransactionRequest, Option<BlockId>, Option<StateOverride>, Option<BlockOverrides>);

/// What an execution is for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    /// Reading a block as it is.
    Reading,
    /// Finding what a transaction will need when it is mined.
    Estimating,
}

pub(super) fn register(module: &mut Module) {
    module.asynchronous("eth_call", call);
    module.asynchronous("eth_estimateGas", estimate_gas);
    module.asynchronous("eth_createAccessList", |context, args| {
        execute(context, args, Purpose::Estimating, |mut call| to_json(&call.access_list()?))
    });
    module.asynchronous("eth_simulateV1", simulate_blocks);
}

async fn simulate_blocks(context: Arc<Context>, (request, id): (simulate::Request, Option<BlockId>)) -> Result<Json> {
    request.check_size()?;
    let (view, chain) = (View::require(&context.chain, &*context.backend, id).await?, context.chain.clone());
    context.executors.run(move || simulate::simulate(&chain, &view, request)).await
}

async fn call(context: Arc<Context>, args: CallArgs) -> Result<Json> {
    let console = context.console.clone().filter(|console| console.receiver_count() > 0);
    let run = move |mut call: Call| {
        let Some(console) = console else { return to_json(&call.output()?) };
        let (output, logs) = call.output_and_logs();
        if !logs.is_empty() {
            // The last subscriber may have left since the check.
            let _ = console.send(logs);
        }
        to_json(&output?)
    };
    execute(context, args, Purpose::Reading, run).await
}

/// Estimates on `pending` unless told, so that a wallet can spend money that is only promised.
pub(super) async fn estimate_gas(context: Arc<Context>, mut args: CallArgs) -> Result<U64> {
    args.1.get_or_insert(BlockId::pending());
    let payments = context.payments.clone();
    execute(context, args, Purpose::Estimating, move |mut call| call.estimate_payment(&payments)).await.map(U64::from)
}

async fn execute<T: Send + 'static>(
    context: Arc<Context>,
    (request, id, state, block): CallArgs,
    purpose: Purpose,
    run: impl FnOnce(Call) -> Result<T> + Send + 'static,
) -> Result<T> {
    let view = View::require(&context.chain, &*context.backend, id).await?;
    let job = move || {
        let mut header = view.header()?;
        // The pending transactions may be mined a block before it, so time may have passed since they ran.
        if purpose == Purpose::Estimating && view.is_pending() && header.gas_used > 0 {
            header.timestamp = header.timestamp.saturating_add(1);
        }
        run(Call::new(view.spec(), &header, view.state()?, request, Overrides { state, block })?)
    };
    context.executors.run(job).await
}
