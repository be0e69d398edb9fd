//! The chain as one node sees it: the tree of recent blocks, their fees and terms, and the ledger behind them.

use super::{
    edits::Edits,
    fees::{BaseFees, Fees},
    tree::{MAX_SIDE_BLOCKS, Tree},
};
use crate::{
    AccountState, Header, Ledger, Params, Terms, Time,
    pool::{Located, Pool},
};
use alloy_primitives::{Address, B256};

/// An unpromised holder gives up its slot once its cap has been under the committed fee for this many times C commits.
const PATIENCE: u64 = 3;

/// The terms of blocks on the committed one, which all correct nodes share, and on the head.
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct CurrentTerms {
    pub(crate) committed: Terms,
    pub(crate) head: Terms,
}

#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Chain {
    ledger: Box<dyn Ledger>,
    tree: Tree,
    fees: Fees,
    terms: CurrentTerms,
    commit_depth: u64,
    pub(crate) edits: Edits,
}

impl Chain {
    pub(crate) fn new(params: &Params, ledger: Box<dyn Ledger>, committed: Header) -> Self {
        let terms = ledger.terms(committed.hash);
        Self {
            ledger,
            tree: Tree::new(committed),
            fees: Fees::new(committed.next_base_fee, PATIENCE.saturating_mul(params.commit_depth) as usize),
            terms: CurrentTerms { committed: terms, head: terms },
            commit_depth: params.commit_depth,
            edits: Edits::default(),
        }
    }

    /// Forgets every block, and starts again from this one.
    pub(crate) fn restart(&mut self, params: &Params, committed: Header, edits: Edits) {
        self.tree = Tree::new(committed);
        self.fees = Fees::new(committed.next_base_fee, PATIENCE.saturating_mul(params.commit_depth) as usize);
        self.edits = edits;
        self.follow_terms();
    }

    pub(crate) fn ledger(&self) -> &dyn Ledger {
        &*self.ledger
    }

    pub(crate) fn tree(&self) -> &Tree {
        &self.tree
    }

    pub(crate) fn head(&self) -> Header {
        self.tree.head()
    }

    pub(crate) fn committed(&self) -> Header {
        self.tree.committed()
    }

    /// The block that must commit before promises start, until it has.
    pub(crate) fn awaited_block(&self) -> Option<u64> {
        self.terms.committed.awaited_block
    }

    /// As of the last [`follow_fees`](Self::follow_fees).
    pub(crate) fn fees(&self) -> BaseFees {
        self.fees.present()
    }

    pub(crate) fn past_fees(&self) -> &Fees {
        &self.fees
    }

    /// As of the last [`follow_terms`](Self::follow_terms).
    pub(crate) fn terms(&self) -> &CurrentTerms {
        &self.terms
    }

    /// An account at the committed block and at the head.
    pub(crate) fn account(&self, address: Address) -> (AccountState, AccountState) {
        let committed = self.edits.at_commit(self.committed().hash, address);
        (committed.unwrap_or_else(|| self.ledger.account(self.committed().hash, address)), self.head_account(address))
    }

    pub(crate) fn head_account(&self, address: Address) -> AccountState {
        let head = self.head().hash;
        self.edits.at_head(head, address).unwrap_or_else(|| self.ledger.account(head, address))
    }

    pub(super) fn header(&self, hash: B256) -> Option<Header> {
        match self.tree.get(hash) {
            Some(node) => Some(node.block.header),
            None if hash == self.committed().hash => Some(self.committed()),
            None => self.ledger.header(hash),
        }
    }

    /// A block from memory, or else from the ledger.
    pub(crate) fn block(&self, pool: &Pool, hash: B256) -> Option<Located> {
        let kept = self.tree.get(hash).map(|node| node.block.clone());
        kept.or_else(|| Some(pool.locate(self.ledger.block(hash)?)))
    }

    /// Takes a new block of any branch.
    pub(crate) fn add(&mut self, pool: &Pool, block: Located) {
        self.tree.weigh(block.header);
        self.attach(pool, block);
    }

    /// Adds a block to the tree if it descends from the committed one, reading back ancestors that were trimmed.
    fn attach(&mut self, pool: &Pool, block: Located) {
        let mut missing = Vec::new();
        let mut header = block.header;
        while !self.tree.reaches(header.parent) {
            let too_far = missing.len() as u64 > MAX_SIDE_BLOCKS as u64 + self.commit_depth;
            let above_commit = header.number > self.committed().number + 1;
            let Some(parent) = (above_commit && !too_far).then(|| self.ledger.header(header.parent)).flatten() else {
                return;
            };
            missing.push(parent.hash);
            header = parent;
        }
        for hash in missing.into_iter().rev() {
            let Some(ancestor) = self.block(pool, hash) else { return };
            self.tree.insert(ancestor, self.terms.committed.usual_tip);
        }
        self.tree.insert(block, self.terms.committed.usual_tip);
    }

    /// Makes a child of the head the head.
    pub(crate) fn push_head(&mut self, block: Located) {
        self.tree.push_head(block);
    }

    /// Takes the head out of the local chain, if it is higher than `number`.
    pub(crate) fn pop_head_above(&mut self, number: u64) -> Option<Located> {
        self.tree.pop_head_above(number)
    }

    /// Commits the first block of the local chain.
    pub(crate) fn commit(&mut self, header: Header) {
        self.tree.commit(header);
        self.fees.note_commit(header.next_base_fee);
    }

    /// Moves the committed block, which must be the head, back to an ancestor.
    pub(crate) fn uncommit_to(&mut self, ancestor: Header) {
        self.tree.uncommit_to(ancestor);
        self.fees.forget_commits();
    }

    /// After commits, has the tree hold only descendants of the committed block, and `tip` among them.
    pub(crate) fn prune_for(&mut self, pool: &Pool, tip: B256) {
        self.tree.prune();
        if !self.tree.reaches(tip)
            && let Some(block) = self.block(pool, tip)
        {
            self.attach(pool, block);
        }
    }

    /// Keeps the side branches within their limit.
    pub(crate) fn trim(&mut self) {
        self.tree.trim();
    }

    /// Reads the fees off the tree, and returns the old ones.
    pub(crate) fn follow_fees(&mut self, params: &Params, now: Time) -> BaseFees {
        let head = self.head();
        let headers = self.tree.nodes().map(|node| node.block.header);
        let as_heavy = headers.filter(|other| other.total_difficulty >= head.total_difficulty);
        let (committed, head) = (self.committed().next_base_fee, self.edits.next_base_fee(&head));
        let (least, most) = as_heavy
            .fold((head, head), |(least, most), other| (least.min(other.next_base_fee), most.max(other.next_base_fee)));
        self.fees.replace(BaseFees { committed, head, least, most }, now, params.memory())
    }

    /// Reads the terms off the ledger, and returns the old ones.
    pub(crate) fn follow_terms(&mut self) -> CurrentTerms {
        let [committed, head] = [self.committed(), self.head()].map(|header| self.ledger.terms(header.hash));
        std::mem::replace(&mut self.terms, CurrentTerms { committed, head })
    }
}
