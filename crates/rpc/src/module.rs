//! Registers methods, each by where it runs.

use crate::{
    context::Context,
    error::Result,
    json::{Json, to_json},
    params::Args,
    room::Share,
    view::View,
};
use alloy_eips::BlockId;
use futures::{FutureExt, future::BoxFuture};
use jsonrpsee::{
    Extensions, Methods, PendingSubscriptionSink, RpcModule,
    core::{RpcResult, SubscriptionResult},
    types::Params,
};
use serde::Serialize;
use std::sync::Arc;

const UNIQUE: &str = "each method is registered once";

/// Reads a call's arguments, and gives the future of its answer.
type Start<R> = dyn Fn(Arc<Context>, &Params<'_>) -> Result<BoxFuture<'static, Result<R>>> + Send + Sync;

type Read = dyn FnOnce(&Context) -> Result<Json> + Send;

/// A table of methods under construction.
pub(crate) struct Module(RpcModule<Context>);

impl Module {
    pub(crate) fn new(context: Arc<Context>) -> Self {
        Self(RpcModule::from_arc(context))
    }

    /// A method that takes microseconds, and runs where it is called.
    pub(crate) fn quick<A: Args, R: Serialize + Clone + 'static>(
        &mut self,
        name: &'static str,
        method: impl Fn(&Context, A) -> Result<R> + Send + Sync + 'static,
    ) {
        let call = move |params: Params<'_>, context: &Context, _: &Extensions| -> RpcResult<R> {
            Ok(method(context, A::parse(&params)?)?)
        };
        self.0.register_method(name, call).expect(UNIQUE);
    }

    /// A method that awaits the node or a worker.
    pub(crate) fn asynchronous<
        A: Args,
        R: Serialize + Clone + 'static,
        F: Future<Output = Result<R>> + Send + 'static,
    >(
        &mut self,
        name: &'static str,
        method: impl Fn(Arc<Context>, A) -> F + Copy + Send + Sync + 'static,
    ) {
        self.boxed(name, Arc::new(move |context, params| Ok(method(context, A::parse(params)?).boxed())));
    }

    /// Without the boxes, jsonrpsee's side of a call would be compiled again for each method.
    fn boxed<R: Serialize + Clone + 'static>(&mut self, name: &'static str, start: Arc<Start<R>>) {
        let call = move |params: Params<'static>, context, _| {
            let start = start.clone();
            async move {
                let answer = start(context, &params)?;
                RpcResult::Ok(answer.await?)
            }
        };
        self.0.register_async_method(name, call).expect(UNIQUE);
    }

    /// A method that may read a whole block from disk, and so runs on a reader's thread.
    pub(crate) fn reading<A: Args, R: Serialize + 'static>(
        &mut self,
        name: &'static str,
        method: fn(&Context, A) -> Result<R>,
    ) {
        let start = move |context, params: &Params<'_>| {
            let args = A::parse(params)?;
            Ok(read(context, Box::new(move |context| to_json(&method(context, args)?))))
        };
        self.boxed(name, Arc::new(start));
    }

    /// `name` subscribes, and `unsubscribe` ends what it began.
    pub(crate) fn subscription<F: Future<Output = SubscriptionResult> + Send + 'static>(
        &mut self,
        [name, notification, unsubscribe]: [&'static str; 3],
        method: fn(Arc<Context>, Params<'static>, PendingSubscriptionSink) -> F,
    ) {
        let call = move |params, sink, context, connection: Extensions| {
            connection.get::<Share>().cloned().unwrap_or_default().scope(method(context, params, sink))
        };
        self.0.register_subscription(name, notification, unsubscribe, call).expect(UNIQUE);
    }

    pub(crate) fn merge(&mut self, methods: Methods) {
        self.0.merge(methods).expect(UNIQUE);
    }

    pub(crate) fn finish(self) -> Methods {
        self.0.into()
    }
}

fn read(context: Arc<Context>, read: Box<Read>) -> BoxFuture<'static, Result<Json>> {
    Box::pin(async move { context.clone().readers.run(move || read(&context)).await })
}

/// Answers from a block on a reader's thread, or with null if the block is unknown.
pub(crate) async fn read_block<R: Serialize>(
    context: Arc<Context>,
    id: impl Into<BlockId>,
    read: impl FnOnce(View) -> Result<R> + Send + 'static,
) -> Result<Option<Json>> {
    let Some(view) = View::find(&context.chain, &*context.backend, id.into()).await? else { return Ok(None) };
    context.readers.run(move || to_json(&read(view)?)).await.map(Some)
}
