//! One peer's announcements, waiting for its follower.

use crate::{
    limits::{QUEUED_ANNOUNCEMENT_BYTES, QUEUED_ANNOUNCEMENTS},
    wire::eth::{Announcement, Contents},
};
use parking_lot::Mutex;
use std::collections::VecDeque;
use tokio::sync::Notify;

/// A queue that never makes the socket's reader wait.
#[derive(Default)]
pub(crate) struct Inbox {
    queue: Mutex<VecDeque<Announcement>>,
    filled: Notify,
}

impl Inbox {
    pub(crate) fn push(&self, announcement: Announcement) {
        let mut queue = self.queue.lock();
        if queue.len() == QUEUED_ANNOUNCEMENTS {
            queue.pop_front();
        }
        queue.push_back(announcement);
        // Past the byte limit older blocks are remembered by hash alone, and fetched if still needed.
        let mut bytes = 0;
        for queued in queue.iter_mut().rev() {
            bytes += queued.block.as_ref().map_or(0, Contents::bytes);
            if bytes > QUEUED_ANNOUNCEMENT_BYTES {
                queued.block = None;
            }
        }
        self.filled.notify_one();
    }

    pub(super) async fn next(&self) -> Announcement {
        loop {
            if let Some(announcement) = self.queue.lock().pop_front() {
                return announcement;
            }
            self.filled.notified().await;
        }
    }

    pub(super) fn take_all(&self) -> VecDeque<Announcement> {
        std::mem::take(&mut self.queue.lock())
    }
}
