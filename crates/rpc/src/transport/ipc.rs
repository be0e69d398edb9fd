//! JSON values back to back on a Unix socket, as Geth serves them.

use super::{Shared, pause_after, session::Session, socket::Socket};
use crate::{ServerError, context::Context, error::Error, limits::*};
use futures::StreamExt;
use jsonrpsee::{
    Methods,
    core::server::MethodResponse,
    types::{ErrorCode, ErrorObjectOwned, Id, error::reject_too_big_request},
};
use std::{
    fs, io,
    os::unix::fs::{FileTypeExt, PermissionsExt},
    path::{Path, PathBuf},
    sync::Arc,
};
use tokio::{
    io::{AsyncWrite, AsyncWriteExt},
    net::{UnixListener, UnixStream},
    sync::Semaphore,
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
    loop {
        let mut stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                pause_after(error).await;
                continue;
            }
        };
        let Ok(place) = places.clone().try_acquire_owned() else {
            let refusal = Error::Limit { what: "too many connections", limit: MAX_CONNECTIONS.into() };
            let _ = write(&mut stream, MethodResponse::error(Id::Null, refusal).as_json().get()).await;
            continue;
        };
        let socket = Socket::new(stream, place, shared.stop.clone());
        shared.spawn(converse(socket, methods.clone(), shared.context.clone()));
    }
}

async fn converse(socket: Socket<UnixStream>, methods: Methods, context: Arc<Context>) {
    let (reader, mut writer) = tokio::io::split(socket);
    let (session, mut outbox) = Session::open(methods, context);
    let reading = async {
        let mut messages = FramedRead::new(reader, JsonFrames::default());
        while let Some(message) = messages.next().await {
            match message {
                Ok(message) => session.take(message).await,
                Err(FrameError(error)) => session.refuse(error).await,
            }
        }
        // A client such as `nc` closes its half as soon as it has asked.
        session.finish().await;
        Ok(())
    };
    let writing = async {
        while let Some(message) = outbox.next().await {
            write(&mut writer, &message).await?;
        }
        io::Result::Ok(())
    };
    if let Err(error) = tokio::try_join!(reading, writing) {
        tracing::trace!(%error, "IPC connection ended");
    }
}

async fn write(writer: &mut (impl AsyncWrite + Unpin), message: &str) -> io::Result<()> {
    if message.len() <= SMALL_ANSWER_BYTES {
        return writer.write_all(&[message.as_bytes(), b"\n"].concat()).await;
    }
    // A copy would stay for as long as the client takes.
    writer.write_all(message.as_bytes()).await?;
    writer.write_all(b"\n").await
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
