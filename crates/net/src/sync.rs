//! Gets the blocks that peers name and we lack.
//!
//! Each peer has a [`Follower`] that works through its announcements, so a slow peer delays only its own. A block
//! whose parent is missing starts a `download`, which goes by hash and so treats every branch alike.

mod compact;
mod download;
mod failure;
mod inbox;
mod progress;
mod source;

pub(crate) use inbox::Inbox;
pub(crate) use progress::{Claimant, Progress};

use crate::{
    Block, ImportFailure,
    fault::Fault,
    limits::{FRUITLESS_IDS, MAX_RETRIES, MAX_SIDE_DEPTH, RETRY_MAX, RETRY_MIN},
    peer::Peer,
    shared::Shared,
    snap,
    wire::{
        compact::Compact,
        eth::{self, Announcement, Contents},
    },
};
use alloy_primitives::{B256, U256};
use download::Download;
use either::Either;
use failure::Failure;
use reth_primitives_traits::SealedHeader;
use source::Source;
use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};
use tokio::{
    sync::MutexGuard,
    time::{Instant, sleep_until},
};
use tracing::debug;

/// A declined block. It is fetched again when due, so that waiting costs no memory.
struct Retry {
    due: Instant,
    pause: Duration,
    block: Announcement,
}

/// Follows one peer's chain.
pub(crate) struct Follower {
    net: Arc<Shared>,
    peer: Arc<Peer>,
    source: Source,
    retries: Vec<Retry>,
    /// Whether the peer says that we are behind, believed or not.
    claiming: bool,
    /// The short ids that have been matched since a block that it announced was last stored.
    fruitless_ids: AtomicUsize,
}

impl Follower {
    /// Judges the peer's status, and tells the node if we are behind it.
    pub(crate) async fn new(net: Arc<Shared>, peer: Arc<Peer>) -> Self {
        let source = Source::new(net.clone(), peer.clone());
        let mut follower =
            Self { net, peer, source, retries: Vec::new(), claiming: false, fruitless_ids: AtomicUsize::new(0) };
        let (head, info) = (follower.net.host.head(), &follower.peer.info);
        if info.total_difficulty > head.total_difficulty && !follower.net.has_block(info.head) {
            follower.claim(head.number.saturating_add(1)).await;
        }
        follower
    }

    /// Runs until the peer is gone and the blocks that it sent are dealt with.
    pub(crate) async fn run(mut self) {
        let info = &self.peer.info;
        let status = Announcement { hash: info.head, td: Some(info.total_difficulty), block: None, received: None };
        let mut next = Some((status, RETRY_MIN));
        while let Some((block, pause)) = next {
            self.source.renew_patience();
            let outcome = self.catch_up(block, pause).await;
            if std::mem::take(&mut self.claiming) {
                self.net.progress.end_claim(&*self.net.host, self.net.claimant(&self.peer), &outcome).await;
            }
            match outcome {
                Err(Failure::Fault(fault)) => return self.peer.close(fault),
                Err(Failure::Declined(cause)) => debug!(cause = cause.to_string(), "block declined"),
                Err(Failure::Unavailable) | Ok(()) => {}
            }
            next = self.next().await;
        }
    }

    /// The next block to get, and the pause to make if it is declined.
    async fn next(&mut self) -> Option<(Announcement, Duration)> {
        let first = self.retries.iter().enumerate().map(|(index, retry)| (retry.due, index)).min();
        let retry = async {
            let (due, index) = first?;
            sleep_until(due).await;
            Some(index)
        };
        tokio::select! {
            biased;
            block = self.peer.announcements.next() => Some((block, RETRY_MIN)),
            () = self.peer.closed.cancelled() => None,
            Some(index) = retry => {
                let Retry { block, pause, .. } = self.retries.remove(index);
                Some((block, pause * 2))
            }
        }
    }

    async fn catch_up(&mut self, block: Announcement, pause: Duration) -> Result<(), Failure> {
        self.get_or_postpone(block, pause).await?;
        if self.claiming {
            // What the peer announced during the download is part of being behind. What follows is not.
            for block in self.peer.announcements.take_all() {
                self.get_or_postpone(block, RETRY_MIN).await.or_else(|failure| match failure {
                    Failure::Declined(_) => Ok(()),
                    failure => Err(failure),
                })?;
            }
        }
        Ok(())
    }

    async fn get_or_postpone(&mut self, block: Announcement, pause: Duration) -> Result<(), Failure> {
        let bare = Announcement { block: None, received: None, ..block };
        match self.get(block).await {
            Err(Failure::Unavailable) if self.claiming && self.peer.is_open() => {
                const WHY: &str = "it does not serve the chain that it claims";
                // Either way its claims are distrusted from now on.
                Err(match snap::is_offered(&self.peer) {
                    true => Failure::Declined(ImportFailure::Declined(WHY.to_owned())),
                    false => Fault::Breach(WHY).into(),
                })
            }
            Err(declined @ Failure::Declined(_)) if pause <= RETRY_MAX => {
                if self.retries.len() == MAX_RETRIES {
                    self.retries.remove(0);
                }
                self.retries.push(Retry { due: Instant::now() + pause, pause, block: bare });
                Err(declined)
            }
            outcome => outcome,
        }
    }

    /// Stores an announced block and whatever it lacks below it.
    async fn get(&mut self, Announcement { hash, td, block, received }: Announcement) -> Result<(), Failure> {
        if self.net.has_block(hash) {
            return Ok(());
        }
        // Ids cost a peer less to send than us to match, and it is not always at fault when they come to nothing.
        let matching = self.fruitless_ids.load(Ordering::Relaxed) < FRUITLESS_IDS;
        let (header, announced) = match block.filter(|block| matching || matches!(block, Contents::Whole(_))) {
            Some(contents) => {
                // Every peer sends the same block. One imports it while the others wait and then find it stored.
                let turn = self.net.progress.new_block.lock().await;
                if self.net.has_block(hash) {
                    return Ok(());
                }
                let block = match contents {
                    Contents::Whole(rlp) => Either::Left(self.source.decode(rlp, eth::decode_block).await?),
                    Contents::Compact(payload) => Either::Right(self.source.decode(payload, Compact::decode).await?),
                };
                let header = &block.as_ref().left_or_else(|compact| &compact.rest).header;
                if self.net.has_block(header.parent_hash) {
                    self.import_announced(hash, block, received, Some(turn)).await?;
                    return self.conclude(hash, td);
                }
                (SealedHeader::new(header.clone(), hash), Some(block))
            }
            None => (self.source.header(hash).await?, None),
        };

        let head = self.net.host.head();
        let heavier = td.map_or(header.number > head.number, |td| td > head.total_difficulty);
        if !heavier && !self.claiming && header.number.saturating_add(MAX_SIDE_DEPTH) < head.number {
            return Ok(());
        }
        if self.claiming || (heavier && !self.net.has_block(header.parent_hash)) {
            self.claim(header.number).await;
        }
        let outcome = match announced {
            // The announcer may relay a block before it can serve it, so use the body that came with it.
            Some(block) => {
                let parent = header.parent_hash;
                async {
                    self.download(parent, header.number.checked_sub(1).ok_or(download::NO_ANCESTOR)?).await?;
                    self.import_announced(hash, block, received, None).await
                }
                .await
            }
            None if self.net.has_block(header.parent_hash) => {
                let blocks = self.source.blocks(&mut [header].into()).await?;
                self.import(blocks, received).await
            }
            None => self.download(hash, header.number).await,
        };
        // Peers only learn our head from announcements, and the node does not relay every block of a download.
        if self.net.host.head().hash != head.hash {
            self.net.announce_head(None).await?;
        }
        outcome.and_then(|()| self.conclude(hash, td))
    }

    async fn download(&self, tip: B256, height: u64) -> Result<(), Failure> {
        let Self { net, peer, source, claiming, .. } = self;
        Download { net, peer, source, claiming: *claiming }.run(tip, height).await
    }

    async fn import_announced(
        &self,
        hash: B256,
        block: Either<Block, Compact>,
        received: Option<std::time::Instant>,
        turn: Option<MutexGuard<'_, ()>>,
    ) -> Result<(), Failure> {
        match block {
            Either::Left(whole) => self.import(vec![whole], received).await,
            Either::Right(compact) => self.import_compact(hash, compact, received, turn).await,
        }
    }

    async fn import(&self, blocks: Vec<Block>, received: Option<std::time::Instant>) -> Result<(), Failure> {
        let received = received.unwrap_or_else(std::time::Instant::now);
        Ok(self.net.host.import_received(self.peer.info.session, blocks, received).await?)
    }

    /// Credits the peer with a block that is now stored, and checks the difficulty that it claimed.
    fn conclude(&self, hash: B256, claimed: Option<U256>) -> Result<(), Failure> {
        let real = self.net.host.total_difficulty(hash);
        if real.is_some() {
            self.fruitless_ids.store(0, Ordering::Relaxed);
        }
        match (claimed, real) {
            (Some(claimed), Some(real)) if claimed > real => Err(Fault::Breach("it overstated its difficulty").into()),
            _ => Ok(()),
        }
    }

    async fn claim(&mut self, height: u64) {
        self.claiming = true;
        self.net.progress.claim(&*self.net.host, self.net.claimant(&self.peer), height, false).await;
    }
}
