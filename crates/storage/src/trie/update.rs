//! Applies a batch of changes in key order, so that each touched node is hashed and written once.

use super::{
    OFFSET_BITS, Root,
    node::{self, Body, Digest, LEAF_DEPTH, Links, nibble, shared_depth},
};
use crate::{
    error::Result,
    state::{StateView, Unsaved},
    store::Store,
};
use alloy_primitives::B256;
use rayon::prelude::*;

/// A pack is closed once it has this many bytes.
const PACK_BYTES: usize = 1 << 18;
/// A pack that passes this size is likely to fill, and gets all its room at once.
const LARGE_PACK_BYTES: usize = 1 << 14;
/// More than any one node takes.
const NODE_BYTES: usize = 1024;
/// Fewer changes than this are not worth handing to other threads.
pub(crate) const PARALLEL_CHANGES: usize = 256;

/// Packs by number, in the order in which they were started.
type Packs = Vec<(u64, Vec<u8>)>;

/// A key's new value, which is empty to remove the key, and the position of the trie below it.
#[derive(Clone, Debug)]
pub(crate) struct Change {
    pub(crate) key: B256,
    pub(crate) value: Vec<u8>,
    pub(crate) below: u64,
}

/// The top node of a subtree. Its digest depends on the depth that it ends up hanging from.
struct Top {
    at: u64,
    key: B256,
    shape: Shape,
}

enum Shape {
    Leaf(Vec<u8>),
    Branch { depth: usize, digest: Digest },
}

/// One thread's share of an update, with the packs that it has filled.
pub(crate) struct Updater<'a> {
    store: &'a Store,
    view: StateView<'a>,
    packs: Packs,
    rlp: Vec<u8>,
}

impl Updater<'_> {
    /// Runs `work` on a snapshot of its own, and returns its result and the packs that it wrote.
    pub(crate) fn run<T>(
        store: &Store,
        layers: &[&Unsaved],
        work: impl FnOnce(&mut Updater<'_>) -> Result<T>,
    ) -> Result<(T, Packs)> {
        let snapshot = store.snapshot()?;
        let mut updater = Updater { store, view: snapshot.state(layers), packs: Vec::new(), rlp: Vec::new() };
        let output = work(&mut updater)?;
        Ok((output, updater.packs))
    }

    /// The trie after the changes, whose keys must all differ.
    pub(crate) fn update(&mut self, root: Root, mut changes: Vec<Change>) -> Result<Root> {
        if changes.is_empty() {
            return Ok(root);
        }
        changes.sort_unstable_by_key(|change| change.key);
        let parallel = changes.len() >= PARALLEL_CHANGES;
        Ok(match self.apply(root.position(), 0, &mut changes, parallel)? {
            Some(top) => Root { hash: self.digest(&top, 0).hash(), at: top.at },
            None => Root::EMPTY,
        })
    }

    fn apply(&mut self, old: Option<u64>, from: usize, changes: &mut [Change], parallel: bool) -> Result<Option<Top>> {
        let old = old.map(|at| self.view.node(at, from).map(|node| (at, node))).transpose()?;
        let key = changes[0].key;
        let mut depth = shared_depth(&key, &changes[changes.len() - 1].key);
        if let Some((_, node)) = &old {
            depth = depth.min(node.depth).min(shared_depth(&key, &node.key));
        }
        if depth == LEAF_DEPTH {
            let value = std::mem::take(&mut changes[0].value);
            return Ok((!value.is_empty()).then(|| {
                let at = self.append(|out| node::write_leaf(out, &key, &value, changes[0].below));
                Top { at, key, shape: Shape::Leaf(value) }
            }));
        }

        let (mut links, moved) = match old {
            Some((_, node)) if node.depth == depth => (node.links(), None),
            // It now hangs under a new branch.
            Some((at, node)) => (Links::NONE, Some((nibble(&node.key, depth), at))),
            None => (Links::NONE, None),
        };
        let mut last = None;
        if let Some((index, at)) = moved.filter(|(index, _)| changes.iter().all(|c| nibble(&c.key, depth) != *index)) {
            let top = self.read_top(at, depth + 1)?;
            last = self.hang(&mut links, depth, index, Some(top));
        }
        let old =
            |links: &Links, index| moved.filter(|moved| moved.0 == index).map(|moved| moved.1).or(links.child(index));
        let groups = changes.chunk_by_mut(|a, b| nibble(&a.key, depth) == nibble(&b.key, depth));
        if parallel {
            let (store, layers) = (self.store, self.view.layers);
            let results = groups.collect::<Vec<_>>().into_par_iter().map(|group| {
                let index = nibble(&group[0].key, depth);
                let old = old(&links, index);
                Updater::run(store, layers, |updater| Ok((index, updater.apply(old, depth + 1, group, false)?)))
            });
            for ((index, top), packs) in results.collect::<Result<Vec<_>>>()? {
                last = self.hang(&mut links, depth, index, top).or(last);
                self.packs.extend(packs);
            }
        } else {
            for group in groups {
                let index = nibble(&group[0].key, depth);
                let top = self.apply(old(&links, index), depth + 1, group, false)?;
                last = self.hang(&mut links, depth, index, top).or(last);
            }
        }
        if links.len() < 2 {
            // An only child takes the branch's place. If it is new, no view can read it yet.
            return last.map(Ok).or_else(|| links.first_child().map(|at| self.read_top(at, depth + 1))).transpose();
        }
        let at = self.append(|out| node::write_branch(out, &key, depth, &links));
        Ok(Some(Top { at, key, shape: self.branch(depth, &links) }))
    }

    /// Makes a subtree, or nothing, one child of a branch at `depth`, and hands it back.
    fn hang(&mut self, links: &mut Links, depth: usize, index: usize, top: Option<Top>) -> Option<Top> {
        links.set(index, top.as_ref().map(|top| (top.at, self.digest(top, depth + 1))));
        top
    }

    fn read_top(&mut self, at: u64, from: usize) -> Result<Top> {
        let node = self.view.node(at, from)?;
        let shape = match node.body {
            Body::Leaf { value, .. } => Shape::Leaf(value.to_vec()),
            Body::Branch { .. } => self.branch(node.depth, &node.links()),
        };
        Ok(Top { at, key: node.key, shape })
    }

    fn branch(&mut self, depth: usize, links: &Links) -> Shape {
        node::branch_rlp(&mut self.rlp, links);
        Shape::Branch { depth, digest: Digest::of(&self.rlp) }
    }

    fn digest(&mut self, top: &Top, from: usize) -> Digest {
        match &top.shape {
            Shape::Branch { depth, digest } if *depth == from => return *digest,
            Shape::Branch { depth, digest } => node::extension_rlp(&mut self.rlp, &top.key, from, *depth, digest),
            Shape::Leaf(value) => node::leaf_rlp(&mut self.rlp, &top.key, from, value),
        }
        Digest::of(&self.rlp)
    }

    fn append(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> u64 {
        if self.packs.last().is_none_or(|(_, pack)| pack.len() >= PACK_BYTES) {
            self.packs.push((self.store.reserve_pack(), Vec::new()));
        }
        let last = self.packs.len() - 1;
        let (number, pack) = &mut self.packs[last];
        let at = *number << OFFSET_BITS | pack.len() as u64;
        if pack.len() >= LARGE_PACK_BYTES {
            pack.reserve_exact(PACK_BYTES + NODE_BYTES - pack.len());
        }
        write(pack);
        at
    }
}
