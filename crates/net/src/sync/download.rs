//! Fetches a branch of any length, given its tip.
//!
//! It first walks back from the tip in strides until it meets a stored block, keeping one hash a stride. Then it
//! fills in those segments, oldest first, fetching the next batch while the last is imported.

use super::{failure::Failure, source::Source};
use crate::{Block, fault::Fault, limits::MAX_SEGMENTS, peer::Peer, shared::Shared};
use alloy_primitives::B256;
use alloy_rlp::Encodable;
use reth_primitives_traits::SealedHeader;
use std::{collections::VecDeque, time::Instant};
use tokio::sync::mpsc;

/// The headers asked for first. Most gaps are a block or two.
const SHORT_GAP: u64 = 16;
/// The blocks in a stride.
const SEGMENT: u64 = 512;
/// The strides asked for at once.
const STRIDES: u64 = 256;

pub(super) const NO_ANCESTOR: Fault = Fault::Breach("its branch does not lead back to our chain");

type Headers = VecDeque<SealedHeader>;

/// A download from one peer.
pub(super) struct Download<'a> {
    pub(super) net: &'a Shared,
    pub(super) peer: &'a Peer,
    pub(super) source: &'a Source,
    /// Whether the peer says that we are behind, which the blocks then prove.
    pub(super) claiming: bool,
}

impl Download<'_> {
    /// Imports the block `tip`, at `height`, and all its missing ancestors.
    pub(super) async fn run(&self, tip: B256, height: u64) -> Result<(), Failure> {
        let (mut near, mut segments, mut _turn) = (Headers::new(), Vec::new(), None);
        match self.walk_back(tip, SHORT_GAP, None).await? {
            Some(headers) => near = headers,
            None => {
                segments = self.find_segments(tip).await?;
                _turn = self.net.progress.download_turn().await;
            }
        }

        let (batches, mut fetched) = mpsc::channel::<Vec<Block>>(1);
        let fetch = async move {
            let (mut headers, mut below) = (near, None);
            loop {
                while !headers.is_empty() {
                    let blocks = self.source.blocks(&mut headers).await?;
                    self.source.reward(blocks.iter().map(Block::length).sum());
                    if batches.send(blocks).await.is_err() {
                        return Ok(());
                    }
                }
                let Some(top) = segments.pop() else { return Ok::<_, Failure>(()) };
                headers = self.walk_back(top, SEGMENT, below).await?.ok_or(NO_ANCESTOR)?;
                below = Some(top);
            }
        };
        let import = async move {
            while let Some(blocks) = fetched.recv().await {
                let last = blocks.last().map_or(height, |block| block.header.number);
                self.net.host.import_received(self.peer.info.session, blocks, Instant::now()).await?;
                self.net.progress.imported_batch();
                if self.claiming && last < height {
                    self.net.progress.claim(&*self.net.host, self.net.claimant(self.peer), height, true).await;
                }
            }
            Ok::<_, Failure>(())
        };
        // A failed fetch lets the import finish what it has. A failed import ends the fetch.
        let mut import = std::pin::pin!(import);
        tokio::select! {
            fetched = fetch => import.await.and(fetched),
            imported = &mut import => imported,
        }
    }

    /// The missing headers up to `top`, oldest first. `None` if `limit` of them reach neither a stored block nor
    /// `below`, which is on its way to being stored.
    async fn walk_back(&self, top: B256, limit: u64, below: Option<B256>) -> Result<Option<Headers>, Failure> {
        let joins = |hash| Some(hash) == below || self.net.has_block(hash);
        let (mut headers, mut next) = (Headers::new(), top);
        while !joins(next) {
            let amount = limit - headers.len() as u64;
            if amount == 0 {
                return Ok(None);
            }
            for header in self.source.headers(next, amount, 1).await? {
                if header.number == 0 {
                    return Err(NO_ANCESTOR.into());
                }
                next = header.parent_hash;
                headers.push_front(header);
                if joins(next) {
                    return Ok(Some(headers));
                }
            }
        }
        Ok(Some(headers))
    }

    /// The top of every segment that has missing blocks, newest first.
    async fn find_segments(&self, tip: B256) -> Result<Vec<B256>, Failure> {
        let (mut tops, mut lowest) = (vec![tip], tip);
        loop {
            let strides = self.source.headers(lowest, STRIDES, SEGMENT).await?;
            let mut height = strides.first().map_or(0, |header| header.number);
            for header in strides.iter().skip(1) {
                if header.number == 0 || self.net.has_block(header.hash()) {
                    return Ok(tops);
                }
                (lowest, height) = (header.hash(), header.number);
                tops.push(lowest);
            }
            if height <= SEGMENT {
                return Ok(tops);
            }
            // A peer may refuse to stride along a side branch, but it always follows parents.
            if strides.len() == 1 {
                let headers = self.source.headers(lowest, SEGMENT, 1).await?;
                match headers.last().filter(|oldest| !self.net.has_block(oldest.parent_hash)) {
                    Some(oldest) => lowest = oldest.parent_hash,
                    None => return Ok(tops),
                }
                tops.push(lowest);
            }
            Fault::check_size("segments to download", tops.len(), MAX_SEGMENTS)?;
        }
    }
}
