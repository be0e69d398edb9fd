//! Finding a block's transactions in the pool, without a search for each every time.

use super::{Id, Pool, cache::WARMED};
use crate::{Block, Transaction};
use std::{ops::Deref, sync::Arc};

/// A block, with the ids that its transactions had in the pool when it was located.
#[derive(Clone)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Located {
    block: Arc<Block>,
    hints: Arc<[Id]>,
}

impl Deref for Located {
    type Target = Block;

    fn deref(&self) -> &Block {
        &self.block
    }
}

impl Located {
    pub(crate) fn block(&self) -> Arc<Block> {
        self.block.clone()
    }

    pub(crate) fn walk(&self) -> Walk<'_> {
        Walk { block: self, index: 0 }
    }
}

/// A block's transactions in order, for a caller that changes the pool as it goes.
pub(crate) struct Walk<'a> {
    block: &'a Located,
    index: usize,
}

impl<'a> Walk<'a> {
    /// The next one, with its id if it is in the pool by now.
    pub(crate) fn next(&mut self, pool: &Pool) -> Option<(&'a Arc<Transaction>, Option<Id>)> {
        let (transactions, hints) = (&self.block.transactions[self.index..], &self.block.hints[self.index..]);
        let tx = transactions.first()?;
        if self.index.is_multiple_of(WARMED) {
            pool.warm_for_block(&transactions[..transactions.len().min(WARMED)], hints);
        }
        self.index += 1;
        Some((tx, pool.id_hinted(tx, hints[0])))
    }
}

impl Pool {
    pub(crate) fn locate(&self, block: Arc<Block>) -> Located {
        let hints = block.transactions.iter().map(|tx| self.id_of(tx.hash).unwrap_or(Id::NONE)).collect();
        Located { block, hints }
    }

    /// The same as `id_of`, without the search while the transaction's old entry is still there.
    pub(super) fn id_hinted(&self, tx: &Transaction, hint: Id) -> Option<Id> {
        self.get(hint).map(|_| hint).or_else(|| self.id_of(tx.hash))
    }

    /// A block's transactions, each with its id if it is in the pool.
    pub(crate) fn ids_in<'a>(&self, block: &'a Located) -> impl Iterator<Item = (&'a Arc<Transaction>, Option<Id>)> {
        block.transactions.iter().zip(&*block.hints).map(|(tx, hint)| (tx, self.id_hinted(tx, *hint)))
    }
}
