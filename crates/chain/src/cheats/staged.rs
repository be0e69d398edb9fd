//! The edits that no block of the local chain carries yet. Like transactions, those of an orphaned block come back.

use super::{Change, Edit, MAX_EDIT_BYTES};
use crate::{
    AccountChange, Chain, ChainError, State, StorageError, StoredBlock,
    branch::{Branch, Staged},
    overlay::{Overlay, StateChanges},
};
use alloy_primitives::{
    Address, B256,
    map::{AddressSet, HashSet},
};
use nimble_storage::{Reorg, Root};
use std::sync::Arc;

/// A head, and the edits over it.
#[derive(Clone, Debug)]
pub struct StagedEdits {
    head: B256,
    edits: Arc<Vec<Edit>>,
    bytes: usize,
    /// The state after them, whose nodes are stored.
    root: Option<Root>,
}

impl StagedEdits {
    /// No edits, over this block.
    pub fn none(head: B256) -> Self {
        Self { head, edits: Arc::default(), bytes: 0, root: None }
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.edits.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.edits.is_empty()
    }

    /// Whether one is of this account.
    pub fn concern(&self, address: Address) -> bool {
        self.edits.iter().any(|edit| edit.address == address)
    }

    /// Whether one block could carry these too.
    pub fn has_room_for(&self, more: &[Edit]) -> bool {
        self.bytes + more.iter().map(Edit::size).sum::<usize>() <= MAX_EDIT_BYTES
    }

    /// Those that the next block on `parent` carries: all, unless a reorg brought back more than fit.
    pub(crate) fn for_child_of(&self, parent: B256) -> &[Edit] {
        let mut bytes = 0;
        let fits = |edit: &&Edit| {
            bytes += edit.size();
            self.head == parent && bytes <= MAX_EDIT_BYTES
        };
        &self.edits[..self.edits.iter().take_while(fits).count()]
    }
}

#[doc(hidden)]
impl Chain {
    /// The head, and the edits over it.
    pub fn staged(&self) -> StagedEdits {
        self.staged.lock().clone()
    }

    /// Adds edits over the head. Only the thread that moves the head may.
    pub fn stage(&self, edits: &[Edit]) -> Result<(), ChainError> {
        self.add_edits(&mut self.staged.lock(), edits)
    }

    /// Makes a stored block the head, with these edits and no others over it.
    pub fn go_back(&self, to: StagedEdits) -> Result<(), ChainError> {
        self.move_head(to.head, Some(to))
    }

    /// A block of the local chain, with the edits that were made while it was the head.
    pub fn staged_over(&self, hash: B256) -> Result<StagedEdits, ChainError> {
        let mut staged = self.staged();
        if staged.head != hash {
            staged = StagedEdits::none(hash);
            self.add_edits(&mut staged, &self.edits_of_child(hash))?;
        }
        Ok(staged)
    }

    /// The state after a block and the edits that were made while it was the head, which is what clients saw of it.
    pub fn edited_state(&self, hash: B256) -> Option<State> {
        let state = self.state(hash)?;
        if !self.spec().has_cheats() {
            return Some(state);
        }
        if let StagedEdits { head, root, .. } = *self.staged.lock()
            && head == hash
        {
            return Some(State { root: root.unwrap_or(state.root), ..state });
        }
        let edits = self.edits_of_child(hash);
        if edits.is_empty() {
            return Some(state);
        }
        let changes = self.apply(&state, &edits).ok()?;
        Some(State { root: changes.root, unsaved: Arc::new(changes.unsaved), ..state })
    }

    /// What the staged edits do to nonces, balances and code.
    pub fn staged_changes(&self) -> Result<Vec<AccountChange>, ChainError> {
        let staged = self.staged();
        let of_accounts = staged.edits.iter().filter(|edit| !matches!(edit.change, Change::Slot(..)));
        let addresses: AddressSet = of_accounts.map(|edit| edit.address).collect();
        let Some(root) = staged.root.filter(|_| !addresses.is_empty()) else { return Ok(Vec::new()) };
        let snapshot = self.store.snapshot()?;
        let head = snapshot.summary(staged.head)?.ok_or(ChainError::UnknownBlock(staged.head))?;
        let read = |root, address| snapshot.state(&[]).account(root, address).map(|it| it.unwrap_or_default().into());
        let change =
            |address| Ok(AccountChange { address, before: read(head.state, address)?, after: read(root, address)? });
        addresses.into_iter().map(change).collect()
    }

    /// Whether a block's edits give an account a nonce that it has used.
    pub fn lowers_a_nonce(&self, block: &StoredBlock) -> bool {
        let had = |edit: &Edit| self.account_summary(block.header.parent_hash, edit.address).unwrap_or_default().nonce;
        self.edits_of(block).iter().any(|edit| matches!(edit.change, Change::Nonce(nonce) if nonce < had(edit)))
    }

    /// The edits over a new head.
    pub(crate) fn staged_after(&self, reorg: &Reorg, head: B256) -> Result<StagedEdits, ChainError> {
        let (old, mut staged) = (self.staged(), StagedEdits::none(head));
        let carried = |hash: &B256| self.block(*hash).map(|block| self.edits_of(&block)).unwrap_or_default();
        let mut edits: Vec<Edit> = reorg.removed.iter().flat_map(carried).chain(old.edits.iter().cloned()).collect();
        if !edits.is_empty() {
            let done: HashSet<u64> = reorg.added.iter().flat_map(carried).map(|edit| edit.id).collect();
            edits.retain(|edit| !done.contains(&edit.id));
        }
        self.add_edits(&mut staged, &edits).map(|()| staged)
    }

    fn edits_of(&self, block: &StoredBlock) -> Vec<Edit> {
        self.spec().edits(&block.ommers).unwrap_or_default()
    }

    fn edits_of_child(&self, hash: B256) -> Vec<Edit> {
        let child = self.header(hash).and_then(|header| self.block(self.canonical_hash(header.number + 1)?));
        child.filter(|child| child.header.parent_hash == hash).map(|child| self.edits_of(&child)).unwrap_or_default()
    }

    fn add_edits(&self, staged: &mut StagedEdits, edits: &[Edit]) -> Result<(), ChainError> {
        if edits.is_empty() {
            return Ok(());
        }
        let state = self.state(staged.head).ok_or(ChainError::UnknownBlock(staged.head))?;
        let changes = self.apply(&State { root: staged.root.unwrap_or(state.root), ..state }, edits)?;
        self.store.write(|writer| writer.put_state(&changes.unsaved))?;
        Arc::make_mut(&mut staged.edits).extend_from_slice(edits);
        staged.bytes += edits.iter().map(Edit::size).sum::<usize>();
        staged.root = Some(changes.root);
        Ok(())
    }

    /// Edits a state whose nodes are stored.
    fn apply(&self, state: &State, edits: &[Edit]) -> Result<StateChanges, StorageError> {
        let (snapshot, blocks) = (self.store.snapshot()?, Staged::default());
        let branch = Branch::new(&snapshot, &blocks, state.tip.0, state.tip.1);
        let mut overlay = Overlay::new(&self.store, branch, state.root);
        edits.iter().try_for_each(|edit| overlay.edit(edit))?;
        overlay.finish()
    }
}
