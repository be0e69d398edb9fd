//! An answer over HTTP, which keeps its room until the client has taken it.

use crate::room::Share;
use hyper::body::{Body, Bytes, Frame, SizeHint};
use std::{
    convert::Infallible,
    pin::Pin,
    task::{Context, Poll},
};

/// hyper copies all that it is given into a buffer, which the connection then keeps.
const FRAME_BYTES: usize = 256 << 10;

pub(super) struct Answer {
    rest: Bytes,
    _share: Share,
}

impl Answer {
    pub(super) fn new(json: String, share: Share) -> Self {
        // A batch that failed has dropped its answers.
        share.release(share.bytes().saturating_sub(json.len()));
        Self { rest: json.into(), _share: share }
    }
}

impl Body for Answer {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let length = self.rest.len().min(FRAME_BYTES);
        Poll::Ready((length > 0).then(|| Ok(Frame::data(self.rest.split_to(length)))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty()
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.rest.len() as u64)
    }
}
