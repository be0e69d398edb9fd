//! The memory that all answers share, from before they are made until they are written to their clients.

use crate::{
    error::{Error, Result},
    limits::{LARGE_ANSWER_BYTES, MAX_HELD_BYTES, MAX_LARGE_HELD_BYTES, SMALL_ANSWER_BYTES},
};
use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

tokio::task_local! {
    static CURRENT: Share;
}

/// A part of one server's room. Clones are the same part, and the last to be dropped gives it back.
#[derive(Clone, Default)]
pub(crate) struct Share(Arc<Counts>);

#[derive(Default)]
struct Counts {
    own: AtomicUsize,
    all: Arc<AtomicUsize>,
}

impl Drop for Counts {
    fn drop(&mut self) {
        self.all.fetch_sub(*self.own.get_mut(), Relaxed);
    }
}

impl Share {
    /// That of the call, or of the subscription's connection, that this task runs.
    pub(crate) fn current() -> Self {
        CURRENT.try_with(Self::clone).unwrap_or_default()
    }

    /// Makes it the current one of a future.
    pub(crate) fn scope<F: Future>(&self, future: F) -> impl Future<Output = F::Output> + use<F> {
        CURRENT.scope(self.clone(), future)
    }

    /// An empty part of the same room.
    pub(crate) fn another(&self) -> Self {
        Self(Arc::new(Counts { own: AtomicUsize::new(0), all: self.0.all.clone() }))
    }

    pub(crate) fn bytes(&self) -> usize {
        self.0.own.load(Relaxed)
    }

    /// Makes it hold at least `bytes`, if there is room. Large answers leave some to the others, and a small one is
    /// never refused, so that a client that hoards logs cannot keep a payee from its promise.
    pub(crate) fn grow_to(&self, bytes: usize) -> Result<()> {
        let more = bytes.saturating_sub(self.bytes());
        let limit = if bytes > LARGE_ANSWER_BYTES { MAX_LARGE_HELD_BYTES } else { MAX_HELD_BYTES };
        let fits = |all: usize| (more == 0 || bytes <= SMALL_ANSWER_BYTES || all + more <= limit).then_some(all + more);
        let what = "the server is busy, with too many bytes of answers, try again";
        self.0.all.fetch_update(Relaxed, Relaxed, fits).map_err(|_| Error::Limit { what, limit: limit as u64 })?;
        self.0.own.fetch_add(more, Relaxed);
        Ok(())
    }

    /// Counts bytes that cannot be refused.
    pub(crate) fn add(&self, bytes: usize) {
        self.0.all.fetch_add(bytes, Relaxed);
        self.0.own.fetch_add(bytes, Relaxed);
    }

    /// Gives back these bytes, or all that it has.
    pub(crate) fn release(&self, bytes: usize) {
        let (Ok(before) | Err(before)) =
            self.0.own.fetch_update(Relaxed, Relaxed, |own| Some(own.saturating_sub(bytes)));
        self.0.all.fetch_sub(before.min(bytes), Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn smaller_answers_find_room_after_larger_ones_are_refused() {
        let room = Share::default();
        let (hoard, call) = (room.another(), room.another());
        hoard.grow_to(MAX_LARGE_HELD_BYTES).unwrap();
        assert!(call.grow_to(LARGE_ANSWER_BYTES + 1).is_err());
        call.grow_to(LARGE_ANSWER_BYTES).unwrap();

        hoard.add(MAX_HELD_BYTES);
        assert!(room.another().grow_to(SMALL_ANSWER_BYTES + 1).is_err());
        assert!(room.another().grow_to(SMALL_ANSWER_BYTES).is_ok() && call.grow_to(LARGE_ANSWER_BYTES).is_ok());

        drop(hoard);
        call.release(usize::MAX);
        assert!(room.another().grow_to(MAX_LARGE_HELD_BYTES).is_ok(), "every byte has come back");
    }
}
