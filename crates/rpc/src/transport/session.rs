//! The calls and subscriptions of one WebSocket or IPC connection.

use super::{
    HexIds,
    direct::Direct,
    dispatch::{Dispatch, Invoke},
    message::{Message, with_own_id},
};
use crate::{context::Context, limits::*, room::Share};
use jsonrpsee::{
    ConnectionId, Methods,
    core::server::{BoundedSubscriptions, MethodCallback, MethodResponse, MethodSink, SubscriptionState},
    types::{ErrorObjectOwned, Id, Request, error::reject_too_many_subscriptions},
};
use parking_lot::Mutex;
use serde_json::value::RawValue;
use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};
use tokio::sync::{Semaphore, mpsc, oneshot};

type Queue = mpsc::Receiver<Box<RawValue>>;

/// Takes what the client sends.
pub(super) struct Session {
    service: Arc<Dispatch<Connection>>,
    room: Arc<Semaphore>,
    _open: oneshot::Sender<()>,
}

/// Gives what the client is to get. Dropping it ends the calls and subscriptions.
pub(super) struct Outbox {
    queue: Queue,
    ended: oneshot::Receiver<()>,
    unsent: Share,
    /// The length of the message that is being written.
    writing: usize,
}

impl Session {
    pub(super) fn open(methods: Methods, context: Arc<Context>) -> (Self, Outbox) {
        // Listeners share their methods, which tell connections apart by this.
        static OPENED: AtomicUsize = AtomicUsize::new(0);
        let ((sender, queue), (open, ended)) = (mpsc::channel(MAX_QUEUED_MESSAGES as usize), oneshot::channel());
        let unsent = context.room.another();
        let inner = Connection {
            id: ConnectionId(OPENED.fetch_add(1, Ordering::Relaxed)),
            direct: Direct(methods.clone()),
            sink: MethodSink::new(sender),
            subscriptions: BoundedSubscriptions::new(MAX_SUBSCRIPTIONS),
            held: None,
            unsent: unsent.clone(),
        };
        let service = Arc::new(Dispatch { inner, methods, can_push: true, context });
        (
            Self { service, room: Arc::new(Semaphore::new(MAX_BYTES_IN_FLIGHT)), _open: open },
            Outbox { queue, ended, unsent, writing: 0 },
        )
    }

    /// Starts on a message, once there is room for it.
    pub(super) async fn take(&self, message: impl AsRef<[u8]> + Send + Sync + 'static) {
        let place = self.room.clone().acquire_many_owned((message.as_ref().len() + CALL_BYTES) as u32).await;
        let service = self.service.clone();
        tokio::spawn(async move {
            // In this order, so that a transaction is sent even if its client leaves at once.
            tokio::select! {
                biased;
                () = answer(&service, message.as_ref()) => {}
                () = service.inner.sink.closed() => {}
            }
            drop(place);
        });
    }

    /// Answers what could not be read as a message.
    pub(super) async fn refuse(&self, error: ErrorObjectOwned) {
        let _ = self.service.inner.sink.send_error(Id::Null, error).await;
    }

    /// Waits until every call has its answer in the outbox.
    pub(super) async fn finish(self) {
        let _ = self.room.acquire_many(MAX_BYTES_IN_FLIGHT as u32).await;
    }
}

impl Outbox {
    /// The next message, or `None` once the session is over and all has been taken.
    pub(super) async fn next(&mut self) -> Option<String> {
        // A message that was counted may have been given up before it was queued.
        self.unsent.release(if self.queue.is_empty() { usize::MAX } else { self.writing });
        let message = tokio::select! {
            biased;
            message = self.queue.recv() => message?,
            _ = &mut self.ended => return None,
        };
        self.writing = message.get().len();
        Some(with_own_id(message))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }
}

async fn answer(service: &Dispatch<Connection>, message: &[u8]) {
    let (Connection { sink, unsent, .. }, share) = (&service.inner, service.context.room.another());
    let send = |answer: Box<RawValue>| {
        unsent.add(answer.get().len());
        share.release(usize::MAX);
        sink.send(answer)
    };
    match Message::parse(message) {
        Message::Single(entry) => {
            // A subscription has sent its own answer, ahead of its first notification.
            if let Some(response) =
                share.scope(service.run_entry(entry)).await.filter(|response| !response.is_subscription())
            {
                let _ = send(response.into_json()).await;
            }
        }
        Message::Batch(entries) => {
            let (mut service, held) = (service.clone(), Arc::<Mutex<Vec<Queue>>>::default());
            service.inner.held = Some(held.clone());
            if let Some(answers) = share.scope(service.run_batch(entries)).await {
                let _ = send(answers).await;
            }
            for queue in held.lock().drain(..) {
                tokio::spawn(forward(queue, sink.clone()));
            }
        }
    }
}

/// Passes on the notifications of a subscription that a batch made.
async fn forward(mut queue: Queue, sink: MethodSink) {
    let passing = async {
        while let Some(notification) = queue.recv().await {
            let _ = sink.send(notification).await;
        }
    };
    tokio::select! {
        () = passing => {}
        () = sink.closed() => {}
    }
}

#[derive(Clone)]
struct Connection {
    id: ConnectionId,
    direct: Direct,
    sink: MethodSink,
    subscriptions: BoundedSubscriptions,
    /// The answers and notifications that wait to be written.
    unsent: Share,
    /// In a batch, the notifications that must wait for its answer, which has their subscriptions' ids.
    held: Option<Arc<Mutex<Vec<Queue>>>>,
}

impl Invoke for Connection {
    async fn invoke(&self, request: Request<'_>) -> MethodResponse {
        let owned = |request: Request<'_>| (request.params().into_owned(), request.id.into_owned(), request.extensions);
        match self.direct.0.method(&request.method) {
            Some(MethodCallback::Unsubscription(method)) => {
                let (params, id, extensions) = owned(request);
                method(id, params, self.id, MAX_RESPONSE_BYTES as usize, extensions)
            }
            Some(MethodCallback::Subscription(method)) => {
                let (params, id, mut extensions) = owned(request);
                extensions.insert(self.unsent.clone());
                let Some(subscription_permit) = self.subscriptions.acquire() else {
                    return MethodResponse::error(id, reject_too_many_subscriptions(MAX_SUBSCRIPTIONS));
                };
                let state = SubscriptionState { conn_id: self.id, id_provider: &HexIds, subscription_permit };
                let Some(held) = &self.held else {
                    return method(id, params, self.sink.clone(), state, extensions).await;
                };
                let (sender, mut queue) = mpsc::channel(MAX_HELD_NOTIFICATIONS);
                let response = method(id, params, MethodSink::new(sender), state, extensions).await;
                // Its own copy of the answer, which the batch gives instead.
                let _ = queue.try_recv();
                held.lock().push(queue);
                response
            }
            _ => self.direct.invoke(request).await,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use futures::FutureExt;

    #[tokio::test]
    async fn a_message_counts_until_it_is_written() {
        let ((sender, queue), (_open, ended), unsent) = (mpsc::channel(2), oneshot::channel(), Share::default());
        let mut outbox = Outbox { queue, ended, unsent: unsent.clone(), writing: 0 };
        for text in ["1000", "20"] {
            unsent.add(text.len());
            sender.try_send(RawValue::from_string(text.into()).unwrap()).unwrap();
        }
        let held = [0; 3].map(|_| (outbox.next().now_or_never().flatten(), unsent.bytes()));
        assert_eq!(held, [(Some("1000".into()), 6), (Some("20".into()), 2), (None, 0)]);
    }
}
