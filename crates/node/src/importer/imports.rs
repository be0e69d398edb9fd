//! The peers' blocks that have been handed to the importer and are not yet adopted.

use futures::future::BoxFuture;
use parking_lot::Mutex;
use std::time::{Duration, Instant};
use tokio::sync::Notify;

/// Bounded like the importer's queue: each peer has one import under way.
#[derive(Default)]
pub(crate) struct Imports {
    /// When each began to wait.
    since: Mutex<Vec<Instant>>,
    ended: Notify,
}

impl Imports {
    pub(crate) fn begin(&self, since: Instant) {
        self.since.lock().push(since);
    }

    /// Has one count from now, and returns that time.
    pub(super) fn restart(&self, since: Instant) -> Instant {
        let now = Instant::now();
        self.since.lock().iter_mut().find(|other| **other == since).into_iter().for_each(|since| *since = now);
        now
    }

    pub(crate) fn end(&self, since: Instant) {
        self.since.lock().extract_if(.., |other| *other == since).next();
        self.ended.notify_waiters();
    }

    /// How long the oldest has taken so far, its wait included.
    pub(crate) fn longest(&self) -> Option<Duration> {
        self.since.lock().iter().min().map(Instant::elapsed)
    }

    /// Completes when one ends, or at once if there is none.
    pub(crate) fn next_end(&self) -> BoxFuture<'_, ()> {
        // Made before the look, so that an import which ends in between still wakes it.
        let ended = self.ended.notified();
        if self.longest().is_some() { Box::pin(ended) } else { Box::pin(async {}) }
    }
}
