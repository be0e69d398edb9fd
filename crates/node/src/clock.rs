//! The two clocks that a node reads.

use nimble_protocol::Time;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

/// The protocol's monotonic clock, which starts with the node.
#[derive(Clone, Copy)]
pub(crate) struct Clock(Instant);

impl Clock {
    pub(crate) fn start() -> Self {
        Self(Instant::now())
    }

    pub(crate) fn now(self) -> Time {
        Time::default() + self.0.elapsed()
    }
}

pub(crate) fn unix_time() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}
