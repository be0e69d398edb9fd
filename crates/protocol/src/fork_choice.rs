//! The head: the most total difficulty, first seen on a tie, among acceptable chains through the committed block.

use crate::{
    AccountState, Block, Header, Protocol, Rule, Slot, Time, Transaction,
    pool::{Footing, Id, Origin, WARMED},
    status::Reason,
    tree::{MAX_SIDE_BLOCKS, Node},
};
use alloy_primitives::{Address, B256, map::HashMap};
use std::{cmp::Reverse, sync::Arc};

impl Protocol {
    /// Takes a valid, stored block of any branch, after its parent. Read [`head`](Self::head) afterwards.
    pub fn handle_block(&mut self, now: Time, block: Arc<Block>) {
        self.begin(now);
        let header = block.header;
        if self.tree.reaches(header.hash) {
            return;
        }
        // Blocks may be the only inputs, and each can leave more remains than it clears.
        self.pool.clear_remains(usize::MAX);
        let hints = self.pool.hints(&block.transactions);
        self.catch_up();
        self.admit();
        let old_head = self.head();
        if self.applies(Rule::BlocksAsReceipt) && self.params.promises() {
            for (tx, hint) in block.transactions.iter().zip(&*hints) {
                if self.pool.id_hinted(tx, *hint).is_none() {
                    // A refusal has done its work, which is to freeze the holder.
                    let _ = self.receive(tx.clone(), Origin::Chain);
                }
            }
        }
        self.attach(block, hints);
        if header.total_difficulty > self.tree.heaviest.total_difficulty {
            self.tree.heaviest = header;
        }
        if self.applies(Rule::CommitOnHeaviest) || !self.tree.reaches(self.tree.heaviest.hash) {
            self.commit_towards(self.tree.heaviest);
        }
        // Settling can lower a bias, and so make a refused block acceptable.
        self.choose_head();
        self.release_priced_out();
        self.settle();
        self.choose_head();
        if !self.applies(Rule::CommitOnHeaviest) {
            self.commit_towards(self.head());
            self.follow_fees();
        }
        self.tree.trim();
        self.follow_terms();
        self.mark_crowded();
        self.settle();
        self.admit();
        let extended = self.committed().hash == old_head.hash || self.tree.is_local(&old_head);
        self.measure_room(!extended);
        self.finish();
    }

    /// Adds a block to the tree if it descends from the committed one, reading back ancestors that were trimmed.
    pub(crate) fn attach(&mut self, block: Arc<Block>, hints: Arc<[Id]>) {
        let mut missing = Vec::new();
        let mut header = block.header;
        while !self.tree.reaches(header.parent) {
            let too_far = missing.len() as u64 > MAX_SIDE_BLOCKS as u64 + self.params.commit_depth;
            let above_commit = header.number > self.tree.committed.number + 1;
            let Some(parent) = (above_commit && !too_far).then(|| self.ledger.header(header.parent)).flatten() else {
                return;
            };
            missing.push(parent.hash);
            header = parent;
        }
        for hash in missing.into_iter().rev() {
            let Some(ancestor) = self.ledger.block(hash) else { return };
            let hints = self.hints(&ancestor);
            self.tree.insert(ancestor, hints, self.terms.committed.usual_tip);
        }
        self.tree.insert(block, hints, self.terms.committed.usual_tip);
    }

    /// Where a block's transactions are likely to be in the pool.
    pub(crate) fn hints(&self, block: &Block) -> Arc<[Id]> {
        let kept = self.tree.nodes.get(&block.header.hash);
        kept.map_or_else(|| self.pool.hints(&block.transactions), |node| node.hints.clone())
    }

    fn choose_head(&mut self) {
        self.raise_ages();
        let head = self.head();
        let mut required = HashMap::default();
        let heavier =
            self.tree.nodes.values().filter(|node| node.block.header.total_difficulty > head.total_difficulty);
        let acceptable = heavier.filter_map(|tip| self.acceptable_part(&tip.block.header, &mut required));
        let best = acceptable.max_by_key(|node| (node.block.header.total_difficulty, Reverse(node.seen)));
        if let Some(best) =
            best.map(|node| node.block.header).filter(|best| best.total_difficulty > head.total_difficulty)
        {
            self.switch_to(best);
        }
        self.follow_fees();
    }

    /// The last block of a branch below any that lacks the blocks on top which it needs.
    fn acceptable_part(&self, tip: &Header, required: &mut HashMap<B256, u64>) -> Option<&Node> {
        let mut last = tip.hash;
        for node in self.tree.ancestry(tip.hash).take_while(|node| !self.tree.is_local(&node.block.header)) {
            let header = &node.block.header;
            if tip.number - header.number < *required.entry(header.hash).or_insert_with(|| self.required_on_top(node)) {
                last = header.parent;
            }
        }
        self.tree.nodes.get(&last)
    }

    /// The greatest RRS among the holders that a block conflicts with.
    fn required_on_top(&self, node: &Node) -> u64 {
        let holds = |(tx, hint): &(&Arc<Transaction>, &Id)| {
            self.pool.id_hinted(tx, **hint).is_some_and(|id| self.pool[id].holds)
        };
        let strangers = node.block.transactions.iter().zip(&*node.hints).filter(|sent| !holds(sent));
        let sent = strangers.map(|(tx, _)| (tx.slot(), Some(tx.hash)));
        let usurped = node.usurped.iter().filter(|_| self.applies(Rule::UsurpedNonce)).map(|slot| (*slot, None));
        let displaced = |(slot, user): (Slot, Option<B256>)| {
            self.pool.holder(slot).map(|id| &self.pool[id]).filter(|holder| Some(holder.tx.hash) != user)
        };
        sent.chain(usurped).filter_map(displaced).map(|holder| self.params.rrs(holder.bias())).max().unwrap_or(0)
    }

    fn switch_to(&mut self, tip: Header) {
        let branch = self.tree.ancestry(tip.hash).take_while(|node| !self.tree.is_local(&node.block.header));
        let branch: Vec<Arc<Block>> = branch.map(|node| node.block.clone()).collect();
        self.rewind_to(tip.number - branch.len() as u64);
        branch.into_iter().rev().for_each(|block| self.extend_chain(block));
    }

    /// Takes the blocks above `number` out of the local chain.
    pub(crate) fn rewind_to(&mut self, number: u64) {
        while let Some(block) = self.tree.local.pop_back_if(|block| block.header.number > number) {
            for change in &block.changes {
                self.set_head_state(change.address, change.before);
                if self.pool.accounts.contains_key(&change.address) {
                    // With promises, the holders below the frontier are clear, which owes nothing to the head.
                    if !self.params.promises() {
                        self.review.mark_all(change.address);
                    }
                    self.shake_unaged(change.address);
                }
            }
            for tx in block.transactions.iter().rev() {
                let Some(id) = self.pool.id_of(tx.hash) else { continue };
                let now = self.now;
                self.pool.update(id, |entry| {
                    (entry.mined, entry.idle_since, entry.relayed) = (None, now, Footing::Unready);
                });
                self.review.touch(id);
                self.mark_reliants(id, true);
                if !self.applies(Rule::KeepOrphaned) {
                    self.drop_entry(id, Reason::Evicted);
                }
            }
        }
    }

    /// Money that only the old head gave may have set up transfers that now merely fund each other.
    fn shake_unaged(&mut self, address: Address) {
        let mut ids = self.needy_holders(address);
        ids.retain(|id| self.pool[*id].footing == Footing::Ready);
        self.shake(ids);
    }

    pub(crate) fn extend_chain(&mut self, block: Arc<Block>) {
        // The pool reads new accounts at the head, so the block joins the chain only once they are all open.
        self.each_transaction(&block, |protocol, tx, id| protocol.mark_mined(tx, id, block.header.number));
        for change in &block.changes {
            self.set_head_state(change.address, change.after);
        }
        self.tree.local.push_back(block);
    }

    /// Visits a block's transactions in order, each with its id if it is in the pool by then.
    pub(crate) fn each_transaction(
        &mut self,
        block: &Block,
        mut visit: impl FnMut(&mut Self, &Arc<Transaction>, Option<Id>),
    ) {
        let hints = self.hints(block);
        for (transactions, hints) in block.transactions.chunks(WARMED).zip(hints.chunks(WARMED)) {
            self.pool.warm_for_block(transactions, hints);
            for (tx, hint) in transactions.iter().zip(hints) {
                visit(self, tx, self.pool.id_hinted(tx, *hint));
            }
        }
    }

    fn mark_mined(&mut self, tx: &Arc<Transaction>, id: Option<Id>, number: u64) {
        let id = id.unwrap_or_else(|| self.enter_mined(tx));
        self.pool.update(id, |entry| entry.mined = Some(number));
        if self.pool[id].footing == Footing::Unready {
            self.review.mark(tx.slot());
            self.mark_reliants(id, false);
            if let Some(holder) = self.pool.holder(tx.slot()).filter(|holder| *holder != id && !self.params.promises())
            {
                self.release(holder);
            }
        }
    }

    fn set_head_state(&mut self, address: Address, state: AccountState) {
        let Some(account) = self.pool.accounts.get_mut(&address) else { return };
        let had_code = std::mem::replace(&mut account.head, state).has_code;
        for (_, carrier) in &self.pool.accounts[&address].carriers {
            self.review.mark(self.pool[*carrier].tx.slot());
        }
        // Only code lets a balance fall by more than the holders' costs.
        if had_code || state.has_code { self.review.mark_all(address) } else { self.mark_frontier(address) }
    }
}
