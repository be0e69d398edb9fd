//! Properties 7 and 8: what must be in the chain, or promised, by when.

use super::{Checker, Property};
use crate::{Chain, Network, trace::Name};
use alloy_primitives::B256;
use nimble_protocol::Time;

/// A promise waits for heartbeats, and for a node that has just started, at most this many D past its window.
const PROMISE_SLACK: u32 = 4;

/// A transaction that blocks owe.
pub(super) struct Deadline {
    position: usize,
    /// Correct blocks count from then on.
    since: Time,
    /// The head that it was promised or sent on. Hostile blocks count unless they are in its chain.
    head: B256,
    /// The node that a best tip was sent to. A promise has none, since even a faulty node's must be kept.
    sent_to: Option<usize>,
}

impl Checker {
    pub(super) fn note_promise(&mut self, network: &Network, node: usize, position: usize) {
        let (since, head) = (network.now(), network.node(node).head().hash);
        if !self.watched[position].promised() {
            self.deadlines.push(Deadline { position, since, head, sent_to: None });
        }
        self.watched[position].said[node].promised_at.get_or_insert(since);
    }

    /// A payment whose tip stays the highest was sent to a node.
    pub(crate) fn expect_inclusion(&mut self, network: &Network, node: usize, hash: B256) {
        let (since, head) = (network.now() + self.delay, network.node(node).head().hash);
        self.deadlines.push(Deadline { position: self.positions[&hash], since, head, sent_to: Some(node) });
    }

    /// A best tip's count ends if it has waited for a block as long as a pool keeps it. That is hours on a real node.
    pub(super) fn note_expiry(&mut self, position: usize) {
        self.deadlines.retain(|deadline| deadline.position != position || deadline.sent_to.is_none());
    }

    /// A payment with the usual tip was sent to a node, and all that is against it is cheap.
    pub(crate) fn expect_promise(&mut self, now: Time, node: usize, hash: B256) {
        self.due_promises.push((self.positions[&hash], node, now + self.delay * (self.threshold + PROMISE_SLACK)));
    }

    /// A node mined a block. Only such a block can bring a deadline nearer.
    pub(crate) fn note_miner(&mut self, network: &Network, block: B256, node: usize) {
        let (chain, now) = (network.chain(), network.now());
        self.miners.insert(block, (node, now));
        self.deadlines.retain(|deadline| self.watched[deadline.position].slot_ended.is_none());
        let late = self.deadlines.iter().find(|deadline| {
            !chain.includes(block, self.watched[deadline.position].tx.hash)
                && self.lead(&chain, block, deadline) >= self.deadline
                && deadline.sent_to.is_none_or(|node| self.is_correct(node, deadline.position, now))
        });
        if let Some(deadline) = late {
            let (name, blocks) = (Name(self.watched[deadline.position].tx.hash), self.deadline);
            let (property, what) = match deadline.sent_to {
                None => (Property::PromiseKept, "property 7: the promised"),
                Some(_) => (Property::Liveness, "property 8: the best tip,"),
            };
            self.fail(property, now, format!("{what} {name} is not in node {node}'s chain after {blocks} blocks"));
        }
    }

    /// By how many the correct blocks that a chain has gained outnumber the hostile ones.
    fn lead(&self, chain: &Chain, tip: B256, deadline: &Deadline) -> i64 {
        let ancestry = std::iter::successors(Some(tip), |block| Some(chain.block(*block).header.parent));
        let count = |block: B256| match self.miners.get(&block) {
            Some(&(node, at)) if self.is_correct(node, deadline.position, at) => i64::from(at >= deadline.since),
            _ => -1,
        };
        ancestry.take_while(|block| !chain.contains(deadline.head, *block)).map(count).sum()
    }

    pub(super) fn check_due_promises(&mut self, now: Time) {
        for (position, node, due) in std::mem::take(&mut self.due_promises) {
            let watched = &self.watched[position];
            let done = [watched.said[node].promised_at, watched.slot_ended].into_iter().flatten().min();
            if done.unwrap_or(now) > due {
                let facts = format!("property 8: node {node} has not promised {}", Name(watched.tx.hash));
                self.fail(Property::Liveness, due, facts);
            }
        }
    }
}
