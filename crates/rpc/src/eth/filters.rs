//! Log searches, and filters that clients poll.

use crate::{
    context::Context,
    error::{Error, Result},
    limits::{FILTER_EXPIRY, MAX_FILTERS},
    logs::{LogFilter, new_heads},
    module::{Json, Module, to_json},
    render,
    transport::random_id,
};
use alloy_primitives::B256;
use nimble_chain::Tx;
use parking_lot::Mutex;
use std::{collections::HashMap, sync::Arc};
use tokio::{
    sync::broadcast::{Receiver, error::TryRecvError},
    time::Instant,
};

pub(super) fn register(module: &mut Module) {
    module.asynchronous("eth_getLogs", |context, (filter,): (LogFilter,)| search(context, filter));
    module.quick("eth_newFilter", |context, (filter,): (LogFilter,)| {
        filter.check_range()?;
        context.filters.install(Watch::Logs { filter: Box::new(filter), cursor: context.chain.head().hash })
    });
    module.quick("eth_newBlockFilter", |context, ()| {
        context.filters.install(Watch::Blocks { cursor: context.chain.head().hash })
    });
    module.quick("eth_newPendingTransactionFilter", |context, (full,): (Option<bool>,)| {
        context
            .filters
            .install(Watch::Pending { feed: context.backend.subscribe_pending(), full: full.unwrap_or_default() })
    });
    module.quick("eth_uninstallFilter", |context, (id,): (String,)| Ok(context.filters.remove(&id)));
    module
        .reading("eth_getFilterChanges", |context, (id,): (String,)| context.filters.get(&id)?.lock().changes(context));
    module.asynchronous("eth_getFilterLogs", |context, (id,): (String,)| async move {
        let (watch, chain) = (context.filters.get(&id)?, context.chain.clone());
        let search = move || {
            let filter = match &*watch.lock() {
                Watch::Logs { filter, .. } => filter.clone(),
                _ => return Err(not_found()),
            };
            to_json(&filter.search(&chain)?)
        };
        context.executors.run(search).await
    });
}

async fn search(context: Arc<Context>, filter: LogFilter) -> Result<Json> {
    let chain = context.chain.clone();
    context.executors.run(move || to_json(&filter.search(&chain)?)).await
}

fn not_found() -> Error {
    Error::failed("filter not found")
}

/// What a filter follows. A cursor is the head as of the last poll, so an idle filter costs nothing.
enum Watch {
    Logs { filter: Box<LogFilter>, cursor: B256 },
    Blocks { cursor: B256 },
    Pending { feed: Receiver<Tx>, full: bool },
}

impl Watch {
    fn changes(&mut self, context: &Context) -> Result<Json> {
        match self {
            Self::Logs { filter, cursor } => to_json(&filter.changes(&context.chain, cursor)?),
            Self::Blocks { cursor } => {
                to_json(&new_heads(&context.chain, cursor)?.into_iter().map(|(hash, _)| hash).collect::<Vec<_>>())
            }
            Self::Pending { feed, full } => {
                let mut txs = Vec::new();
                // Only what is there now, so that a busy feed cannot keep the call running.
                for _ in 0..feed.len() {
                    match feed.try_recv() {
                        Ok(tx) => txs.push(tx),
                        Err(TryRecvError::Lagged(_)) => {}
                        Err(_) => break,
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
    fn install(&self, watch: Watch) -> Result<String> {
        let (mut filters, now) = (self.0.lock(), Instant::now());
        filters.retain(|_, filter| filter.expiry > now);
        Error::check_limit("too many filters", filters.len() + 1, MAX_FILTERS)?;
        let id = random_id().to_string();
        filters.insert(id.clone(), Installed { watch: Arc::new(Mutex::new(watch)), expiry: now + FILTER_EXPIRY });
        Ok(id)
    }

    /// Finds a filter, and renews it.
    fn get(&self, id: &str) -> Result<Arc<Mutex<Watch>>> {
        let (mut filters, now) = (self.0.lock(), Instant::now());
        let filter = filters.get_mut(id).filter(|filter| filter.expiry > now).ok_or_else(not_found)?;
        filter.expiry = now + FILTER_EXPIRY;
        Ok(filter.watch.clone())
    }

    fn remove(&self, id: &str) -> bool {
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
