//! Carries calls from sockets to a table of methods.

mod body;
mod direct;
mod dispatch;
pub(crate) mod guards;
#[cfg(unix)]
pub(crate) mod ipc;
mod message;
mod session;
mod socket;
pub(crate) mod web;
mod websocket;

use crate::{context::Context, id::random_id};
use jsonrpsee::{core::traits::IdProvider, types::SubscriptionId};
use std::{io, sync::Arc, time::Duration};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

/// What all listeners share.
#[derive(Clone)]
pub(crate) struct Shared {
    pub(crate) context: Arc<Context>,
    pub(crate) stop: CancellationToken,
    pub(crate) tasks: TaskTracker,
}

impl Shared {
    /// Runs `task` until it ends or the server stops.
    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.stop.clone().run_until_cancelled_owned(task));
    }
}

/// Accepting fails when the process is out of descriptors, and would fail again at once.
async fn pause_after(error: io::Error) {
    tracing::warn!(%error, "Cannot accept an RPC connection");
    tokio::time::sleep(Duration::from_millis(500)).await;
}

/// Subscription ids in Geth's form.
#[derive(Debug)]
struct HexIds;

impl IdProvider for HexIds {
    fn next_id(&self) -> SubscriptionId<'static> {
        SubscriptionId::Str(random_id().to_string().into())
    }
}
