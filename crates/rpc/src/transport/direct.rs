//! Runs calls straight from a table of methods.

use super::dispatch::Invoke;
use crate::limits::MAX_RESPONSE_BYTES;
use jsonrpsee::{
    ConnectionId, Methods,
    core::server::{MethodCallback, MethodResponse},
    types::{ErrorCode, Request},
};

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
