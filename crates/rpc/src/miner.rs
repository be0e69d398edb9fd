//! The `miner_` namespace.

use crate::{
    MinerCommand, Mining,
    context::Context,
    error::{Error, Result},
    module::Module,
};
use alloy_primitives::{Address, U64, U128};
use std::sync::Arc;

/// The protocol's limit on a header's extra data.
const MAX_EXTRA_BYTES: usize = 32;

pub(crate) fn register(module: &mut Module) {
    module.asynchronous("miner_start", |context, (threads,): (Option<U64>,)| {
        switch(context, MinerCommand::Start(threads.map(|threads| threads.saturating_to())), Mining::Auto)
    });
    module.asynchronous("miner_stop", |context, ()| switch(context, MinerCommand::Stop, Mining::Off));
    module
        .quick("miner_setEtherbase", |context, (address,): (Address,)| set(context, MinerCommand::Etherbase(address)));
    module.quick("miner_setGasLimit", |context, (limit,): (U64,)| set(context, MinerCommand::GasLimit(limit.to())));
    module.quick("miner_setGasPrice", |context, (tip,): (U128,)| set(context, MinerCommand::GasPrice(tip.to())));
    module.quick("miner_setExtra", |context, (text,): (String,)| {
        if text.len() > MAX_EXTRA_BYTES {
            return Err(Error::failed(format_args!("extra exceeds max length. {} > {MAX_EXTRA_BYTES}", text.len())));
        }
        set(context, MinerCommand::Extra(text.into_bytes().into()))
    });
}

/// With cheats the node's own timer never runs, and these switch automine.
async fn switch(context: Arc<Context>, command: MinerCommand, mining: Mining) -> Result<()> {
    match &context.cheats {
        Some(cheats) => Ok(cheats.set_mining(mining).await?),
        None => Ok(context.backend.control_miner(command)?),
    }
}

fn set(context: &Context, command: MinerCommand) -> Result<bool> {
    context.backend.control_miner(command)?;
    Ok(true)
}
