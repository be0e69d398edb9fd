//! Properties 1, 3 and 6, and the two ways in which a run leaves the assumptions.

use super::{Checker, Property, Watched};
use crate::{Chain, Network, trace::Name};
use alloy_primitives::B256;
use nimble_protocol::{EventKind, Header, Time};

impl Checker {
    /// A node received the block `tip`, and now has `committed`.
    pub(super) fn check_commit(&mut self, network: &Network, node: usize, tip: &Header, committed: B256) {
        if std::mem::replace(&mut self.committed[node], committed) == committed {
            return;
        }
        let (chain, now) = (network.chain(), network.now());
        let header = chain.block(committed).header;
        if !chain.contains(tip.hash, committed) || tip.number < header.number + self.depth {
            return self.fail(
                Property::Sanity,
                now,
                format!("node {node} committed block {} too early", header.number),
            );
        }
        if chain.contains(self.highest_commit.hash, committed) {
            return;
        }
        if !chain.contains(committed, self.highest_commit.hash) {
            self.summary.commits_undone += 1;
            return;
        }
        for number in self.highest_commit.number + 1..=header.number {
            self.note_committed_fee(chain.ancestor(committed, number).header.next_base_fee);
        }
        (self.highest_commit, self.highest_commit_at) = (header, now);
        let mut lost = Vec::new();
        for (position, watched) in self.watched.iter_mut().enumerate() {
            if watched.slot_ended.is_none() && chain.account(committed, watched.tx.sender).nonce > watched.tx.nonce {
                watched.slot_ended = Some(now);
                lost.extend((!chain.includes(committed, watched.tx.hash)).then_some(position));
            }
        }
        let defended = |&position: &usize| self.watched[position].was_green || self.watched[position].promised();
        if lost.iter().copied().filter(defended).any(|position| self.overpowered(&chain, tip, position)) {
            self.summary.overpowered += 1;
        } else if let Some(watched) = lost.iter().map(|&position| &self.watched[position]).find(|lost| lost.promised())
        {
            let facts = format!("node {node} committed a rival of the promised {}", Name(watched.tx.hash));
            self.fail(Property::PromiseKept, now, facts);
        }
    }

    /// Whether no correct node mined the block that took a transaction's nonce, nor any of the C on top of it.
    fn overpowered(&self, chain: &Chain, tip: &Header, position: usize) -> bool {
        let Watched { tx, said, .. } = &self.watched[position];
        let at = |number| chain.ancestor(tip.hash, number).header.hash;
        let taken = (1..=tip.number).find(|&number| chain.account(at(number), tx.sender).nonce > tx.nonce);
        let correct = |&(node, mined): &(usize, Time)| said[node].promised() || self.is_correct(node, position, mined);
        taken.is_some_and(|taken| {
            !(taken..=taken + self.depth).any(|number| self.miners.get(&at(number)).is_some_and(correct))
        })
    }

    pub(super) fn check_event(&mut self, network: &Network, node: usize, kind: EventKind, position: usize) {
        let (chain, now, committed) = (network.chain(), network.now(), self.committed[node]);
        let tx = self.watched[position].tx.clone();
        let name = Name(tx.hash);
        let said = |hash| self.positions.get(hash).map(|&other| self.watched[other].said[node]).unwrap_or_default();
        let previous =
            || self.watched.iter().filter(|other| other.tx.sender == tx.sender && other.tx.nonce + 1 == tx.nonce);
        match kind {
            EventKind::Promised => {
                let ordered =
                    tx.dependencies.iter().all(|hash| said(hash).promised() || chain.includes(committed, *hash))
                        && (chain.account(committed, tx.sender).nonce >= tx.nonce
                            || previous().any(|other| other.said[node].promised()));
                if !ordered {
                    self.fail(Property::CausalOrder, now, format!("node {node} promised {name} before a dependency"));
                }
                self.note_promise(network, node, position);
            }
            EventKind::Committed => {
                let in_chain = |other: &&Watched| chain.includes(committed, other.tx.hash);
                if !chain.includes(committed, tx.hash) {
                    self.fail(Property::Sanity, now, format!("node {node} called {name} committed, which it is not"));
                } else if !tx.dependencies.iter().all(|hash| said(hash).committed)
                    || !previous().filter(in_chain).all(|other| other.said[node].committed)
                {
                    self.fail(Property::CausalOrder, now, format!("node {node} committed {name} before a dependency"));
                }
                self.watched[position].said[node].committed = true;
            }
            EventKind::Discarded | EventKind::Broken if self.watched[position].promised() => {
                self.fail(Property::PromiseKept, now, format!("node {node} reported the promised {name} {kind}"));
            }
            EventKind::Conflict => self.watched[position].contested = true,
            EventKind::Discarded | EventKind::Broken => {}
        }
    }

    /// Something that must commit at every node and has not yet.
    pub(crate) fn first_debt(&self, network: &Network) -> Option<(Property, String)> {
        let chain = network.chain();
        let missing = |watched: &Watched| watched.said.iter().position(|said| !said.committed);
        for watched in self.watched.iter().filter(|watched| watched.promised()) {
            if let Some(node) = missing(watched) {
                let facts = format!("node {node} has not committed the promised {}", Name(watched.tx.hash));
                return Some((Property::PromiseKept, facts));
            }
        }
        for watched in self.watched.iter().filter(|watched| watched.honest) {
            if let Some(node) = missing(watched) {
                let facts = format!("node {node} has not committed the honest {}", Name(watched.tx.hash));
                return Some((Property::Liveness, facts));
            }
        }
        let locked = self
            .wanted
            .iter()
            .find(|slot| chain.account(self.highest_commit.hash, slot.address).nonce <= slot.nonce)?;
        Some((Property::Liveness, format!("{} is locked at nonce {}", Name(locked.address), locked.nonce)))
    }
}
