//! The `miner_` namespace.

use crate::{
    MinerCommand,
    context::Context,
    error::{Error, Result},
    module::Module,
};
use alloy_primitives::{Address, U64, U128};

/// The protocol's limit on a header's extra data.
const MAX_EXTRA_BYTES: usize = 32;

pub(crate) fn register(module: &mut Module) {
    module.quick("miner_start", |context, (threads,): (Option<U64>,)| {
        Ok(context.backend.control_miner(MinerCommand::Start(threads.map(|threads| threads.saturating_to())))?)
    });
    module.quick("miner_stop", |context, ()| Ok(context.backend.control_miner(MinerCommand::Stop)?));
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

fn set(context: &Context, command: MinerCommand) -> Result<bool> {
    context.backend.control_miner(command)?;
    Ok(true)
}
