//! The peers' blocks that have been handed to the importer and are not yet adopted.

use futures::future::BoxFuture;
use parking_lot::Mutex;
use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};
use tokio::sync::Notify;

/// Bounded like the importer's queue: each peer has one import under way.
#[derive(Default)]
pub(crate) struct Imports {
    /// When each was handed over, oldest first.
    since: Mutex<VecDeque<Instant>>,
    ended: Notify,
}

impl Imports {
    pub(crate) fn begin(&self) {
        self.since.lock().push_back(Instant::now());
    }

    /// Ends the oldest.
    pub(crate) fn end(&self) {
        self.since.lock().pop_front();
        self.ended.notify_waiters();
    }

    /// How long the oldest has taken so far, its wait for the importer included.
    pub(crate) fn longest(&self) -> Option<Duration> {
        self.since.lock().front().map(Instant::elapsed)
    }

    /// Completes when the oldest ends, or at once if there is none.
    pub(crate) fn next_end(&self) -> BoxFuture<'_, ()> {
        // Made before the look, so that an import which ends in between still wakes it.
        let ended = self.ended.notified();
        if self.longest().is_some() { Box::pin(ended) } else { Box::pin(async {}) }
    }
}
