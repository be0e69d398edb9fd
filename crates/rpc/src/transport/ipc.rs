//! JSON values back to back on a Unix socket, as Geth serves them.

use super::{
    HexIds, Shared,
    direct::Direct,
    dispatch::{Dispatch, Invoke},
    pause_after,
    socket::Socket,
};
use crate::{ServerError, error::Error, limits::*};
use futures::{FutureExt, StreamExt};
use jsonrpsee::{
    ConnectionId, Methods,
    core::{
        middleware::{Batch, BatchEntry, BatchEntryErr, Request, RpcServiceT},
        server::{BoundedSubscriptions, MethodCallback, MethodResponse, MethodSink, SubscriptionState, prepare_error},
    },
    types::{
        ErrorCode, ErrorObjectOwned, Id,
        error::{reject_too_big_batch_request, reject_too_big_request, reject_too_many_subscriptions},
    },
};
use serde_json::value::RawValue;
use std::{
    fs, io,
    os::unix::fs::{FileTypeExt, PermissionsExt},
    path::{Path, PathBuf},
    sync::Arc,
};
use tokio::{
    io::{AsyncWrite, AsyncWriteExt},
    net::{UnixListener, UnixStream},
    sync::{Semaphore, mpsc},
    task::JoinSet,
};
use tokio_util::{
    bytes::BytesMut,
    codec::{Decoder, FramedRead},
};

/// Starts listening at `path`. The socket's file is removed when the server stops.
pub(crate) async fn serve(path: PathBuf, methods: Methods, shared: &Shared) -> Result<(), ServerError> {
    let listener = bind(&path).await.map_err(|cause| ServerError::Ipc { path: path.clone(), cause })?;
    shared.spawn(accept(listener, SocketFile(path), methods, shared.clone()));
    Ok(())
}

async fn bind(path: &Path) -> io::Result<UnixListener> {
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder)?;
    }
    // A killed node leaves its socket behind. A live node's socket, or any other file, is not ours to remove.
    let is_socket = fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket());
    if is_socket && UnixStream::connect(path).await.is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
    {
        fs::remove_file(path)?;
    }
    let listener = UnixListener::bind(path)?;
    fs::set_permissions(path, fs::Permissions::from_mode(0o600))?;
    Ok(listener)
}

struct SocketFile(PathBuf);

impl Drop for SocketFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

async fn accept(listener: UnixListener, _file: SocketFile, methods: Methods, shared: Shared) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS as usize));
    for id in 0.. {
        let mut stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                pause_after(error).await;
                continue;
            }
        };
        let Ok(place) = places.clone().try_acquire_owned() else {
            let refusal = Error::Limit { what: "too many connections", limit: MAX_CONNECTIONS.into() };
            let _ = write(&mut stream, MethodResponse::error(Id::Null, refusal).as_json()).await;
            continue;
        };
        let (outbox, outgoing) = mpsc::channel(MAX_QUEUED_MESSAGES as usize);
        let session = Session {
            id: ConnectionId(id),
            direct: Direct(methods.clone()),
            sink: MethodSink::new(outbox),
            subscriptions: BoundedSubscriptions::new(MAX_SUBSCRIPTIONS),
        };
        let service =
            Dispatch { inner: session, methods: methods.clone(), can_push: true, context: shared.context.clone() };
        shared.spawn(converse(Socket::new(stream, place, shared.stop.clone()), service, outgoing));
    }
}

async fn converse(socket: Socket<UnixStream>, service: Dispatch<Session>, mut outgoing: mpsc::Receiver<Box<RawValue>>) {
    let (reader, mut writer) = tokio::io::split(socket);
    let reading = async {
        let mut messages = FramedRead::new(reader, JsonFrames::default());
        let (mut calls, room) = (JoinSet::new(), Arc::new(Semaphore::new(MAX_IPC_BYTES_IN_FLIGHT)));
        while let Some(message) = messages.next().await {
            while calls.try_join_next().is_some() {}
            match message {
                Ok(message) => {
                    let place = room.clone().acquire_many_owned((message.len() + IPC_CALL_BYTES) as u32).await;
                    calls.spawn(answer(service.clone(), message).map(|()| drop(place)));
                }
                Err(FrameError(error)) => drop(service.inner.sink.send_error(Id::Null, error).await),
            }
        }
        // A client such as `nc` closes its half as soon as it has asked.
        while calls.join_next().await.is_some() {}
    };
    let (done, mut read_all) = tokio::sync::oneshot::channel();
    let writing = async {
        loop {
            tokio::select! {
                biased;
                Some(message) = outgoing.recv() => write(&mut writer, &message).await?,
                _ = &mut read_all => return io::Result::Ok(()),
            }
        }
    };
    let reading = async {
        reading.await;
        let _ = done.send(());
        Ok(())
    };
    if let Err(error) = tokio::try_join!(reading, writing) {
        tracing::trace!(%error, "IPC connection ended");
    }
}

async fn write(writer: &mut (impl AsyncWrite + Unpin), message: &RawValue) -> io::Result<()> {
    writer.write_all(&[message.get().as_bytes(), b"\n"].concat()).await
}

async fn answer(service: Dispatch<Session>, message: BytesMut) {
    let response = if message.trim_ascii_start().starts_with(b"[") {
        match serde_json::from_slice::<Vec<&RawValue>>(&message) {
            Err(_) => MethodResponse::error(Id::Null, ErrorCode::ParseError),
            Ok(calls) if calls.len() > MAX_BATCH_CALLS as usize => {
                MethodResponse::error(Id::Null, reject_too_big_batch_request(MAX_BATCH_CALLS as usize))
            }
            Ok(calls) => {
                service.batch(Batch::from(calls.iter().map(|call| parse(call.get().as_bytes())).collect())).await
            }
        }
    } else {
        match parse(&message) {
            Ok(BatchEntry::Call(request)) => service.call(request).await,
            Ok(BatchEntry::Notification(notice)) => service.notification(notice).await,
            Err(invalid) => {
                let (error, id) = invalid.into_parts();
                MethodResponse::error(id, error)
            }
        }
    };
    // A subscription has sent its own answer, ahead of its first notification.
    if response.is_method_call() || response.is_batch() {
        let _ = service.inner.sink.send(response.into_json()).await;
    }
}

fn parse(json: &[u8]) -> Result<BatchEntry<'_>, BatchEntryErr<'_>> {
    let call = serde_json::from_slice(json).map(BatchEntry::Call);
    call.or_else(|_| serde_json::from_slice(json).map(BatchEntry::Notification)).map_err(|_| {
        let (id, code) = prepare_error(json);
        BatchEntryErr::new(id, code.into())
    })
}

/// Runs one connection's calls. jsonrpsee's own service can be had only with its HTTP server.
#[derive(Clone)]
struct Session {
    id: ConnectionId,
    direct: Direct,
    sink: MethodSink,
    subscriptions: BoundedSubscriptions,
}

impl Invoke for Session {
    async fn invoke(&self, request: Request<'_>) -> MethodResponse {
        let owned = |request: Request<'_>| (request.params().into_owned(), request.id.into_owned(), request.extensions);
        match self.direct.0.method(&request.method) {
            Some(MethodCallback::Unsubscription(method)) => {
                let (params, id, extensions) = owned(request);
                method(id, params, self.id, MAX_RESPONSE_BYTES as usize, extensions)
            }
            Some(MethodCallback::Subscription(method)) => {
                let (params, id, extensions) = owned(request);
                let Some(subscription_permit) = self.subscriptions.acquire() else {
                    return MethodResponse::error(id, reject_too_many_subscriptions(MAX_SUBSCRIPTIONS));
                };
                let state = SubscriptionState { conn_id: self.id, id_provider: &HexIds, subscription_permit };
                method(id, params, self.sink.clone(), state, extensions).await
            }
            _ => self.direct.invoke(request).await,
        }
    }
}

/// Finds where each JSON object or array ends, looking at every byte once.
#[derive(Default)]
struct JsonFrames {
    scanned: usize,
    depth: usize,
    in_string: bool,
    escaped: bool,
}

/// What the client is told before its connection is closed.
struct FrameError(ErrorObjectOwned);

impl From<io::Error> for FrameError {
    fn from(_: io::Error) -> Self {
        Self(ErrorCode::ParseError.into())
    }
}

impl Decoder for JsonFrames {
    type Item = BytesMut;
    type Error = FrameError;

    fn decode(&mut self, buffer: &mut BytesMut) -> Result<Option<BytesMut>, FrameError> {
        while let Some(&byte) = buffer.get(self.scanned) {
            if self.depth == 0 && byte.is_ascii_whitespace() {
                let _ = buffer.split_to(1);
                continue;
            }
            self.scanned += 1;
            if self.scanned > MAX_REQUEST_BYTES as usize {
                return Err(FrameError(reject_too_big_request(MAX_REQUEST_BYTES)));
            }
            match byte {
                _ if self.escaped => self.escaped = false,
                b'\\' if self.in_string => self.escaped = true,
                b'{' | b'[' if !self.in_string => self.depth += 1,
                _ if self.depth == 0 => return Err(FrameError(ErrorCode::ParseError.into())),
                b'"' => self.in_string = !self.in_string,
                b'}' | b']' if !self.in_string => self.depth -= 1,
                _ => {}
            }
            if self.depth == 0 {
                return Ok(Some(buffer.split_to(std::mem::take(&mut self.scanned))));
            }
        }
        Ok(None)
    }
}
