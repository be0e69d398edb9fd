//! A client's connection, which keeps its limits after it is handed to the WebSocket library.

use crate::limits::WRITE_TIMEOUT;
use std::{
    io,
    pin::Pin,
    task::{Context, Poll, Waker},
};
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    sync::OwnedSemaphorePermit,
    time::Sleep,
};
use tokio_util::sync::{CancellationToken, WaitForCancellationFutureOwned};

/// A stream that counts against the connection limit, and gives up on a client that does not read.
pub(super) struct Socket<S> {
    stream: S,
    /// Runs while a write is blocked.
    stall: Option<Pin<Box<Sleep>>>,
    paused_reader: Option<Waker>,
    given_up: bool,
    stopped: Pin<Box<WaitForCancellationFutureOwned>>,
    _place: OwnedSemaphorePermit,
}

impl<S> Socket<S> {
    pub(super) fn new(stream: S, place: OwnedSemaphorePermit, stop: CancellationToken) -> Self {
        let stopped = Box::pin(stop.cancelled_owned());
        Self { stream, stall: None, paused_reader: None, given_up: false, stopped, _place: place }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Socket<S> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        if self.given_up {
            return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
        }
        // Taking calls from a client that takes no answers would pile the answers up in memory.
        if self.stall.is_some() {
            self.paused_reader = Some(cx.waker().clone());
            return Poll::Pending;
        }
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Socket<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let mut written = Pin::new(&mut self.stream).poll_write(cx, bytes);
        if written.is_pending() {
            let stall = self.stall.get_or_insert_with(|| Box::pin(tokio::time::sleep(WRITE_TIMEOUT)));
            if stall.as_mut().poll(cx).is_pending() && !self.given_up && self.stopped.as_mut().poll(cx).is_pending() {
                return Poll::Pending;
            }
            self.given_up = true;
            written = Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
        }
        self.stall = None;
        if let Some(reader) = self.paused_reader.take() {
            reader.wake();
        }
        written
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Arc;
    use tokio::{
        io::{AsyncReadExt, AsyncWriteExt},
        sync::Semaphore,
        time::Instant,
    };

    #[tokio::test(start_paused = true)]
    async fn a_client_that_does_not_read_is_cut_off() {
        let (ours, mut theirs) = tokio::io::duplex(16);
        let place = Arc::new(Semaphore::new(1)).try_acquire_owned().unwrap();
        let mut socket = Socket::new(ours, place, CancellationToken::new());
        theirs.write_all(b"call").await.unwrap();
        let start = Instant::now();
        assert_eq!(socket.write_all(&[0; 17]).await.unwrap_err().kind(), io::ErrorKind::TimedOut);
        assert_eq!(start.elapsed(), WRITE_TIMEOUT);
        assert!(socket.read_u8().await.is_err());
    }
}
