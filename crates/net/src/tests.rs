//! Real networks on loopback, each on a mock host. They live inside the crate so that a raw peer can misbehave.

mod codec;
mod compact;
mod gossip;
mod mock;
mod peers;
mod raw;
mod sync;

use std::time::{Duration, Instant};

/// Far longer than anything takes, even on a loaded machine.
const TIMEOUT: Duration = Duration::from_secs(60);

async fn until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < TIMEOUT, "timed out waiting for {what}");
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
}
