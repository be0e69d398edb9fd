//! The logs of one answer, each of which is counted before it is kept.

use crate::{
    error::{Error, Result},
    limits::MAX_RESPONSE_BYTES,
    room::Share,
};
use alloy_rpc_types_eth::Log;

/// The JSON of a log, less its topics and data.
const LOG_BYTES: usize = 384;
const TOPIC_BYTES: usize = 69;

/// The most that a log takes as JSON.
pub(crate) fn json_bytes(log: &alloy_primitives::Log) -> usize {
    LOG_BYTES + TOPIC_BYTES * log.topics().len() + 2 * log.data.data.len()
}

pub(crate) struct Found {
    pub(crate) logs: Vec<Log>,
    share: Share,
    bytes: usize,
    most: usize,
}

impl Found {
    /// For one response.
    pub(crate) fn new(share: Share) -> Self {
        Self { logs: Vec::new(), share, bytes: 0, most: MAX_RESPONSE_BYTES as usize }
    }

    /// For notifications, which have one log each.
    pub(crate) fn unlimited(share: Share) -> Self {
        Self { most: usize::MAX, ..Self::new(share) }
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn push(&mut self, log: Log) -> Result<()> {
        let bytes = self.bytes + json_bytes(&log.inner);
        Error::check_limit(
            "query returned too many bytes of logs, ask for fewer blocks or addresses",
            bytes,
            self.most,
        )?;
        self.share.grow_to(bytes)?;
        self.bytes = bytes;
        self.logs.push(log);
        Ok(())
    }

    /// Keeps the first `count`.
    pub(super) fn truncate(&mut self, count: usize) {
        let freed = self.logs.drain(count..).map(|log| json_bytes(&log.inner)).sum();
        self.bytes -= freed;
        self.share.release(freed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloy_primitives::{Address, B256};

    #[test]
    fn a_log_counts_for_a_little_more_than_its_json() {
        let inner = alloy_primitives::Log::new_unchecked(Address::ZERO, vec![B256::ZERO; 4], vec![0; 999].into());
        let (hash, number) = (Some(B256::ZERO), Some(u32::MAX.into()));
        let log = Log {
            inner,
            block_hash: hash,
            block_number: number,
            block_timestamp: number,
            transaction_hash: hash,
            transaction_index: Some(0xfffff),
            log_index: Some(0xfffff),
            removed: false,
        };
        let json = serde_json::to_string(&log).unwrap().len();
        assert!((json + 1..json + 32).contains(&json_bytes(&log.inner)), "{json}");
    }
}
