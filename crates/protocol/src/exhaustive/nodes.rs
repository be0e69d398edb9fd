//! Every different node that a search has met, and what each input does to it.
//!
//! A node is a function of its fields and its input alone: it has no clock, I/O or shared state. So two with the same
//! snapshot do the same for ever, and one can stand for both.

use super::{
    Snapshot, Store,
    bound::Bound,
    cast::{Cast, Tx},
    copies,
    ledger::BlockId,
    link::Link,
    node::{Input, Node, Setting, Sight},
};
use alloy_primitives::map::HashMap;
use std::collections::BTreeMap;

pub(super) type NodeId = u32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Outcome {
    pub(super) node: NodeId,
    /// To each peer.
    pub(super) sent: [Link; 2],
}

struct Known {
    node: Node,
    outcomes: Vec<(Input, Outcome)>,
    choice: Option<Vec<Tx>>,
    copies: Option<u8>,
}

pub(super) struct Nodes {
    pub(super) setting: Setting,
    /// `None` once its tick has passed.
    known: Vec<Option<Box<Known>>>,
    sights: Vec<Sight>,
    /// By tick, and then by the whole snapshot, so that no collision of hashes can merge two.
    ids: BTreeMap<u8, HashMap<Box<[u8]>, NodeId>>,
}

impl Nodes {
    pub(super) fn new(bound: &Bound) -> Self {
        let setting = Setting { bound: bound.clone(), cast: Cast::new(bound.reliance), store: Store::new() };
        Self { setting, known: Vec::new(), sights: Vec::new(), ids: BTreeMap::new() }
    }

    pub(super) fn sight(&self, id: NodeId) -> &Sight {
        &self.sights[id as usize]
    }

    pub(super) fn add(&mut self, node: Node) -> NodeId {
        let mut bytes = Vec::with_capacity(2048);
        node.write(&mut bytes);
        *self.ids.entry(node.tick).or_default().entry(bytes[..].into()).or_insert_with(|| {
            self.sights.push(node.sight(&self.setting));
            self.known.push(Some(Box::new(Known { node, outcomes: Vec::new(), choice: None, copies: None })));
            self.known.len() as NodeId - 1
        })
    }

    pub(super) fn take(&mut self, id: NodeId, input: Input) -> Outcome {
        let known = present(&mut self.known, id);
        if let Some((_, outcome)) = known.outcomes.iter().find(|(other, _)| *other == input) {
            return *outcome;
        }
        let mut node = known.node.copy(&self.setting.store);
        let sent = node.take(&self.setting, input);
        let outcome = Outcome { node: self.add(node), sent };
        present(&mut self.known, id).outcomes.push((input, outcome));
        outcome
    }

    /// The set of messages that are mere copies to a node.
    pub(super) fn copies(&mut self, id: NodeId) -> u8 {
        let known = present(&mut self.known, id);
        if let Some(set) = known.copies {
            return set;
        }
        let (said, unchanged) = (known.node.said, Outcome { node: id, sent: Default::default() });
        let set = copies::among(self.setting.bound.transactions(), said, |input| self.take(id, input) == unchanged);
        *present(&mut self.known, id).copies.insert(set)
    }

    /// The block that a node would mine.
    pub(super) fn mine(&mut self, id: NodeId, seal: u8) -> BlockId {
        let (known, Setting { cast, store, .. }) = (present(&mut self.known, id), &self.setting);
        let choice = known.choice.get_or_insert_with(|| known.node.choose(&self.setting));
        store.build(cast, self.sights[id as usize].head, seal, choice.clone()).expect("a node mines a valid block")
    }

    /// Time only moves on, so the nodes of a tick that has been searched are never needed again.
    pub(super) fn forget(&mut self, tick: u8) {
        self.ids.remove(&tick).into_iter().flatten().for_each(|(_, id)| self.known[id as usize] = None);
    }
}

fn present(known: &mut [Option<Box<Known>>], id: NodeId) -> &mut Known {
    known[id as usize].as_mut().expect("no state has a node of an earlier tick")
}
