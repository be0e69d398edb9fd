//! The filters that clients have installed, and what each has to report.

use crate::{
    error::{Error, Result},
    id::random_id,
    json::{Json, to_json},
    limits::{FILTER_EXPIRY, MAX_FILTERS, POLL_BYTES},
    logs::{Found, LogFilter, new_heads},
    render,
    room::Share,
};
use alloy_eips::Encodable2718;
use alloy_primitives::B256;
use nimble_chain::{Chain, Tx};
use parking_lot::Mutex;
use reth_primitives_traits::SealedHeader;
use std::{collections::HashMap, sync::Arc};
use tokio::{
    sync::broadcast::{Receiver, error::TryRecvError},
    time::Instant,
};

fn not_found() -> Error {
    Error::failed("filter not found")
}

/// What a filter follows. A cursor is its tip as of the last poll, so an idle filter costs nothing.
pub(crate) enum Watch {
    Logs { filter: Box<LogFilter>, cursor: B256 },
    Blocks { cursor: B256 },
    Pending { feed: Receiver<Tx>, full: bool },
}

impl Watch {
    /// The choice of logs, if it follows logs.
    pub(crate) fn log_filter(&self) -> Result<Box<LogFilter>> {
        match self {
            Self::Logs { filter, .. } => Ok(filter.clone()),
            _ => Err(not_found()),
        }
    }

    pub(crate) fn changes(&mut self, chain: &Arc<Chain>, share: Share) -> Result<Json> {
        match self {
            Self::Logs { filter, cursor } => to_json(&filter.changes(chain, cursor, Found::new(share), POLL_BYTES)?),
            Self::Blocks { cursor } => {
                to_json(&new_heads(chain, cursor)?.iter().map(SealedHeader::hash).collect::<Vec<_>>())
            }
            Self::Pending { feed, full } => {
                let (mut txs, mut bytes) = (Vec::new(), 0);
                // Only what is there now, so that a busy feed cannot keep the call running.
                for _ in 0..feed.len() {
                    match feed.try_recv() {
                        Ok(tx) => {
                            bytes += if *full { 2 * tx.encode_2718_len() } else { 0 };
                            txs.push(tx);
                        }
                        Err(TryRecvError::Lagged(_)) => {}
                        Err(_) => break,
                    }
                    // One that has left the feed must be told, so it is the next that waits.
                    if bytes >= POLL_BYTES || share.grow_to(bytes).is_err() {
                        break;
                    }
                }
                if *full {
                    to_json(&txs.iter().map(render::pooled).collect::<Vec<_>>())
                } else {
                    to_json(&txs.iter().map(|tx| tx.tx_hash()).collect::<Vec<_>>())
                }
            }
        }
    }
}

struct Installed {
    watch: Arc<Mutex<Watch>>,
    expiry: Instant,
}

/// A node's installed filters, by id.
#[derive(Default)]
pub(crate) struct Filters(Mutex<HashMap<String, Installed>>);

impl Filters {
    pub(crate) fn install(&self, watch: Watch) -> Result<String> {
        let (mut filters, now) = (self.0.lock(), Instant::now());
        filters.retain(|_, filter| filter.expiry > now);
        Error::check_limit("too many filters", filters.len() + 1, MAX_FILTERS)?;
        let id = random_id().to_string();
        filters.insert(id.clone(), Installed { watch: Arc::new(Mutex::new(watch)), expiry: now + FILTER_EXPIRY });
        Ok(id)
    }

    /// Finds a filter, and renews it.
    pub(crate) fn get(&self, id: &str) -> Result<Arc<Mutex<Watch>>> {
        let (mut filters, now) = (self.0.lock(), Instant::now());
        let filter = filters.get_mut(id).filter(|filter| filter.expiry > now).ok_or_else(not_found)?;
        filter.expiry = now + FILTER_EXPIRY;
        Ok(filter.watch.clone())
    }

    pub(crate) fn remove(&self, id: &str) -> bool {
        self.0.lock().remove(id).is_some_and(|filter| filter.expiry > Instant::now())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn filters_are_bounded_and_expire_unless_polled() {
        let filters = Filters::default();
        let install = || filters.install(Watch::Blocks { cursor: B256::ZERO });
        let ids: Vec<_> = (0..MAX_FILTERS).map(|_| install().unwrap()).collect();
        assert!(matches!(install(), Err(Error::Limit { .. })));

        tokio::time::advance(FILTER_EXPIRY / 2).await;
        assert!(filters.get(&ids[0]).is_ok());
        tokio::time::advance(FILTER_EXPIRY / 2).await;
        assert!(filters.get(&ids[0]).is_ok());
        assert!(filters.get(&ids[1]).is_err());
        assert!(install().is_ok());
    }
}
