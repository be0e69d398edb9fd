//! Keeping only recent states. The importer raises the floor between its tasks, so that it never moves while the engine
//! decides on a block. A thread of its own then frees the room.

use crate::{NodeError, journal::Log};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use nimble_chain::{Chain, StorageError};
use nimble_storage::Collector;
use std::{
    sync::Arc,
    time::{Duration, Instant},
};

/// The floor rises by at least this many blocks, since that takes a commit.
const STRIDE: u64 = 8;
/// An ommer's branch leaves the local chain up to seven blocks below the head.
const LEAST_KEPT: u64 = 8;
/// After a step the thread rests this many times as long, so writers mostly find the database free.
const REST: u32 = 3;
/// The pause after a step that failed, as on a full disk.
const RETRY: Duration = Duration::from_secs(10);

/// The importer's part.
pub(crate) struct Pruner {
    chain: Arc<Chain>,
    log: Arc<Log>,
    kept: u64,
    wake: Sender<()>,
    failed: bool,
}

impl Pruner {
    /// With the work of its thread, which ends when it is dropped. `None` for an archive node.
    pub(crate) fn new(
        chain: &Arc<Chain>,
        log: &Arc<Log>,
        asked: u64,
    ) -> Result<Option<(Self, impl FnOnce() + use<>)>, NodeError> {
        if asked == 0 {
            if chain.floor() > 0 {
                tracing::info!("every state from block {} on is kept; the earlier ones were pruned", chain.floor());
            }
            return Ok(None);
        }
        if chain.spec().has_cheats() {
            return Err(NodeError::PruningWithCheats);
        }
        let kept = asked.max(chain.spec().commit_depth().saturating_add(1).saturating_mul(2)).max(LEAST_KEPT);
        if kept > asked {
            tracing::warn!("--history.state is raised from {asked} to {kept}, which commits, reorgs and ommers need");
        }
        chain.expect_pruning();
        let ((wake, woken), collected) = (bounded(1), chain.clone());
        let pruner = Self { chain: chain.clone(), log: log.clone(), kept, wake, failed: false };
        Ok(Some((pruner, move || collect(&collected, &woken))))
    }

    pub(crate) fn follow_head(&mut self) {
        let raised = self.raise_floor();
        if !std::mem::replace(&mut self.failed, raised.is_err())
            && let Err(error) = raised
        {
            tracing::warn!("cannot prune: {error}");
        }
    }

    fn raise_floor(&self) -> Result<(), StorageError> {
        let chain = &self.chain;
        let floor = (chain.head().header.number + 1).saturating_sub(self.kept).min(chain.committed_number());
        // A restart replays the blocks above the journal's.
        if floor >= chain.floor() + STRIDE
            && let Some(checkpoint) = self.log.checkpoint()?
        {
            chain.raise_floor(floor, checkpoint.committed)?;
            // A call that is waiting already will do.
            let _ = self.wake.try_send(());
        }
        Ok(())
    }
}

fn collect(chain: &Chain, woken: &Receiver<()>) {
    crate::give_way();
    let mut collector = Collector::default();
    loop {
        let started = Instant::now();
        let call = match chain.collect(&mut collector) {
            Ok(true) => woken.recv_timeout(started.elapsed() * REST),
            Ok(false) => woken.recv().map_err(RecvTimeoutError::from),
            Err(error) => {
                tracing::warn!("cannot prune: {error}");
                let until = Instant::now() + RETRY;
                std::iter::repeat_with(|| woken.recv_deadline(until)).find(Result::is_err).unwrap_or(Ok(()))
            }
        };
        if call == Err(RecvTimeoutError::Disconnected) {
            return;
        }
    }
}
