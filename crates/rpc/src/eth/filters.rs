//! Log searches, and filters that clients poll.

use crate::{
    context::Context,
    error::Result,
    filters::Watch,
    json::{Json, to_json},
    logs::LogFilter,
    module::Module,
};
use std::sync::Arc;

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
    module.reading("eth_getFilterChanges", |context, (id,): (String,)| {
        context.filters.get(&id)?.lock().changes(&context.chain)
    });
    module.asynchronous("eth_getFilterLogs", |context, (id,): (String,)| async move {
        let (watch, chain) = (context.filters.get(&id)?, context.chain.clone());
        let search = move || {
            let filter = watch.lock().log_filter()?;
            to_json(&filter.search(&chain)?)
        };
        context.executors.run(search).await
    });
}

async fn search(context: Arc<Context>, filter: LogFilter) -> Result<Json> {
    let chain = context.chain.clone();
    context.executors.run(move || to_json(&filter.search(&chain)?)).await
}
