//! The state of mining, and work for outside miners.

use crate::{error::Error, module::Module};
use alloy_primitives::{B64, B256, U64};

pub(super) fn register(module: &mut Module) {
    module.quick("eth_mining", |context, ()| Ok(context.backend.miner().mining));
    module.quick("eth_coinbase", |context, ()| {
        context.backend.miner().etherbase.ok_or_else(|| Error::failed("etherbase must be explicitly specified"))
    });
    module.quick("eth_hashrate", |context, ()| {
        Ok(U64::from(context.backend.miner().hashrate.saturating_add(context.remote_miners.hashrate())))
    });
    module.quick("eth_submitHashrate", |context, (rate, id): (U64, B256)| {
        Ok(context.remote_miners.report(id, rate.to()))
    });
    module.asynchronous("eth_getWork", |context, ()| async move {
        let (seal_hash, seed, target, number) = context.backend.work().await?;
        Ok((seal_hash, seed, target, U64::from(number)))
    });
    module.asynchronous("eth_submitWork", |context, (nonce, seal_hash, mix): (B64, B256, B256)| async move {
        Ok(context.backend.submit_work(nonce, seal_hash, mix).await?)
    });
}
