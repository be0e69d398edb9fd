//! Log searches, and filters that clients poll.

use crate::{
    context::Context,
    error::Result,
    filters::Watch,
    json::{Json, to_json},
    logs::LogFilter,
    module::Module,
    room::Share,
};
use std::sync::Arc;

pub(crate) const POLL: &str = "eth_getFilterChanges";

pub(super) fn register(module: &mut Module) {
    module.asynchronous("eth_getLogs", |context, (filter,): (LogFilter,)| search(context, filter));
    module.quick("eth_newFilter", |context, (filter,): (LogFilter,)| {
        let filter = Box::new(filter.into_standing()?);
        context.filters.install(Watch::Logs { cursor: filter.tip().start(&context.chain)?, filter })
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
    module.asynchronous(POLL, |context, (id,): (String,)| async move {
        let (watch, chain, share) = (context.filters.get(&id)?, context.chain.clone(), Share::current());
        context.readers.run(move || watch.lock().changes(&chain, share)).await
    });
    module.asynchronous("eth_getFilterLogs", |context, (id,): (String,)| async move {
        let (watch, chain, share) = (context.filters.get(&id)?, context.chain.clone(), Share::current());
        let search = move || {
            let filter = watch.lock().log_filter()?;
            to_json(&filter.search(&chain, share)?)
        };
        context.executors.run(search).await
    });
}

async fn search(context: Arc<Context>, filter: LogFilter) -> Result<Json> {
    let (chain, share) = (context.chain.clone(), Share::current());
    context.executors.run(move || to_json(&filter.search(&chain, share)?)).await
}
