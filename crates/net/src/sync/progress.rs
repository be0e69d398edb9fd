//! Whether the node is behind, over all peers.

use super::failure::Failure;
use crate::{
    Host, NetEvent, NodeId, SessionId,
    limits::{DISTRUST, REMEMBERED_NODES},
};
use parking_lot::Mutex;
use schnellru::{ByLength, LruMap};
use std::{
    collections::HashMap,
    sync::atomic::{AtomicU64, Ordering},
    time::{Duration, Instant},
};
use tokio::sync::{Mutex as AsyncMutex, MutexGuard};

/// How long a download waits for another that imports nothing.
const TURN_PATIENCE: Duration = Duration::from_secs(3);
/// How many such spells it waits for one that does.
const TURN_SPELLS: usize = 20;

/// A peer that says we are behind it.
#[derive(Clone, Copy)]
pub(crate) struct Claimant {
    pub(crate) id: NodeId,
    pub(crate) session: SessionId,
    /// Whether anyone could be behind this connection: we did not choose the node.
    pub(crate) stranger: bool,
}

struct Claims {
    /// The peers that we are behind, and their heights.
    behind: HashMap<SessionId, u64>,
    /// Our height when the first of them was added.
    start: u64,
    /// When each of these nodes last made a false claim.
    liars: LruMap<NodeId, Instant>,
    /// When each of these nodes last left before its claim had ended.
    leavers: LruMap<NodeId, Instant>,
    /// When a claim by a node that we did not choose last came to nothing. Such a node can return under any id.
    stranger_failed: Option<Instant>,
}

/// What the followers of all peers share.
pub(crate) struct Progress {
    claims: Mutex<Claims>,
    /// What the node was last told. Held while telling it, so that the events keep their order.
    told_synced: AsyncMutex<bool>,
    /// Held while an announced block is imported.
    pub(super) new_block: AsyncMutex<()>,
    /// Held during a long download.
    download: AsyncMutex<()>,
    batches: AtomicU64,
}

impl Progress {
    pub(crate) fn new() -> Self {
        let [liars, leavers] = [(); 2].map(|()| LruMap::new(ByLength::new(REMEMBERED_NODES)));
        Self {
            claims: Mutex::new(Claims { behind: HashMap::new(), start: 0, liars, leavers, stranger_failed: None }),
            told_synced: AsyncMutex::new(true),
            new_block: AsyncMutex::new(()),
            download: AsyncMutex::new(()),
            batches: AtomicU64::new(0),
        }
    }

    pub(crate) fn range(&self) -> Option<(u64, u64)> {
        let claims = self.claims.lock();
        claims.behind.values().max().map(|highest| (claims.start, claims.start.max(*highest)))
    }

    /// Notes that a peer is ahead. A node that is behind promises nothing, so after a false claim the next one
    /// only counts once it is `proved` by valid blocks.
    pub(super) async fn claim(&self, host: &dyn Host, peer: Claimant, height: u64, proved: bool) {
        let start = host.head().number;
        {
            let mut claims = self.claims.lock();
            let failures = [claims.liars.peek(&peer.id).copied(), claims.stranger_failed.filter(|_| peer.stranger)];
            let distrusted = failures.into_iter().flatten().any(|failed| failed.elapsed() < DISTRUST);
            if distrusted && !proved && !claims.behind.contains_key(&peer.session) {
                return;
            }
            if claims.behind.is_empty() {
                claims.start = start;
            }
            let highest = claims.behind.entry(peer.session).or_default();
            *highest = height.max(*highest);
        }
        self.tell(host).await;
    }

    /// Ends a peer's claim.
    pub(super) async fn end_claim(&self, host: &dyn Host, peer: Claimant, outcome: &Result<(), Failure>) {
        {
            let mut claims = self.claims.lock();
            claims.behind.remove(&peer.session);
            let lied = match outcome {
                Ok(()) => false,
                // An honest link can break in the middle of a download, so once is forgiven.
                Err(Failure::Unavailable) => {
                    let again = claims.leavers.peek(&peer.id).is_some_and(|left| left.elapsed() < DISTRUST);
                    claims.leavers.insert(peer.id, Instant::now());
                    again
                }
                Err(Failure::Fault(_) | Failure::Declined(_)) => true,
            };
            if lied {
                claims.liars.insert(peer.id, Instant::now());
            }
            if peer.stranger && outcome.is_err() {
                claims.stranger_failed = Some(Instant::now());
            }
        }
        self.tell(host).await;
    }

    async fn tell(&self, host: &dyn Host) {
        let mut told = self.told_synced.lock().await;
        let synced = self.claims.lock().behind.is_empty();
        if *told != synced {
            host.deliver(NetEvent::Synced(synced)).await;
            *told = synced;
        }
    }

    pub(super) fn imported_batch(&self) {
        self.batches.fetch_add(1, Ordering::Relaxed);
    }

    /// Waits for another long download, which is likely of the same blocks, but only while it gets somewhere.
    pub(super) async fn download_turn(&self) -> Option<MutexGuard<'_, ()>> {
        for _ in 0..TURN_SPELLS {
            let before = self.batches.load(Ordering::Relaxed);
            if let Ok(turn) = tokio::time::timeout(TURN_PATIENCE, self.download.lock()).await {
                return Some(turn);
            }
            if self.batches.load(Ordering::Relaxed) == before {
                break;
            }
        }
        None
    }
}
