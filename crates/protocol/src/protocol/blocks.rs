//! The order in which the parts follow a new block.

use super::Protocol;
use crate::{
    Block, Header, Record, Time,
    fork_choice::{
        algorithm_2,
        commit::{Commits, Unreadable, commits_towards},
    },
    pool::{Id, Located},
    promise::conditions::has_failed,
    reason::Reason,
};
use alloy_primitives::Address;
use nimble_ablation::rule;
use std::sync::Arc;

impl Protocol {
    /// Takes a valid, stored block of any branch, after its parent. Read [`head`](Self::head) afterwards.
    pub fn handle_block(&mut self, now: Time, block: Arc<Block>) {
        self.begin(now);
        if self.view.chain.tree().reaches(block.header.hash) {
            return;
        }
        // Blocks may be the only inputs, and each can leave more stale keys than an input removes.
        self.pool.remove_stale_keys();
        let (block, old_head) = (self.pool.locate(block), self.head());
        self.catch_up();
        self.fill_line();
        self.review().receive_block(&block);
        self.view.chain.add(&self.pool, block);
        self.commit_and_choose_head();
        self.view.chain.trim();
        self.follow_terms();
        self.review().mark_crowded();
        self.review().run();
        self.fill_line();
        let extended = self.committed().hash == old_head.hash || self.view.chain.tree().is_local(&old_head);
        self.measure_room(!extended);
        self.finish();
    }

    /// Commit follows the heaviest valid chain, and the head is chosen among the committed block's descendants.
    #[rule(CommitOnHeaviest, without = self.choose_head_and_commit())]
    fn commit_and_choose_head(&mut self) {
        self.commit_towards(self.view.chain.tree().heaviest());
        self.choose_head();
    }

    /// What a node without that rule does: it counts commit from its own head, as the paper does.
    fn choose_head_and_commit(&mut self) {
        let heaviest = self.view.chain.tree().heaviest();
        if !self.view.chain.tree().reaches(heaviest.hash) {
            self.commit_towards(heaviest);
        }
        self.choose_head();
        self.commit_towards(self.head());
        self.follow_fees();
    }

    fn choose_head(&mut self) {
        self.move_head();
        // A review can lower a bias, and so make a refused block acceptable.
        self.review().release_priced_out();
        self.review().run();
        self.move_head();
    }

    fn move_head(&mut self) {
        self.ageing.raise_ages(&self.view, &mut self.pool);
        if let Some(tip) = algorithm_2::better_head(&self.view, &self.pool) {
            let branch: Vec<Located> =
                self.view.chain.tree().side_branch(tip.hash).map(|node| node.block.clone()).collect();
            self.rewind_to(tip.number - branch.len() as u64);
            branch.into_iter().rev().for_each(|block| self.extend_chain(block));
        }
        self.follow_fees();
    }

    /// Takes the blocks above `number` out of the local chain.
    fn rewind_to(&mut self, number: u64) {
        while let Some(block) = self.view.chain.pop_head_above(number) {
            self.review().remove_mined(&block);
        }
    }

    fn extend_chain(&mut self, block: Located) {
        self.review().add_mined(&block);
        self.view.chain.push_head(block);
    }

    pub(super) fn follow_fees(&mut self) {
        let old = self.view.chain.follow_fees(&self.view.params, self.view.now);
        self.review().follow_fees(old);
    }

    pub(super) fn follow_terms(&mut self) {
        let old = self.view.chain.follow_terms();
        for id in self.review().follow_terms(&old) {
            if self.review().has_ended_by_fork(id) {
                if self.pool[id].promised() {
                    // The fork was scheduled after the promise.
                    self.break_failed_promises(vec![self.pool[id].tx.sender]);
                }
                self.review().drop_entry(id, Reason::Invalid);
            }
        }
    }

    /// Commits whatever has C blocks on top of it in the chain that ends at `tip`.
    fn commit_towards(&mut self, tip: Header) {
        if self.try_commit_towards(tip).is_err() {
            self.monitor.note_unreadable_block();
        }
    }

    fn try_commit_towards(&mut self, tip: Header) -> Result<(), Unreadable> {
        let Some(Commits { fork, blocks }) = commits_towards(&self.view, tip)? else { return Ok(()) };
        if fork.hash != self.committed().hash {
            self.uncommit_to(fork);
        }
        for (index, header) in blocks.into_iter().enumerate() {
            let block = self.view.chain.block(&self.pool, header.hash).ok_or(Unreadable)?;
            if index > 0 {
                self.follow_fees();
                self.review().run();
            }
            self.commit(&block, tip.number - header.number);
        }
        self.view.chain.prune_for(&self.pool, tip.hash);
        Ok(())
    }

    pub(super) fn commit(&mut self, block: &Located, confirmations: u64) {
        if !self.view.chain.tree().is_local(&block.header) {
            self.rewind_to(self.committed().number);
            self.extend_chain(block.clone());
        }
        self.ageing.raise_ages(&self.view, &mut self.pool);
        self.view.chain.commit(block.header);
        self.view.chain.edits.note_commit(block);
        let suspects = self.review().commit(block, confirmations);
        if !suspects.is_empty() {
            // Their promises are judged by the running costs as they now are.
            self.review().assess_marked();
            self.break_failed_promises(suspects);
        }
    }

    /// Breaks the promises in these accounts that have lost what they relied on, and those that relied on them.
    pub(super) fn break_failed_promises(&mut self, mut addresses: Vec<Address>) {
        while let Some(address) = addresses.pop() {
            for id in self.pool.holders(address).collect::<Vec<Id>>() {
                if has_failed(&self.view, &self.pool, &self.pool[id]) {
                    addresses.extend(self.review().break_promise(id));
                }
            }
            self.pool.forget_first_unpromised(address);
        }
    }

    /// Undoes commits, because a heavier chain forks below them. The pool is rebuilt as after a restart, with the
    /// undone transactions back in it, so that each is committed again or reported lost.
    fn uncommit_to(&mut self, fork: Header) {
        self.rewind_to(self.committed().number);
        self.review().run();
        let mut records = Vec::from_iter(self.pool.take_all().iter().map(|(id, entry)| Record::of(*id, entry)));
        self.close_unused_accounts();
        if self.add_undone(fork, &mut records).is_err() {
            self.monitor.note_unreadable_block();
        }
        self.view.chain.uncommit_to(fork);
        self.follow_fees();
        self.follow_terms();
        let now = self.view.now;
        self.review().restore(records, now);
    }

    /// Adds records for the committed transactions above `fork`: a poolful, and all that were promised.
    fn add_undone(&mut self, fork: Header, records: &mut Vec<Record>) -> Result<(), Unreadable> {
        let (ledger, mut room) = (self.view.chain.ledger(), self.view.params.pool_capacity());
        let mut hash = self.committed().hash;
        while hash != fork.hash {
            let block = ledger.block(hash).ok_or(Unreadable)?;
            for tx in &block.transactions {
                let promised_at = ledger.promised_at(tx.hash);
                room = room.saturating_sub(tx.weight());
                if room > 0 || promised_at.is_some() {
                    records.push(Record::undone(self.pool.fresh_id().0, tx.clone(), promised_at));
                }
            }
            hash = block.header.parent;
        }
        Ok(())
    }
}
