//! Makes a block of short ids and the pool, and asks its announcer for what the pool lacks.

use super::{Follower, failure::Failure};
use crate::{Matched, fault::Fault, wire::compact::Compact};
use alloy_primitives::B256;
use either::Either;
use reth_primitives_traits::SealedHeader;
use std::{sync::atomic::Ordering, time::Instant};
use tokio::sync::MutexGuard;

impl Follower {
    /// Imports a block whose parent is stored. The `turn` is given up while the peer is waited for, so that it cannot
    /// hold up another peer's copy. That wait counts as the block's, since `received` stays.
    pub(super) async fn import_compact(
        &self,
        hash: B256,
        block: Compact,
        received: Option<Instant>,
        mut turn: Option<MutexGuard<'_, ()>>,
    ) -> Result<(), Failure> {
        let (net, host, bytes) = (&self.net, self.net.host.clone(), block.ids.as_flattened().len());
        self.fruitless_ids.fetch_add(block.ids.len(), Ordering::Relaxed);
        let guess = move || {
            let mut guesses = host.guess_transactions(&block.ids);
            // Its hash does not say whether it carries its blobs.
            guesses.iter_mut().for_each(|guess| drop(guess.take_if(|tx| tx.is_eip4844())));
            Ok((block.missing(&guesses), guesses, block))
        };
        let ((places, ids), guesses, block) = self.source.work(bytes, guess).await?;
        let matched = Matched { hits: block.ids.len() - ids.len(), misses: ids.len(), fell_back: false };

        let mut fetched = Vec::new();
        if !ids.is_empty() {
            drop(turn.take());
            fetched = self.source.transactions(hash, block.rest.header.clone(), places, ids).await?;
            turn = Some(net.progress.new_block.lock().await);
        }
        if net.has_block(hash) {
            net.host.note_match(matched);
            return Ok(());
        }
        let filled = self.source.work(bytes, move || block.fill(guesses, fetched)).await?;
        net.host.note_match(Matched { fell_back: filled.is_right(), ..matched });
        match filled {
            Either::Left(block) => {
                let received = received.unwrap_or_else(Instant::now);
                Ok(net.host.import_pooled(self.peer.info.session, vec![block], received).await?)
            }
            Either::Right(block) => {
                drop(turn);
                self.import_whole(hash, block, received).await
            }
        }
    }

    /// A wrong guess is nobody's fault. Only the whole block tells it from a false announcement.
    async fn import_whole(&self, hash: B256, announced: Compact, received: Option<Instant>) -> Result<(), Failure> {
        let header = SealedHeader::new(announced.rest.header.clone(), hash);
        let blocks = self.source.blocks(&mut [header].into()).await?;
        let check = move || match blocks.iter().all(|block| announced.names(&block.body.transactions)) {
            true => Ok(blocks),
            false => Err(Fault::Breach("its short ids are not those of its block")),
        };
        self.import(self.net.blocking(check).await?, received).await
    }
}
