//! The state of mining, and work for outside miners.

use crate::{error::Error, limits::MAX_REMOTE_MINERS, module::Module};
use alloy_primitives::{B64, B256, U64};
use parking_lot::{Mutex, MutexGuard};
use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

/// How long an outside miner's reported rate counts, as in Geth.
const REPORT_LIFETIME: Duration = Duration::from_secs(10);

pub(super) fn register(module: &mut Module) {
    module.quick("eth_mining", |context, ()| Ok(context.backend.miner().mining));
    module.quick("eth_coinbase", |context, ()| {
        context.backend.miner().etherbase.ok_or_else(|| Error::failed("etherbase must be explicitly specified"))
    });
    module.quick("eth_hashrate", |context, ()| {
        let own = context.backend.miner().hashrate;
        Ok(U64::from(context.remote_miners.recent().values().fold(own, |sum, (rate, _)| sum.saturating_add(*rate))))
    });
    module.quick("eth_submitHashrate", |context, (rate, id): (U64, B256)| {
        let mut miners = context.remote_miners.recent();
        let has_room = miners.len() < MAX_REMOTE_MINERS || miners.contains_key(&id);
        if has_room {
            miners.insert(id, (rate.to(), Instant::now()));
        }
        Ok(has_room)
    });
    module.asynchronous("eth_getWork", |context, ()| async move {
        let (seal_hash, seed, target, number) = context.backend.work().await?;
        Ok((seal_hash, seed, target, U64::from(number)))
    });
    module.asynchronous("eth_submitWork", |context, (nonce, seal_hash, mix): (B64, B256, B256)| async move {
        Ok(context.backend.submit_work(nonce, seal_hash, mix).await?)
    });
}

/// The hash rates that outside miners reported, and when.
#[derive(Default)]
pub(crate) struct RemoteMiners(Mutex<HashMap<B256, (u64, Instant)>>);

impl RemoteMiners {
    fn recent(&self) -> MutexGuard<'_, HashMap<B256, (u64, Instant)>> {
        let mut miners = self.0.lock();
        miners.retain(|_, (_, reported)| reported.elapsed() < REPORT_LIFETIME);
        miners
    }
}
