//! The blocks that left the chain and joined it since a client last looked.

use crate::{
    error::{Error, Result},
    limits::MAX_BLOCKS_PER_POLL,
    view::{View, block_number},
};
use alloy_eips::BlockNumberOrTag;
use alloy_primitives::B256;
use nimble_chain::Chain;
use reth_primitives_traits::SealedHeader;
use std::sync::Arc;

/// The block that a filter or subscription keeps up with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tip {
    Head,
    Committed,
}

impl Tip {
    /// Its hash. The committed block has none for an instant, while a cheat takes it back.
    pub(crate) fn hash(self, chain: &Chain) -> Option<B256> {
        match self {
            Self::Head => Some(chain.head().hash),
            Self::Committed => chain.canonical_hash(block_number(chain, BlockNumberOrTag::Finalized)),
        }
    }

    /// The cursor of a client that begins now.
    pub(crate) fn start(self, chain: &Chain) -> Result<B256> {
        self.hash(chain).ok_or_else(|| Error::failed("finalized header not found"))
    }
}

/// The way from an earlier tip towards the present one. It is read from the chain, so nothing is missed or buffered.
pub(super) struct Route {
    /// The blocks that are no longer below the tip, oldest first.
    pub(super) left: Vec<SealedHeader>,
    /// The last block that both chains share.
    pub(super) fork: B256,
    /// The new blocks, oldest first.
    pub(super) joined: Vec<SealedHeader>,
}

impl Route {
    pub(super) fn to(tip: Tip, chain: &Arc<Chain>, from: B256) -> Result<Self> {
        let read = |hash| View::stored(chain, hash).header().map(|header| SealedHeader::new(header, hash));
        let mut old = read(from)?;
        let mut new = read(tip.hash(chain).unwrap_or(from))?;
        let furthest = old.number + MAX_BLOCKS_PER_POLL;
        if new.number > furthest
            && let Some(nearer) = chain.canonical_hash(furthest)
        {
            new = read(nearer)?;
        }
        let (mut left, mut joined) = (Vec::new(), Vec::new());
        while old.hash() != new.hash() {
            let (end, passed) = if old.number > new.number { (&mut old, &mut left) } else { (&mut new, &mut joined) };
            let parent = read(end.parent_hash)?;
            passed.push(std::mem::replace(end, parent));
        }
        left.reverse();
        joined.reverse();
        Ok(Self { left, fork: old.hash(), joined })
    }
}

/// The blocks that joined the chain since `cursor` was its head. Moves `cursor` past them.
pub(crate) fn new_heads(chain: &Arc<Chain>, cursor: &mut B256) -> Result<Vec<SealedHeader>> {
    let route = Route::to(Tip::Head, chain, *cursor)?;
    *cursor = route.joined.last().map_or(route.fork, SealedHeader::hash);
    Ok(route.joined)
}
