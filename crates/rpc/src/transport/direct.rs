//! Runs calls straight from a table of methods, which spares them the service that jsonrpsee builds for each request.

use super::dispatch::{Dispatch, Invoke};
use crate::limits::{MAX_BATCH_CALLS, MAX_RESPONSE_BYTES};
use jsonrpsee::{
    ConnectionId, Methods,
    core::{
        middleware::{Batch, BatchEntry, Request},
        server::{MethodCallback, MethodResponse},
    },
    types::ErrorCode,
};

/// A longer batch is counted before its calls are read.
const MOST_DIRECT_BATCH_BYTES: usize = 1 << 20;

/// Runs any method that has nothing to do with subscriptions.
#[derive(Clone)]
pub(super) struct Direct(pub(super) Methods);

impl Invoke for Direct {
    async fn invoke(&self, request: Request<'_>) -> MethodResponse {
        let params = request.params().into_owned();
        let (id, extensions, most) = (request.id.into_owned(), request.extensions, MAX_RESPONSE_BYTES as usize);
        match self.0.method(&request.method) {
            Some(MethodCallback::Sync(method)) => method(id, params, most, extensions),
            Some(MethodCallback::Async(method)) => method(id, params, ConnectionId(0), most, extensions).await,
            _ => MethodResponse::error(id, ErrorCode::MethodNotFound),
        }
    }
}

impl Dispatch<Direct> {
    /// Answers a well-formed call, or a batch of nothing else. The rest is left to jsonrpsee, which has its errors.
    pub(super) async fn try_answer(&self, body: &[u8]) -> Option<MethodResponse> {
        if body.starts_with(b"{") {
            return Some(self.run(serde_json::from_slice(body).ok()?).await);
        }
        let small = body.len() < MOST_DIRECT_BATCH_BYTES && body.starts_with(b"[");
        let calls: Vec<Request<'_>> = small.then(|| serde_json::from_slice(body).ok())??;
        if calls.len() > MAX_BATCH_CALLS as usize {
            return None;
        }
        Some(self.run_batch(Batch::from(calls.into_iter().map(|call| Ok(BatchEntry::Call(call))).collect())).await)
    }
}
