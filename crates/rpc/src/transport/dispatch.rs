//! What every transport shares: Geth's errors for unknown methods, and the order of work in a batch.

use super::message::{Entry, with_own_id};
use crate::{
    context::Context,
    error::Error,
    eth::{
        filters::POLL,
        send::{self, SEND_RAW, SEND_RAW_SYNC},
    },
    limits::MAX_RESPONSE_BYTES,
    room::Share,
};
use futures::future::{join_all, maybe_done};
use jsonrpsee::{
    Methods,
    core::server::{MethodCallback, MethodResponse, ResponsePayload},
    types::{ErrorCode, ErrorObjectOwned, Id, Request, error::reject_too_big_batch_response},
};
use serde_json::value::RawValue;
use std::sync::Arc;
use tokio::task::coop::unconstrained;

/// The methods that may wait for a later call of their batch.
const WAITS: [&str; 5] =
    ["nimble_waitForPromise", "nimble_waitForCommit", "nimble_waitForPayment", "nimble_getPayments", SEND_RAW_SYNC];

/// The methods whose answer may be large and cannot be asked for again.
const UNREPEATABLE: [&str; 2] = [POLL, SEND_RAW_SYNC];

/// How the names of the methods begin that a node with a damaged chain still answers.
const NEEDS_NO_CHAIN: [&str; 6] = ["admin_", "devnet_", "net_", "nimble_health", "rpc", "web3_"];

/// Runs one call of a known method.
pub(super) trait Invoke: Clone + Send + Sync + 'static {
    fn invoke(&self, request: Request<'_>) -> impl Future<Output = MethodResponse> + Send;
}

#[derive(Clone)]
pub(super) struct Dispatch<S> {
    pub(super) inner: S,
    pub(super) methods: Methods,
    /// Whether the transport can carry subscriptions.
    pub(super) can_push: bool,
    pub(super) context: Arc<Context>,
}

impl<S: Invoke> Dispatch<S> {
    /// The answer to a message that is no batch, if it gets one.
    pub(super) async fn run_entry(&self, entry: Entry<'_>) -> Option<MethodResponse> {
        match entry {
            Entry::Call(request) => Some(self.run(request).await),
            Entry::Notice(notice) => {
                self.run_unanswered(notice).await;
                None
            }
            Entry::Invalid(id, error) => Some(MethodResponse::error(id, error)),
        }
    }

    async fn run(&self, request: Request<'_>) -> MethodResponse {
        let refusal = match self.methods.method(&request.method) {
            None => Error::UnknownMethod(request.method.into_owned()),
            Some(MethodCallback::Subscription(_) | MethodCallback::Unsubscription(_)) if !self.can_push => {
                Error::NoNotifications
            }
            Some(_) => {
                if let Some(cheats) = &self.context.cheats {
                    cheats.catch_up().await;
                }
                return self.invoke(request).await;
            }
        };
        MethodResponse::error(request.id, ErrorObjectOwned::from(refusal))
    }

    /// Runs a call in a share of its own, and leaves its answer counted in that of its message.
    async fn invoke(&self, request: Request<'_>) -> MethodResponse {
        let (id, share) = (request.id.clone(), self.context.room.another());
        let may_refuse = !UNREPEATABLE.contains(&request.method_name());
        let response = share.scope(self.invoke_unless_damaged(request)).await;
        let bytes = response.as_json().get().len();
        if may_refuse
            && !response.is_subscription()
            && let Err(busy) = share.grow_to(bytes)
        {
            return MethodResponse::error(id, ErrorObjectOwned::from(busy));
        }
        Share::current().add(bytes);
        response
    }

    /// A call may take what it failed to read for absent, so damage that is found meanwhile voids its answer too.
    async fn invoke_unless_damaged(&self, request: Request<'_>) -> MethodResponse {
        if NEEDS_NO_CHAIN.iter().any(|start| request.method.starts_with(start)) {
            return self.inner.invoke(request).await;
        }
        let id = request.id.clone();
        let answer = async {
            self.check_damage()?;
            let response = self.inner.invoke(request).await;
            self.check_damage().map(|()| response)
        };
        answer.await.unwrap_or_else(|error| MethodResponse::error(id, ErrorObjectOwned::from(error)))
    }

    fn check_damage(&self) -> Result<(), Error> {
        self.context.chain.damage().found().map_or(Ok(()), |sentence| Err(Error::failed(sentence)))
    }

    /// A call without an id is run and not answered. A subscription would be of no use without its answer.
    async fn run_unanswered(&self, notice: Request<'_>) {
        if !matches!(self.methods.method(&notice.method), Some(MethodCallback::Subscription(_))) {
            self.context.room.another().scope(self.run(notice)).await;
        }
    }

    /// The answer to a batch, unless none of its calls gets one.
    pub(super) async fn run_batch(&self, batch: Vec<Entry<'_>>) -> Option<Box<RawValue>> {
        let refuse = |error| Some(MethodResponse::error(Id::Null, error).into_json());
        self.try_batch(batch).await.unwrap_or_else(refuse)
    }

    /// Calls take effect in order, but a run of sends is submitted as one, and waits overlap at the end.
    /// Libraries batch unrelated calls, so a wait must not hold up the send that it waits for.
    async fn try_batch(&self, batch: Vec<Entry<'_>>) -> Result<Option<Box<RawValue>>, ErrorObjectOwned> {
        if batch.is_empty() {
            return Err(ErrorCode::InvalidRequest.into());
        }
        let mut answers = Answers { responses: Vec::with_capacity(batch.len()), bytes: 0 };
        let (mut sends, mut waits) = (Vec::new(), Vec::new());
        for (index, entry) in batch.into_iter().enumerate() {
            let request = match entry {
                Entry::Call(request) => request,
                Entry::Notice(notice) => {
                    answers.extend(self.submit(std::mem::take(&mut sends)).await)?;
                    self.run_unanswered(notice).await;
                    continue;
                }
                Entry::Invalid(id, error) => {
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
        answers.finish()
    }

    /// Submits a run of sends as one.
    async fn submit(&self, sends: Vec<(usize, Request<'_>)>) -> Vec<(usize, MethodResponse)> {
        if sends.len() < 2 || self.check_damage().is_err() {
            return self.run_together(sends).await;
        }
        let params = sends.iter().map(|(_, request)| request.params().into_owned()).collect();
        let Some(results) = send::submit_calls(&self.context, params).await else {
            return self.run_together(sends).await;
        };
        let respond = |((index, request), result): ((usize, Request<'_>), Result<_, Error>)| {
            let payload = self.check_damage().and(result).map_or_else(ResponsePayload::error, ResponsePayload::success);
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
    responses: Vec<(usize, String)>,
    bytes: usize,
}

impl Answers {
    fn extend(&mut self, more: impl IntoIterator<Item = (usize, MethodResponse)>) -> Result<(), ErrorObjectOwned> {
        for (index, response) in more {
            let response = with_own_id(response.into_json());
            self.bytes += response.len() + ",".len();
            self.responses.push((index, response));
        }
        if self.bytes >= MAX_RESPONSE_BYTES as usize {
            return Err(reject_too_big_batch_response(MAX_RESPONSE_BYTES as usize));
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Option<Box<RawValue>>, ErrorObjectOwned> {
        if self.responses.is_empty() {
            return Ok(None);
        }
        self.responses.sort_by_key(|(index, _)| *index);
        let mut list = String::with_capacity(self.bytes + 1);
        for (_, response) in self.responses {
            list.push(if list.is_empty() { '[' } else { ',' });
            list.push_str(&response);
        }
        list.push(']');
        RawValue::from_string(list).map(Some).map_err(|cause| Error::failed(cause).into())
    }
}
