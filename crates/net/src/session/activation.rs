//! Parting from peers without nimble/1, once a `nimble` section that was added to a running chain holds.
//!
//! The height is no part of the usual fork id. That hashes heights before times, so on a chain that has passed a fork
//! by time, scheduling it would part the nodes at once.

use crate::{Host, fault::Fault};
use alloy_eip2124::ForkId;
use std::time::Duration;

/// How often a connection that is to end looks at the head.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// Whether a peer is unwelcome at this head. A section that holds from the genesis turns nobody away.
pub(super) fn excludes(first_block: u64, head: u64, nimble: bool) -> bool {
    !nimble && (1..=head).contains(&first_block)
}

/// What such a peer is told, so that it too logs a fork that it does not know.
pub(super) fn fork_id(usual: ForkId, first_block: u64) -> ForkId {
    ForkId { hash: usual.hash + first_block, ..usual }
}

/// Completes when a peer that was admitted before the height must go.
pub(super) async fn outgrown(host: &dyn Host, nimble: bool) -> Fault {
    let first_block = host.activation_block();
    if !excludes(first_block, u64::MAX, nimble) {
        return std::future::pending().await;
    }
    while !excludes(first_block, host.head().number, nimble) {
        tokio::time::sleep(CHECK_INTERVAL).await;
    }
    Fault::NoSection(first_block)
}
