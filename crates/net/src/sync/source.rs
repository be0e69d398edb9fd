//! Asks one peer for headers and bodies, within a time budget.

use super::failure::Failure;
use crate::{
    Block,
    fault::Fault,
    limits::{SYNC_BYTES_PER_SECOND, SYNC_PATIENCE},
    peer::Peer,
    shared::Shared,
    wire::eth::{self, Body, HeaderQuery},
};
use alloy_consensus::{EMPTY_OMMER_ROOT_HASH, EMPTY_ROOT_HASH, Header};
use alloy_primitives::B256;
use bytes::Bytes;
use parking_lot::Mutex;
use reth_primitives_traits::SealedHeader;
use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};
use tokio::sync::oneshot;

/// Blocks in one request for bodies, and so in one import.
const BATCH_BLOCKS: usize = 128;
/// Up to this size a message is decoded where it is.
const INLINE_BYTES: usize = 16 * 1024;

pub(super) struct Source {
    net: Arc<Shared>,
    peer: Arc<Peer>,
    /// The waiting that the peer has left. One budget for all requests also catches a peer that trickles.
    patience: Mutex<Duration>,
}

impl Source {
    pub(super) fn new(net: Arc<Shared>, peer: Arc<Peer>) -> Self {
        Self { net, peer, patience: Mutex::new(SYNC_PATIENCE) }
    }

    pub(super) fn renew_patience(&self) {
        *self.patience.lock() = SYNC_PATIENCE;
    }

    /// Gives the peer time for blocks that connect to ours. Anything else is free to make up.
    pub(super) fn reward(&self, bytes: usize) {
        let mut patience = self.patience.lock();
        let earned = Duration::from_secs_f64(bytes as f64 / SYNC_BYTES_PER_SECOND as f64);
        *patience = (*patience + earned).min(SYNC_PATIENCE);
    }

    async fn wait(&self, response: oneshot::Receiver<Bytes>) -> Result<Bytes, Failure> {
        // A delay that we add ourselves is not the peer's fault, and is likely there in both directions.
        let allowance = self.peer.outbox.delay().saturating_mul(2);
        let (start, patience) = (Instant::now(), *self.patience.lock());
        let answer = self.peer.closed.run_until_cancelled(response);
        let answer = tokio::time::timeout(patience.saturating_add(allowance), answer).await;
        let mut patience = self.patience.lock();
        *patience = patience.saturating_sub(start.elapsed().saturating_sub(allowance));
        match answer {
            Ok(Some(Ok(payload))) if !patience.is_zero() => Ok(payload),
            Ok(None | Some(Err(_))) => Err(Failure::Unavailable),
            _ => Err(Fault::Timeout("blocks").into()),
        }
    }

    pub(super) async fn decode<T: Send + 'static>(
        &self,
        rlp: Bytes,
        decode: impl FnOnce(&[u8]) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        if rlp.len() <= INLINE_BYTES { decode(&rlp) } else { self.net.blocking(move || decode(&rlp)).await }
    }

    pub(super) async fn header(&self, hash: B256) -> Result<SealedHeader, Failure> {
        self.headers(hash, 1, 1).await?.pop().ok_or(Failure::Unavailable)
    }

    /// From 1 to `amount` headers, starting at `origin` and going back `step` heights at a time.
    pub(super) async fn headers(&self, origin: B256, amount: u64, step: u64) -> Result<Vec<SealedHeader>, Failure> {
        let query = HeaderQuery { origin: origin.into(), amount, skip: step - 1, reverse: true };
        let response = self.peer.request(eth::GET_HEADERS, &query);
        let headers = self.decode(self.wait(response).await?, eth::decode_headers).await?;
        let follows = |[child, parent]: &[SealedHeader; 2]| {
            child.number.checked_sub(step) == Some(parent.number) && (step > 1 || child.parent_hash == parent.hash())
        };
        let first = headers.first().ok_or(Failure::Unavailable)?;
        if first.hash() != origin || headers.len() as u64 > amount || !headers.array_windows().all(follows) {
            return Err(Fault::Breach("headers that were not asked for").into());
        }
        Ok(headers)
    }

    /// Takes at least one header off the front and gives it its body. Import checks that the two match.
    pub(super) async fn blocks(&self, headers: &mut VecDeque<SealedHeader>) -> Result<Vec<Block>, Failure> {
        let batch = headers.iter().take(BATCH_BLOCKS);
        let (wanted, owners): (Vec<B256>, Vec<Header>) = batch
            .filter(|header| empty_body(header).is_none())
            .map(|header| (header.hash(), header.clone_header()))
            .unzip();
        let mut bodies = Vec::new();
        if !wanted.is_empty() {
            let response = self.peer.request(eth::GET_BODIES, &wanted);
            bodies =
                self.decode(self.wait(response).await?, move |payload| eth::decode_bodies(payload, &owners)).await?;
            if bodies.is_empty() {
                return Err(Failure::Unavailable);
            }
        }
        let (mut bodies, mut blocks) = (bodies.into_iter(), Vec::new());
        while blocks.len() < BATCH_BLOCKS
            && let Some(body) = headers.front().and_then(|header| empty_body(header).or_else(|| bodies.next()))
            && let Some(header) = headers.pop_front()
        {
            blocks.push(Block::new(header.unseal(), body));
        }
        Ok(blocks)
    }
}

/// The body of a header that says it has nothing in it.
fn empty_body(header: &Header) -> Option<Body> {
    let empty = header.transactions_root == EMPTY_ROOT_HASH
        && header.ommers_hash == EMPTY_OMMER_ROOT_HASH
        && header.withdrawals_root.is_none_or(|root| root == EMPTY_ROOT_HASH);
    empty.then(|| Body { withdrawals: header.withdrawals_root.map(|_| Default::default()), ..Body::default() })
}
