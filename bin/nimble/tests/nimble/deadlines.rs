//! Mines blocks one at a time, and holds every promise of every node to its deadline.

use crate::harness::*;
use alloy_primitives::{
    B256,
    map::{B256Map, B256Set},
};
use nimble_api::{EventKind, NimbleApiClient};
use nimble_devnet::Plan;
use serde_json::{Value, json};

/// C and L of [`roomy`].
pub(crate) const DEPTH: u64 = 4;
pub(crate) const L: u64 = 2 * DEPTH;

/// A plan whose D leaves time for floods.
pub(crate) fn roomy(nodes: usize) -> Plan {
    let mut plan = plan(nodes);
    (plan.commit_depth, plan.max_delay_ms) = (DEPTH, 300);
    plan
}

pub(crate) struct Deadlines {
    /// The correct nodes, each with how far its events have been read.
    nodes: Vec<(Rpc, u64)>,
    turn: usize,
    /// The correct blocks so far, less the hostile ones.
    lead: i64,
    /// What is owed a block, with the lead at which it was first owed.
    owed: B256Map<i64>,
    pub(crate) promised: B256Set,
    pub(crate) mined: B256Set,
}

impl Deadlines {
    pub(crate) async fn new(nodes: &[Rpc]) -> Self {
        assert_eq!(nodes[0].config().await.unwrap().deadline_blocks(), Some(L));
        let nodes = nodes.iter().map(|node| (node.clone(), 0)).collect();
        Self {
            nodes,
            turn: 0,
            lead: 0,
            owed: B256Map::default(),
            promised: B256Set::default(),
            mined: B256Set::default(),
        }
    }

    /// Holds a transaction to the deadline from now, promised or not.
    pub(crate) fn expect(&mut self, hash: B256) {
        if !self.mined.contains(&hash) {
            self.owed.entry(hash).or_insert(self.lead);
        }
    }

    /// Has the correct nodes mine, by turns.
    pub(crate) async fn mine(&mut self, blocks: u64) {
        for _ in 0..blocks {
            let miner = self.nodes[self.turn % self.nodes.len()].0.clone();
            self.turn += 1;
            self.add_block(&miner, 1).await;
        }
    }

    pub(crate) async fn mine_hostile(&mut self, miner: &Rpc) {
        miner.reach(self.nodes[0].0.block("latest").await.1).await;
        self.add_block(miner, -1).await;
    }

    /// Mines until all that is owed by now is in the chain.
    pub(crate) async fn mine_all_owed(&mut self) {
        self.read_promises().await;
        let owed: Vec<B256> = self.owed.keys().copied().collect();
        while !owed.iter().all(|hash| self.mined.contains(hash)) {
            self.mine(1).await;
        }
    }

    async fn add_block(&mut self, miner: &Rpc, lead: i64) {
        self.read_promises().await;
        let head = miner.mine(1).await;
        for (node, _) in &self.nodes {
            node.reach(head).await;
        }
        let block: Value = miner.call("eth_getBlockByHash", json!([head, false])).await;
        for hash in serde_json::from_value::<Vec<B256>>(block["transactions"].clone()).unwrap() {
            self.owed.remove(&hash);
            self.mined.insert(hash);
        }
        self.lead += lead;
        let late: Vec<_> = self.owed.iter().filter(|(_, since)| self.lead - **since >= L as i64).collect();
        if let Some((hash, _)) = late.first() {
            let status = self.nodes[0].0.get_promise_status(**hash).await.unwrap();
            let (count, gas, fee) = (late.len(), &block["gasUsed"], &block["baseFeePerGas"]);
            panic!("{count} are late after a block of {gas} gas at a base fee of {fee}, such as {status:?}");
        }
    }

    async fn read_promises(&mut self) {
        for index in 0..self.nodes.len() {
            let (node, cursor) = &self.nodes[index];
            for event in node.events_after(*cursor).await {
                assert_ne!(event.kind, EventKind::Broken, "{event:?}");
                self.nodes[index].1 = event.cursor;
                if event.kind == EventKind::Promised {
                    self.promised.insert(event.status.hash);
                    self.expect(event.status.hash);
                }
            }
        }
    }
}
