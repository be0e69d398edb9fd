//! Hashes a stored state again.

use super::{
    OFFSET_BITS, Root,
    node::{Body, Digest, branch_rlp, extension_rlp, leaf_rlp, nibble, shared_depth},
};
use crate::{error::Result, state::StateView};
use alloy_primitives::{B256, KECCAK256_EMPTY, map::B256Set};
use alloy_rlp::Decodable;
use alloy_trie::TrieAccount;
use std::collections::BTreeSet;

/// What a walk has met.
#[derive(Default)]
pub(crate) struct Reached {
    pub(crate) packs: BTreeSet<u64>,
    pub(crate) code: B256Set,
}

struct Walk<'a, 'b> {
    state: &'b StateView<'a>,
    checked: u64,
    reached: &'b mut Reached,
}

impl StateView<'_> {
    /// Checks a state against its root hash. Nodes in packs up to `checked` are taken to be those of its parent's
    /// state. Returns the same number for its children.
    #[doc(hidden)]
    pub fn check_state(&self, root: Root, checked: u64) -> Result<u64> {
        let mut reached = Reached::default();
        self.audit(root, checked, &mut reached)?;
        reached.code.into_iter().try_for_each(|hash| self.code(hash).map(drop))?;
        Ok(reached.packs.last().copied().unwrap_or(checked))
    }

    pub(crate) fn audit(&self, root: Root, checked: u64, reached: &mut Reached) -> Result<()> {
        Walk { state: self, checked, reached }.trie(root, true)
    }
}

impl Walk<'_, '_> {
    fn require(&self, holds: bool) -> Result<()> {
        if holds { Ok(()) } else { Err(self.state.snapshot.damaged("state hash")) }
    }

    fn trie(&mut self, root: Root, has_accounts: bool) -> Result<()> {
        let Some(at) = root.position() else { return self.require(root == Root::EMPTY) };
        let (digest, _) = self.node(at, 0, has_accounts)?;
        self.require(digest.hash() == root.hash)
    }

    /// What a link at depth `from` must say of this node, and the node's path.
    fn node(&mut self, at: u64, from: usize, has_accounts: bool) -> Result<(Digest, B256)> {
        let (node, is_new, mut rlp) = (self.state.node(at, from)?, at >> OFFSET_BITS > self.checked, Vec::new());
        self.reached.packs.extend(is_new.then_some(at >> OFFSET_BITS));
        if let Body::Leaf { value, below } = node.body {
            if is_new && has_accounts {
                let account =
                    TrieAccount::decode(&mut { value }).map_err(|_| self.state.snapshot.damaged("account"))?;
                self.reached.code.extend(Some(account.code_hash).filter(|hash| *hash != KECCAK256_EMPTY));
                self.trie(Root { hash: account.storage_root, at: below }, false)?;
            }
            leaf_rlp(&mut rlp, &node.key, from, value);
            return Ok((Digest::of(&rlp), node.key));
        }
        let mut links = node.links();
        for (index, child) in (0..16).filter(|_| is_new).filter_map(|index| Some((index, node.child(index)?))) {
            let (digest, path) = self.node(child, node.depth + 1, has_accounts)?;
            self.require(shared_depth(&path, &node.key) >= node.depth && nibble(&path, node.depth) == index)?;
            links.set(index, Some((child, digest)));
        }
        let mut stored = Vec::new();
        branch_rlp(&mut rlp, &links);
        branch_rlp(&mut stored, &node.links());
        self.require(rlp == stored)?;
        if node.depth > from {
            extension_rlp(&mut rlp, &node.key, from, node.depth, &Digest::of(&stored));
        }
        Ok((Digest::of(&rlp), node.key))
    }
}
