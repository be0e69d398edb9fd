//! The inputs of a chain with cheats: edits over the head, dropped transactions, and going back.

use super::Protocol;
use crate::{
    AccountChange, Block, Header, Record, Time, Transaction,
    fork_choice::edits::{Edits, is_harmful},
    pool::{Id, Located},
};
use alloy_primitives::{Address, B256, U256, map::B256Set};
use std::sync::Arc;

/// The local chain and the pool at one moment.
#[derive(Clone)]
pub struct Saved {
    committed: Header,
    blocks: Vec<Arc<Block>>,
    edits: Edits,
    records: Vec<Record>,
    at: Time,
}

impl Saved {
    /// An empty pool, at a block that is both committed and the head.
    pub fn empty(committed: Header) -> Self {
        Self { committed, blocks: Vec::new(), edits: Edits::default(), records: Vec::new(), at: Time::default() }
    }

    /// How many transactions it has.
    pub fn transactions(&self) -> usize {
        self.records.len()
    }

    /// Leaves out the blocks above this one of the local chain, with their transactions.
    fn roll_back(&mut self, head: Header) {
        let above = self.blocks.extract_if(.., |block| block.header.number > head.number);
        let undone: B256Set =
            above.flat_map(|block| Vec::from_iter(block.transactions.iter().map(|tx| tx.hash))).collect();
        self.records.retain(|record| !undone.contains(&record.transaction.hash));
        self.committed = if head.number < self.committed.number { head } else { self.committed };
        self.edits.roll_back(head.number);
    }
}

#[doc(hidden)]
impl Protocol {
    /// Takes all that the edits over the head change, and the next base fee and gas limit if cheats chose them.
    pub fn stage(&mut self, now: Time, changes: &[AccountChange], base_fee: Option<u128>, gas_limit: Option<u64>) {
        self.begin(now);
        let head = self.head();
        let edited = self.view.chain.edits.stage(head.hash, changes, base_fee);
        let (mut harmed, mut rebuild) = (Vec::new(), false);
        for change in changes {
            let earlier = edited.get(&change.address).copied().flatten();
            let news = AccountChange { before: earlier.unwrap_or(change.before), ..*change };
            let open = self.pool.account(change.address).is_some();
            if is_harmful(&news) {
                self.view.chain.edits.doubt(change.address, head.number + 1);
                harmed.push(news);
            } else if !open && !is_harmful(change) && self.is_committed(change) {
                self.view.chain.edits.note_sure(change.address, change.after);
            }
            rebuild |= news.after.nonce < news.before.nonce;
        }
        harmed.iter().for_each(|change| self.break_unfunded(change));
        if base_fee.is_some() || gas_limit.is_some() {
            self.break_unminable(base_fee.unwrap_or(0), gas_limit.unwrap_or(u64::MAX));
        }
        if rebuild {
            // Slots last until commit, so only that frees a used nonce.
            self.commit_head();
            let saved = self.save(now);
            return self.go_back(now, saved);
        }
        edited.into_keys().for_each(|address| self.review().follow_edit(address));
        self.follow_cheats();
    }

    /// Drops the transactions outside the local chain that are `chosen`, and frees their nonces. Returns their hashes.
    pub fn drop_transactions(&mut self, now: Time, chosen: impl Fn(&Transaction) -> bool) -> Vec<B256> {
        self.begin(now);
        let ids = self.pool.select(|entry| entry.mined.is_none() && chosen(&entry.tx));
        let hashes = ids.iter().map(|id| self.pool[*id].tx.hash).collect();
        ids.iter().for_each(|id| self.break_if_promised(*id));
        ids.into_iter().for_each(|id| self.review().remove_uncommitted(id));
        self.finish();
        hashes
    }

    /// All that [`go_back`](Self::go_back) needs.
    pub fn save(&mut self, now: Time) -> Saved {
        self.begin(now);
        Saved {
            committed: self.committed(),
            blocks: self.view.chain.tree().local().map(Located::block).collect(),
            edits: self.view.chain.edits.clone(),
            records: self.pool.select(|_| true).into_iter().map(|id| Record::of(id, &self.pool[id])).collect(),
            at: self.view.now,
        }
    }

    /// Puts the pool and the local chain back as they were, and tells nobody. As after a restart, what was not yet
    /// promised needs a fresh window.
    pub fn go_back(&mut self, now: Time, Saved { committed, blocks, edits, mut records, at }: Saved) {
        self.begin(now);
        let (mut old, told) = (std::mem::take(&mut self.pool), self.outbox.len());
        old.select(|_| true).into_iter().for_each(|id| self.outbox.forget(id, old[id].tx.hash));
        // A key names one record for good.
        records.iter_mut().for_each(|record| record.key = old.fresh_id().0);
        self.pool.reserve_ids_through(old.fresh_id());
        (self.admission, self.ageing) = Default::default();
        self.promises.restart();
        self.view.chain.restart(&self.view.params, committed, edits);
        self.restore(now, records, at);
        blocks.into_iter().for_each(|block| self.handle_block(now, block));
        let open: Vec<Address> = self.pool.accounts().map(|(address, _)| address).collect();
        open.into_iter().for_each(|address| self.review().follow_edit(address));
        self.follow_cheats();
        self.outbox.keep_only_records_after(told);
    }

    /// Goes back to a block of the local chain. The transactions above it are forgotten, and their promises broken.
    pub fn roll_back(&mut self, now: Time, head: Header) {
        self.begin(now);
        let undone = self.pool.select(|entry| entry.mined > Some(head.number));
        undone.into_iter().for_each(|id| self.break_if_promised(id));
        self.finish();
        let mut saved = self.save(now);
        saved.roll_back(head);
        self.go_back(now, saved);
        self.break_failed_promises(self.pool.accounts().map(|(address, _)| address).collect());
        self.finish();
    }

    /// Commits a block of any branch and makes it the head, whatever it does to nonces.
    pub fn jump_to(&mut self, now: Time, block: Arc<Block>) {
        self.begin(now);
        let nonce = |address| self.view.chain.account(address).0.nonce;
        let foreseen = block.changes.iter().all(|change| change.before.nonce == nonce(change.address))
            && block.transactions.iter().all(|tx| tx.nonce >= nonce(tx.sender));
        if foreseen && block.header.parent == self.committed().hash {
            self.handle_block(now, block.clone());
            if self.head() == block.header {
                self.commit_head();
                return self.follow_cheats();
            }
        }
        let unmined = self.pool.select(|entry| entry.mined.is_none());
        let records = unmined.into_iter().map(|id| Record::of(id, &self.pool[id])).collect();
        self.go_back(now, Saved { records, at: self.view.now, ..Saved::empty(block.header) });
    }

    /// Whether the account that an edit starts from is the committed one.
    fn is_committed(&self, change: &AccountChange) -> bool {
        self.view.chain.ledger().account(self.committed().hash, change.address) == change.before
    }

    fn commit_head(&mut self) {
        let (head, blocks) = (self.head(), Vec::from_iter(self.view.chain.tree().local().cloned()));
        for block in blocks {
            self.commit(&block, head.number - block.header.number);
            self.review().run();
        }
    }

    /// Breaks the unmined promises of an edited account, from the first that its new state does not cover by itself.
    fn break_unfunded(&mut self, AccountChange { address, before, after }: &AccountChange) {
        let same_nonce = after.nonce == before.nonce && after.has_code == before.has_code;
        let (mut left, mut unfunded) = (same_nonce.then_some(after.balance), Vec::new());
        for id in self.pool.holders(*address).filter(|id| self.pool[*id].mined.is_none()) {
            left = left.and_then(|left: U256| left.checked_sub(self.pool[id].tx.cost()));
            unfunded.extend(left.is_none().then_some(id));
        }
        unfunded.into_iter().for_each(|id| self.break_if_promised(id));
    }

    /// Breaks the promises that blocks with this base fee and gas limit cannot hold in time.
    fn break_unminable(&mut self, base_fee: u128, gas_limit: u64) {
        let owed = self.pool.select(|entry| entry.promised() && entry.mined.is_none());
        let gas: u128 = owed.iter().map(|id| u128::from(self.pool[*id].tx.gas_limit)).sum();
        let has_room = gas <= u128::from(gas_limit) * u128::from(self.view.params.commit_depth);
        for id in owed {
            let tx = &self.pool[id].tx;
            if !has_room || tx.fee_cap < base_fee || tx.gas_limit > gas_limit {
                self.break_if_promised(id);
            }
        }
    }

    fn break_if_promised(&mut self, id: Id) {
        if self.pool[id].promised() {
            let mut suspects = self.review().break_promise(id);
            suspects.push(self.pool[id].tx.sender);
            self.break_failed_promises(suspects);
        }
    }

    fn follow_cheats(&mut self) {
        self.follow_fees();
        self.follow_terms();
        self.review().run();
        self.fill_line();
        self.measure_room(false);
        self.finish();
    }
}

#[cfg(test)]
mod tests;
