//! The stored chain, as the protocol reads it.

use crate::{convert, mailbox::Component, shared::Shared};
use alloy_primitives::{Address, B256};
use nimble_protocol::{AccountState, Block, Header, Ledger};
use std::sync::Arc;

pub(crate) struct ChainLedger(pub(crate) Arc<Shared>);

impl Ledger for ChainLedger {
    fn account(&self, block: B256, address: Address) -> AccountState {
        let summary = self.0.chain.account_summary(block, address);
        if summary.is_none() {
            // The pool now has a wrong idea of this account, so nothing more is promised until a restart.
            self.0.mailbox.set_fault(Component::State, Some(format!("the state at block {block} cannot be read")));
        }
        convert::account(summary.unwrap_or_default())
    }

    fn includes(&self, block: B256, transaction: B256) -> bool {
        self.0.chain.includes(block, transaction)
    }

    fn header(&self, hash: B256) -> Option<Header> {
        let chain = &self.0.chain;
        Some(convert::header(chain, hash, &chain.header(hash)?, chain.total_difficulty(hash)?))
    }

    fn block(&self, hash: B256) -> Option<Arc<Block>> {
        let chain = &self.0.chain;
        let (changes, block) = (chain.account_changes(hash).ok()?, chain.block(hash)?);
        let pooled = block.transactions.iter().map(|tx| self.0.pool.get(*tx.tx_hash()));
        Some(convert::block(chain, &block, &changes, pooled))
    }

    fn promised_at(&self, transaction: B256) -> Option<u64> {
        self.0.log.last_status(&self.0.chain, transaction).ok()??.promised_at
    }
}
