//! The middleware of every transport: Geth's errors for unknown methods, and the order of work in a batch.

use crate::{
    context::Context,
    error::Error,
    eth::send::{self, SEND_RAW, SEND_RAW_SYNC},
    limits::MAX_RESPONSE_BYTES,
};
use futures::future::{join_all, maybe_done};
use jsonrpsee::{
    Methods,
    core::{
        middleware::{Batch, BatchEntry, Notification, Request, RpcServiceT},
        server::{BatchResponseBuilder, MethodCallback, MethodResponse, ResponsePayload},
    },
    server::middleware::rpc::RpcService,
    types::{ErrorObjectOwned, Id, error::reject_too_big_batch_response},
};
use std::sync::Arc;
use tokio::task::coop::unconstrained;

/// The methods that may wait for a later call of their batch.
const WAITS: [&str; 5] =
    ["nimble_waitForPromise", "nimble_waitForCommit", "nimble_waitForPayment", "nimble_getPayments", SEND_RAW_SYNC];

/// Runs one call of a known method.
pub(super) trait Invoke: Clone + Send + Sync + 'static {
    fn invoke(&self, request: Request<'_>) -> impl Future<Output = MethodResponse> + Send;
}

impl Invoke for RpcService {
    fn invoke(&self, request: Request<'_>) -> impl Future<Output = MethodResponse> + Send {
        self.call(request)
    }
}

#[derive(Clone)]
pub(super) struct Dispatch<S> {
    pub(super) inner: S,
    pub(super) methods: Methods,
    /// Whether the transport can carry subscriptions.
    pub(super) can_push: bool,
    pub(super) context: Arc<Context>,
}

impl<S: Invoke> RpcServiceT for Dispatch<S> {
    type MethodResponse = MethodResponse;
    type NotificationResponse = MethodResponse;
    type BatchResponse = MethodResponse;

    fn call<'a>(&self, request: Request<'a>) -> impl Future<Output = MethodResponse> + Send + 'a {
        let this = self.clone();
        async move { this.run(request).await }
    }

    fn batch<'a>(&self, batch: Batch<'a>) -> impl Future<Output = MethodResponse> + Send + 'a {
        let this = self.clone();
        async move { this.run_batch(batch).await }
    }

    fn notification<'a>(&self, notice: Notification<'a>) -> impl Future<Output = MethodResponse> + Send + 'a {
        let this = self.clone();
        async move {
            this.run_unanswered(notice).await;
            MethodResponse::notification()
        }
    }
}

impl<S: Invoke> Dispatch<S> {
    pub(super) async fn run(&self, request: Request<'_>) -> MethodResponse {
        let refusal = match self.methods.method(&request.method) {
            None => Error::UnknownMethod(request.method.into_owned()),
            Some(MethodCallback::Subscription(_) | MethodCallback::Unsubscription(_)) if !self.can_push => {
                Error::NoNotifications
            }
            Some(_) => {
                if let Some(cheats) = &self.context.cheats {
                    cheats.catch_up().await;
                }
                return self.inner.invoke(request).await;
            }
        };
        MethodResponse::error(request.id, ErrorObjectOwned::from(refusal))
    }

    /// A call without an id is run and not answered. A subscription would be of no use without its answer.
    async fn run_unanswered(&self, notice: Notification<'_>) {
        if !matches!(self.methods.method(&notice.method), Some(MethodCallback::Subscription(_))) {
            self.run(Request::borrowed(&notice.method, notice.params.as_deref(), Id::Null)).await;
        }
    }

    pub(super) async fn run_batch(&self, batch: Batch<'_>) -> MethodResponse {
        self.try_batch(batch).await.unwrap_or_else(|refusal| *refusal)
    }

    /// Calls take effect in order, but a run of sends is submitted as one, and waits overlap at the end.
    /// Libraries batch unrelated calls, so a wait must not hold up the send that it waits for.
    async fn try_batch(&self, batch: Batch<'_>) -> Result<MethodResponse, Box<MethodResponse>> {
        let mut answers = Answers { responses: Vec::with_capacity(batch.len()), bytes: 0 };
        let (mut sends, mut waits) = (Vec::new(), Vec::new());
        let is_empty = batch.is_empty();
        for (index, entry) in batch.into_iter().enumerate() {
            let request = match entry {
                Ok(BatchEntry::Call(request)) => request,
                Ok(BatchEntry::Notification(notice)) => {
                    answers.extend(self.submit(std::mem::take(&mut sends)).await)?;
                    self.run_unanswered(notice).await;
                    continue;
                }
                Err(invalid) => {
                    let (error, id) = invalid.into_parts();
                    answers.extend([(index, MethodResponse::error(id, error))])?;
                    continue;
                }
            };
            match request.method_name() {
                // Under automine each gets a block of its own.
                SEND_RAW if self.methods.method(SEND_RAW).is_some() && self.context.cheats.is_none() => {
                    sends.push((index, request))
                }
                name if WAITS.contains(&name) => waits.push((index, request)),
                _ => {
                    answers.extend(self.submit(std::mem::take(&mut sends)).await)?;
                    answers.extend([(index, self.run(request).await)])?;
                    // Cheap calls never yield, and a thousand of them are not cheap.
                    tokio::task::coop::consume_budget().await;
                }
            }
        }
        answers.extend(self.submit(sends).await)?;
        answers.extend(self.run_together(waits).await)?;
        if answers.responses.is_empty() && !is_empty {
            return Ok(MethodResponse::notification());
        }
        answers.finish()
    }

    /// Submits a run of sends as one.
    async fn submit(&self, sends: Vec<(usize, Request<'_>)>) -> Vec<(usize, MethodResponse)> {
        if sends.len() < 2 {
            return self.run_together(sends).await;
        }
        let params = sends.iter().map(|(_, request)| request.params().into_owned()).collect();
        let Some(results) = send::submit_calls(&self.context, params).await else {
            return self.run_together(sends).await;
        };
        let respond = |((index, request), result): ((usize, Request<'_>), Result<_, Error>)| {
            let payload = result.map_or_else(ResponsePayload::error, ResponsePayload::success);
            (index, MethodResponse::response(request.id, payload, MAX_RESPONSE_BYTES as usize))
        };
        sends.into_iter().zip(results).map(respond).collect()
    }

    /// Starts the calls in order, then awaits them all.
    async fn run_together(&self, calls: Vec<(usize, Request<'_>)>) -> Vec<(usize, MethodResponse)> {
        let mut started = Vec::with_capacity(calls.len());
        for (index, request) in calls {
            let mut call = Box::pin(maybe_done(async move { (index, self.run(request).await) }));
            // A send joins the node's queue when first polled, unless the runtime's budget makes it yield first.
            let _ = futures::poll!(unconstrained(call.as_mut()));
            started.push(call);
        }
        join_all(started.iter_mut()).await;
        started.iter_mut().filter_map(|call| call.as_mut().take_output()).collect()
    }
}

/// A batch's responses so far, each with its call's position.
struct Answers {
    responses: Vec<(usize, MethodResponse)>,
    bytes: usize,
}

impl Answers {
    fn extend(&mut self, more: impl IntoIterator<Item = (usize, MethodResponse)>) -> Result<(), Box<MethodResponse>> {
        for (index, response) in more {
            self.bytes += response.as_json().get().len();
            self.responses.push((index, response));
        }
        if self.bytes > MAX_RESPONSE_BYTES as usize {
            let refusal = reject_too_big_batch_response(MAX_RESPONSE_BYTES as usize);
            return Err(Box::new(MethodResponse::error(Id::Null, refusal)));
        }
        Ok(())
    }

    fn finish(mut self) -> Result<MethodResponse, Box<MethodResponse>> {
        self.responses.sort_by_key(|(index, _)| *index);
        let mut batch = BatchResponseBuilder::new_with_limit(MAX_RESPONSE_BYTES as usize);
        for (_, response) in self.responses {
            batch.append(response)?;
        }
        Ok(MethodResponse::from_batch(batch.finish()))
    }
}
