//! The `nimble_` namespace.

use crate::{
    Milestone,
    context::Context,
    error::{Error, Result},
    limits::MAX_EVENTS_PER_PAGE,
    push::{push, while_open},
};
use alloy_primitives::{Address, B256};
use jsonrpsee::{
    Methods, PendingSubscriptionSink,
    core::{RpcResult, SubscriptionResult, async_trait},
};
use nimble_api::{Balances, Config, EventFilter, EventPage, Health, NimbleApiServer, Status};
use serde::Serialize;
use std::sync::Arc;

pub(crate) fn methods(context: Arc<Context>) -> Methods {
    let activation_block = Some(context.chain.spec().activation_block()).filter(|first| *first > 0);
    let rrs_ladder = context.chain.spec().rrs_ladder().map(|ladder| ladder.rungs().to_vec());
    let mut module = Nimble(context).into_rpc();
    if activation_block.is_some() || rrs_ladder.is_some() {
        module.remove_method("nimble_config");
        let config = move |_, nimble: Arc<Nimble>, _| {
            let rrs_ladder = rrs_ladder.clone();
            async move { nimble.config().await.map(|config| FullConfig { config, activation_block, rrs_ladder }) }
        };
        module.register_async_method("nimble_config", config).expect("the name was just freed");
    }
    module.into()
}

/// The answer of `nimble_config` with the keys that [`Config`] lacks. That is public, so it cannot grow.
#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
struct FullConfig {
    #[serde(flatten)]
    config: Config,
    #[serde(skip_serializing_if = "Option::is_none")]
    activation_block: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rrs_ladder: Option<Vec<u64>>,
}

struct Nimble(Arc<Context>);

impl Nimble {
    async fn wait(&self, hash: B256, until: Milestone, timeout_ms: Option<u64>) -> Result<Option<Status>> {
        let backend = &self.0.backend;
        let wait = self.0.admit_wait(timeout_ms)?;
        Ok(match wait.until(backend.wait(hash, until)).await? {
            Some(status) => Some(status?),
            None => backend.status(hash).await?,
        })
    }

    async fn read_events(&self, mut filter: EventFilter) -> Result<EventPage> {
        filter.limit = Some(filter.limit.map_or(MAX_EVENTS_PER_PAGE, |limit| limit.min(MAX_EVENTS_PER_PAGE)));
        let context = self.0.clone();
        self.0.readers.run(move || Ok(context.backend.events(&filter)?)).await
    }
}

#[async_trait]
impl NimbleApiServer for Nimble {
    async fn get_promise_status(&self, hash: B256) -> RpcResult<Option<Status>> {
        Ok(self.0.backend.status(hash).await.map_err(Error::Failed)?)
    }

    async fn wait_for_promise(&self, hash: B256, timeout_ms: Option<u64>) -> RpcResult<Option<Status>> {
        Ok(self.wait(hash, Milestone::Promise, timeout_ms).await?)
    }

    async fn wait_for_commit(&self, hash: B256, timeout_ms: Option<u64>) -> RpcResult<Option<Status>> {
        Ok(self.wait(hash, Milestone::Commit, timeout_ms).await?)
    }

    async fn get_balance(&self, address: Address) -> RpcResult<Balances> {
        Ok(self.0.backend.balances(address).await.map_err(Error::Failed)?)
    }

    async fn get_dependencies(&self, address: Address) -> RpcResult<Vec<B256>> {
        Ok(self.0.backend.dependencies(address).await.map_err(Error::Failed)?)
    }

    async fn get_events(&self, filter: Option<EventFilter>) -> RpcResult<EventPage> {
        let filter = filter.unwrap_or_default();
        if filter.limit == Some(0) {
            return Err(Error::params("limit must be at least 1").into());
        }
        Ok(self.read_events(filter).await?)
    }

    /// Replay and live events are both read from the log by cursor, so there is no seam between them.
    async fn subscribe_events(
        &self,
        pending: PendingSubscriptionSink,
        topic: String,
        filter: Option<EventFilter>,
    ) -> SubscriptionResult {
        if topic != "promises" {
            pending.reject(Error::UnknownTopic { topic, namespace: "nimble" }).await;
            return Ok(());
        }
        let mut log_end = self.0.backend.last_cursor();
        let filter = filter.unwrap_or_default();
        let mut cursor = filter.after.unwrap_or(*log_end.borrow());
        let read = |after| self.read_events(EventFilter { after: Some(after), limit: None, ..filter.clone() });
        let mut page = match read(cursor).await {
            Ok(page) => page,
            Err(bad_cursor) => {
                pending.reject(bad_cursor).await;
                return Ok(());
            }
        };
        let sink = pending.accept().await?;
        while_open(&sink, async {
            loop {
                for event in &page.events {
                    push(&sink, event).await?;
                }
                cursor = cursor.max(page.cursor);
                log_end.wait_for(|end| *end > cursor).await.map(drop).map_err(|_| "the node is shutting down")?;
                page = read(cursor).await?;
            }
        })
        .await
    }

    async fn config(&self) -> RpcResult<Config> {
        let spec = self.0.chain.spec();
        Ok(Config { nimble: spec.nimble(), seal: spec.seal() })
    }

    async fn health(&self) -> RpcResult<Health> {
        Ok(self.0.backend.health().await.map_err(Error::Failed)?)
    }
}
