//! Runs transactions without sending them.

use crate::{
    context::Context,
    error::Result,
    evm::{Call, Overrides},
    json::to_json,
    module::Module,
    view::View,
};
use alloy_eips::BlockId;
use alloy_primitives::U64;
use alloy_rpc_types_eth::{BlockOverrides, TransactionRequest, state::StateOverride};
use std::sync::Arc;

type CallArgs = (TransactionRequest, Option<BlockId>, Option<StateOverride>, Option<BlockOverrides>);

pub(super) fn register(module: &mut Module) {
    module.asynchronous("eth_call", |context, args| execute(context, args, |mut call| to_json(&call.output()?)));
    module.asynchronous("eth_estimateGas", estimate_gas);
    module.asynchronous("eth_createAccessList", |context, args| {
        execute(context, args, |mut call| to_json(&call.access_list()?))
    });
}

/// Estimates on `pending` unless told, so that a wallet can spend money that is only promised.
pub(super) async fn estimate_gas(context: Arc<Context>, mut args: CallArgs) -> Result<U64> {
    args.1.get_or_insert(BlockId::pending());
    execute(context, args, |mut call| call.estimate_gas()).await.map(U64::from)
}

async fn execute<T: Send + 'static>(
    context: Arc<Context>,
    (request, id, state, block): CallArgs,
    run: fn(Call) -> Result<T>,
) -> Result<T> {
    let view = View::require(&context.chain, &*context.backend, id).await?;
    let job = move || run(Call::new(view.spec(), &view.header()?, view.state()?, request, Overrides { state, block })?);
    context.executors.run(job).await
}
