//! A persistent Merkle-Patricia trie over 32-byte keys.
//!
//! Nodes are never changed. An update appends new ones to packs, and they point at old ones by position, so every
//! root that was ever stored stays readable until it is pruned.

mod audit;
mod branches;
mod node;
pub(crate) mod sparse;
#[cfg(test)]
mod tests;
mod update;

pub(crate) use audit::Reached;
pub use branches::Branches;
pub(crate) use sparse::Span;
pub(crate) use update::{Change, PARALLEL_CHANGES, Updater};

use crate::{
    error::{Result, StorageError},
    state::StateView,
};
use alloy_primitives::{B256, Bytes};
use alloy_trie::EMPTY_ROOT_HASH;
use node::{Body, Digest, Node, branch_rlp, extension_rlp, leaf_rlp, nibble, shared_depth};

/// A node's position is its pack's number, followed by this many bits of offset.
const OFFSET_BITS: u32 = 20;

fn offset(at: u64) -> usize {
    (at & ((1 << OFFSET_BITS) - 1)) as usize
}

/// A key and its value.
type Leaf<'a> = (B256, &'a [u8]);

/// One version of a trie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Root {
    /// The root hash.
    pub hash: B256,
    /// The top node's position, or zero if the trie is empty.
    pub(crate) at: u64,
}

impl Root {
    /// The trie with no keys.
    pub const EMPTY: Self = Self { hash: EMPTY_ROOT_HASH, at: 0 };

    pub(crate) fn position(&self) -> Option<u64> {
        (self.at != 0).then_some(self.at)
    }

    /// The number of the pack with the top node.
    pub(crate) fn pack(&self) -> u64 {
        self.at >> OFFSET_BITS
    }
}

impl<'a> StateView<'a> {
    /// Reads a node, which must be at depth `from` or below. That rules out a cycle in a damaged file.
    fn node(&self, at: u64, from: usize) -> Result<Node<'a>> {
        let pack = self.pack(at >> OFFSET_BITS)?;
        self.snapshot.noting(|| {
            let rest = sparse::locate(&pack, offset(at))?.ok_or_else(|| self.missing())?;
            let offset = rest.start;
            let node = Node::decode(pack.unchecked().get(rest).unwrap_or_default())?;
            pack.check(offset..offset + node.stored_bytes())?;
            if node.depth < from { Err(StorageError::Damaged("trie link")) } else { Ok(node) }
        })
    }

    /// One step of a walk through a state and its accounts' storage: adds a node's children to those that wait.
    pub(crate) fn visit(&self, at: u64, from: usize, waiting: &mut Vec<(u64, usize)>) -> Result<Span> {
        let node = self.node(at, from)?;
        match node.body {
            Body::Leaf { below, .. } => waiting.extend((below != 0).then_some((below, 0))),
            Body::Branch { .. } => {
                waiting.extend((0..16).filter_map(|nibble| Some((node.child(nibble)?, node.depth + 1))))
            }
        }
        Ok(Span::new(at, node.stored_bytes()))
    }

    /// A key's value, and the position of the trie below it.
    pub(crate) fn lookup(&self, root: Root, key: &B256) -> Result<Option<(&'a [u8], u64)>> {
        let (mut next, mut from) = (root.position(), 0);
        while let Some(at) = next {
            if let Some(step) = self.branches.and_then(|branches| branches.follow(at, from, key)) {
                (next, from) = step;
                continue;
            }
            let node = self.node(at, from)?;
            if let Body::Leaf { value, below } = node.body {
                return Ok((node.key == *key).then_some((value, below)));
            }
            self.branches.inspect(|branches| branches.note(at, &node));
            next = node.child(nibble(key, node.depth));
            from = node.depth + 1;
        }
        Ok(None)
    }

    /// Every key and value, unless there are more than `limit`.
    pub(crate) fn leaves(&self, root: Root, limit: usize) -> Result<Option<Vec<Leaf<'a>>>> {
        let (mut leaves, mut waiting) = (Vec::new(), Vec::from_iter(root.position().map(|at| (at, 0))));
        while let Some((at, from)) = waiting.pop() {
            let node = self.node(at, from)?;
            match node.body {
                Body::Leaf { .. } if leaves.len() == limit => return Ok(None),
                Body::Leaf { value, .. } => leaves.push((node.key, value)),
                Body::Branch { .. } => {
                    waiting.extend((0..16).filter_map(|nibble| Some((node.child(nibble)?, node.depth + 1))))
                }
            }
        }
        Ok(Some(leaves))
    }

    /// The RLP of the nodes on the way to a hashed key, root first, as EIP-1186 has them.
    pub fn prove(&self, root: Root, key: B256) -> Result<Vec<Bytes>> {
        let mut proof = Vec::new();
        let mut push = |rlp: &[u8]| {
            // A short node is already inside its parent.
            if rlp.len() >= 32 || proof.is_empty() {
                proof.push(Bytes::copy_from_slice(rlp));
            }
        };
        let (mut rlp, mut extension) = (Vec::new(), Vec::new());
        let (mut next, mut from) = (root.position(), 0);
        while let Some(at) = next {
            let node = self.node(at, from)?;
            if let Body::Leaf { value, .. } = node.body {
                leaf_rlp(&mut rlp, &node.key, from, value);
                push(&rlp);
                break;
            }
            branch_rlp(&mut rlp, &node.links());
            if node.depth > from {
                extension_rlp(&mut extension, &node.key, from, node.depth, &Digest::of(&rlp));
                push(&extension);
                if shared_depth(&node.key, &key) < node.depth {
                    break;
                }
            }
            push(&rlp);
            next = node.child(nibble(&key, node.depth));
            from = node.depth + 1;
        }
        Ok(proof)
    }
}
