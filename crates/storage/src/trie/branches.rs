//! The upper branches that one block's lookups have passed. Nearly every lookup passes the same ones, and reading one
//! again would cost a search for its pack and a checksum.

use super::node::{Body, Node, nibble};
use alloy_primitives::{B256, map::HashMap};
use std::cell::RefCell;

/// Few of a block's lookups share a deeper branch.
const MAX_DEPTH: usize = 3;
/// Enough for every such branch of the state and of one large storage, in about 2 MB.
const MAX_BRANCHES: usize = 14_000;

#[derive(Debug)]
struct Branch {
    depth: usize,
    /// Positions by nibble, with zero for none.
    children: [u64; 16],
}

/// Checked branches by position. A position never comes to mean another node, so they hold for every root.
#[derive(Debug, Default)]
pub struct Branches(RefCell<HashMap<u64, Branch>>);

impl Branches {
    /// The child that a key leads to and the depth that it hangs from, if a branch at `from` or below is known here.
    pub(super) fn follow(&self, at: u64, from: usize, key: &B256) -> Option<(Option<u64>, usize)> {
        let known = self.0.borrow();
        let branch = known.get(&at).filter(|branch| branch.depth >= from)?;
        Some((Some(branch.children[nibble(key, branch.depth)]).filter(|at| *at != 0), branch.depth + 1))
    }

    pub(super) fn note(&self, at: u64, node: &Node<'_>) {
        let mut known = self.0.borrow_mut();
        if matches!(node.body, Body::Branch { .. }) && node.depth <= MAX_DEPTH && known.len() < MAX_BRANCHES {
            let children = std::array::from_fn(|nibble| node.child(nibble).unwrap_or(0));
            known.insert(at, Branch { depth: node.depth, children });
        }
    }
}
