//! The stored chain, as the protocol reads it.

use super::{Component, Mailbox, Mirror};
use crate::journal::Log;
use alloy_primitives::{Address, B256};
use nimble_chain::Chain;
use nimble_protocol::{AccountState, Block, Header, Ledger, Terms, Transaction, Validity};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct ChainLedger {
    pub(crate) chain: Arc<Chain>,
    pub(crate) log: Arc<Log>,
    pub(crate) mirror: Arc<Mirror>,
    pub(crate) mailbox: Arc<Mailbox>,
}

impl ChainLedger {
    /// After a failed read the pool has a wrong idea of the chain, so nothing more is promised until a restart.
    fn noting_failure<T>(&self, block: B256, answer: Option<T>) -> Option<T> {
        if answer.is_none() {
            self.mailbox.set_fault(Component::State, Some(format!("the state at block {block} cannot be read")));
        }
        answer
    }
}

impl Ledger for ChainLedger {
    fn account(&self, block: B256, address: Address) -> AccountState {
        let summary = self.noting_failure(block, self.chain.account_summary(block, address));
        nimble_ledger::account(address, summary.unwrap_or_default())
    }

    fn includes(&self, block: B256, transaction: B256) -> bool {
        self.chain.includes(block, transaction)
    }

    fn header(&self, hash: B256) -> Option<Header> {
        let chain = &self.chain;
        Some(nimble_ledger::header(chain, hash, &chain.header(hash)?, chain.total_difficulty(hash)?))
    }

    fn block(&self, hash: B256) -> Option<Arc<Block>> {
        let chain = &self.chain;
        let (changes, block) = (chain.account_changes(hash).ok()?, chain.block(hash)?);
        let pooled = block.transactions.iter().map(|tx| self.mirror.get(*tx.tx_hash()));
        Some(nimble_ledger::block(chain, &block, &changes, pooled))
    }

    fn promised_at(&self, transaction: B256) -> Option<u64> {
        self.log.last_status(&self.chain, transaction).ok()??.promised_at
    }

    fn terms(&self, block: B256) -> Terms {
        self.noting_failure(block, nimble_ledger::terms(&self.chain, block)).unwrap_or_default()
    }

    fn validity(&self, committed: &Terms, head: &Terms, transaction: &Transaction) -> Validity {
        let validity = nimble_ledger::validity(&self.chain, committed, head, transaction);
        self.noting_failure(committed.block, validity).unwrap_or(Validity::Passing)
    }
}
