//! The hash rates that outside miners report.

use crate::limits::MAX_REMOTE_MINERS;
use alloy_primitives::B256;
use parking_lot::{Mutex, MutexGuard};
use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

/// How long an outside miner's reported rate counts, as in Geth.
const REPORT_LIFETIME: Duration = Duration::from_secs(10);

/// Each miner's last rate, and when it came.
#[derive(Default)]
pub(crate) struct RemoteMiners(Mutex<HashMap<B256, (u64, Instant)>>);

impl RemoteMiners {
    /// Notes a miner's rate, and says whether there was room for it.
    pub(crate) fn report(&self, id: B256, rate: u64) -> bool {
        let mut miners = self.recent();
        let has_room = miners.len() < MAX_REMOTE_MINERS || miners.contains_key(&id);
        if has_room {
            miners.insert(id, (rate, Instant::now()));
        }
        has_room
    }

    /// The sum of the rates that still count.
    pub(crate) fn hashrate(&self) -> u64 {
        self.recent().values().fold(0, |sum, (rate, _)| sum.saturating_add(*rate))
    }

    fn recent(&self) -> MutexGuard<'_, HashMap<B256, (u64, Instant)>> {
        let mut miners = self.0.lock();
        miners.retain(|_, (_, reported)| reported.elapsed() < REPORT_LIFETIME);
        miners
    }
}
