//! Finds the block that a number, hash or tag means.

use crate::{
    Backend,
    error::{Error, Result},
};
use alloy_consensus::{Header, ReceiptEnvelope};
use alloy_eips::{BlockId, BlockNumberOrTag};
use alloy_primitives::B256;
use nimble_chain::{BuiltBlock, Chain, ChainSpec, State, StoredBlock};
use std::sync::Arc;

/// One block, whose parts are read when asked for.
#[derive(Clone)]
pub(crate) struct View {
    chain: Arc<Chain>,
    source: Source,
}

#[derive(Clone)]
enum Source {
    Head(Arc<StoredBlock>),
    Stored(B256),
    Pending(Arc<BuiltBlock>),
}

/// The number that a tag stands for. `pending` counts as the head.
pub(crate) fn block_number(chain: &Chain, tag: BlockNumberOrTag) -> u64 {
    match tag {
        BlockNumberOrTag::Number(number) => number,
        BlockNumberOrTag::Earliest => 0,
        BlockNumberOrTag::Safe | BlockNumberOrTag::Finalized if !chain.has_merged() => chain.committed_number(),
        _ => chain.head().header.number,
    }
}

impl View {
    /// The block, or `None` if it is unknown.
    pub(crate) async fn find(chain: &Arc<Chain>, backend: &dyn Backend, id: BlockId) -> Result<Option<Self>> {
        let source = match id {
            BlockId::Number(BlockNumberOrTag::Pending) => Some(Source::Pending(backend.pending_block().await?)),
            BlockId::Number(BlockNumberOrTag::Latest) => Some(Source::Head(chain.head())),
            BlockId::Number(tag) => chain.canonical_hash(block_number(chain, tag)).map(Source::Stored),
            BlockId::Hash(id) => match chain.header(id.block_hash) {
                Some(header)
                    if id.require_canonical == Some(true)
                        && chain.canonical_hash(header.number) != Some(id.block_hash) =>
                {
                    return Err(Error::failed("hash is not currently canonical"));
                }
                header => header.map(|_| Source::Stored(id.block_hash)),
            },
        };
        Ok(source.map(|source| Self { chain: chain.clone(), source }))
    }

    /// The block, `latest` if none is named, or Geth's error if it is unknown.
    pub(crate) async fn require(chain: &Arc<Chain>, backend: &dyn Backend, id: Option<BlockId>) -> Result<Self> {
        let missing =
            if matches!(id, Some(BlockId::Hash(_))) { "header for hash not found" } else { "header not found" };
        Self::find(chain, backend, id.unwrap_or_default()).await?.ok_or_else(|| Error::failed(missing))
    }

    pub(crate) fn stored(chain: &Arc<Chain>, hash: B256) -> Self {
        Self { chain: chain.clone(), source: Source::Stored(hash) }
    }

    pub(crate) fn spec(&self) -> &ChainSpec {
        self.chain.spec()
    }

    pub(crate) fn has_merged(&self) -> bool {
        self.chain.has_merged()
    }

    pub(crate) fn is_pending(&self) -> bool {
        matches!(self.source, Source::Pending(_))
    }

    pub(crate) fn header(&self) -> Result<Header> {
        match &self.source {
            Source::Head(block) => Ok(block.header.clone()),
            Source::Stored(hash) => self.chain.header(*hash).ok_or_else(|| unreadable("header", hash)),
            Source::Pending(built) => Ok(built.header.clone()),
        }
    }

    pub(crate) fn block(&self) -> Result<Arc<StoredBlock>> {
        match &self.source {
            Source::Head(block) => Ok(block.clone()),
            Source::Stored(hash) => self.chain.block(*hash).ok_or_else(|| unreadable("body", hash)),
            Source::Pending(built) => Ok(Arc::new(built.to_stored())),
        }
    }

    pub(crate) fn receipts(&self) -> Result<Arc<Vec<ReceiptEnvelope>>> {
        let hash = match &self.source {
            Source::Head(block) => &block.hash,
            Source::Stored(hash) => hash,
            Source::Pending(built) => return Ok(built.receipts.clone()),
        };
        self.chain.receipts(*hash).ok_or_else(|| unreadable("receipts", hash))
    }

    /// The state after the block.
    pub(crate) fn state(&self) -> Result<State> {
        let hash = match &self.source {
            Source::Head(block) => &block.hash,
            Source::Stored(hash) => hash,
            Source::Pending(built) => return Ok(built.state()),
        };
        self.chain.edited_state(*hash).ok_or_else(|| no_state(&self.chain, *hash))
    }
}

/// Why the chain gave no state for a stored block.
pub(crate) fn no_state(chain: &Chain, hash: B256) -> Error {
    chain.check_state(hash).map_or_else(Error::from, |()| unreadable("state", &hash))
}

fn unreadable(part: &str, hash: &B256) -> Error {
    Error::failed(format_args!("cannot read the {part} of block {hash}"))
}
