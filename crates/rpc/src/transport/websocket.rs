//! A JSON value in each WebSocket message.

use super::{Shared, session::Session};
use crate::limits::MAX_REQUEST_BYTES;
use futures::io::{BufReader, BufWriter};
use http::{Request, Response};
use hyper::{body::Incoming, upgrade::Upgraded};
use hyper_util::rt::TokioIo;
use jsonrpsee::{Methods, types::error::reject_too_big_request};
use soketto::{
    connection::Error,
    handshake::{self, http::Server},
};
use tokio_util::compat::TokioAsyncReadCompatExt;

/// Answers a handshake, and serves the connection once that answer is sent.
pub(super) fn upgrade(
    request: Request<Incoming>,
    methods: Methods,
    shared: &Shared,
) -> Result<Response<()>, handshake::http::Error> {
    let mut server = Server::new();
    let response = server.receive_request(&request)?;
    let (tasks, shared) = (&shared.tasks, shared.clone());
    tasks.spawn(async move {
        let Some(Ok(stream)) = shared.stop.run_until_cancelled(hyper::upgrade::on(request)).await else { return };
        if let Err(error) = converse(server, stream, methods, shared).await {
            tracing::trace!(%error, "WebSocket connection ended");
        }
    });
    Ok(response)
}

async fn converse(server: Server, stream: Upgraded, methods: Methods, shared: Shared) -> Result<(), Error> {
    let mut builder = server.into_builder(BufReader::new(BufWriter::new(TokioIo::new(stream).compat())));
    builder.set_max_message_size(MAX_REQUEST_BYTES as usize);
    let (mut sender, mut receiver) = builder.finish();
    let (session, mut outbox) = Session::open(methods, shared.context);
    let reading = async {
        let messages = async {
            loop {
                let mut message = Vec::new();
                match receiver.receive_data(&mut message).await {
                    Ok(_) => session.take(message).await,
                    Err(Error::MessageTooLarge { .. }) => {
                        session.refuse(reject_too_big_request(MAX_REQUEST_BYTES)).await;
                    }
                    Err(error) => return error,
                }
            }
        };
        if let Some(error) = shared.stop.run_until_cancelled(messages).await {
            return Err(error);
        }
        // At shutdown, the calls that were waiting still get their errors.
        session.finish().await;
        Ok(())
    };
    let writing = async {
        while let Some(message) = outbox.next().await {
            sender.send_text_owned(message).await?;
            if outbox.is_empty() {
                sender.flush().await?;
            }
        }
        sender.close().await
    };
    tokio::try_join!(reading, writing).map(drop)
}
