//! A node whose pool takes everything, and whose events the test writes.

use alloy_consensus::Transaction;
use alloy_primitives::{Address, B64, B256, U256};
use futures::FutureExt;
use nimble_api::{Balances, Event, EventFilter, EventKind, EventPage, Health, Stage, Status};
use nimble_chain::{BuiltBlock, Chain, Tx};
use nimble_rpc::{
    Answer, Backend, DevnetControl, Milestone, MinerCommand, MinerState, NodeDescription, PeerDescription, PoolContent,
};
use parking_lot::Mutex;
use std::sync::Arc;
use tokio::sync::{broadcast, watch};

pub(crate) struct Mock {
    chain: Arc<Chain>,
    pub(crate) pool: Mutex<Vec<Tx>>,
    ready: broadcast::Sender<Tx>,
    events: Mutex<Vec<Event>>,
    cursor: watch::Sender<u64>,
    miner: Mutex<MinerState>,
    pub(crate) groups: Mutex<Vec<Vec<usize>>>,
}

impl Mock {
    pub(crate) fn new(chain: Arc<Chain>) -> Self {
        Self {
            chain,
            pool: Mutex::default(),
            ready: broadcast::Sender::new(1024),
            events: Mutex::default(),
            cursor: watch::Sender::new(0),
            miner: Mutex::default(),
            groups: Mutex::default(),
        }
    }

    pub(crate) fn emit(&self, hash: B256, kind: EventKind) {
        let status = Status {
            hash,
            from: Address::ZERO,
            to: None,
            nonce: 0,
            value: U256::ZERO,
            status: if kind == EventKind::Committed { Stage::Committed } else { Stage::Promised },
            reason: None,
            color: None,
            age: None,
            rrs: 0,
            promised_at: None,
            block_number: None,
            confirmations: 0,
            dependencies: Vec::new(),
            conflicts: Vec::new(),
        };
        let mut events = self.events.lock();
        let cursor = events.len() as u64 + 1;
        events.push(Event { cursor, kind, status });
        self.cursor.send_replace(cursor);
    }

    /// The calls and subscriptions that are following the event log.
    pub(crate) fn followers(&self) -> usize {
        self.cursor.receiver_count()
    }

    fn last_status(&self, hash: B256) -> Option<Status> {
        self.events.lock().iter().rfind(|event| event.status.hash == hash).map(|event| event.status.clone())
    }
}

fn answer<'a, T: Send + 'a>(value: T) -> Answer<'a, T> {
    async { Ok(value) }.boxed()
}

impl Backend for Mock {
    fn submit(&self, tx: Tx) -> Answer<'_, ()> {
        Box::pin(async move {
            if self.pooled_transaction(*tx.tx_hash()).is_some() {
                return Err("already known".into());
            }
            self.pool.lock().push(tx.clone());
            let _ = self.ready.send(tx);
            tokio::task::yield_now().await;
            Ok(())
        })
    }

    fn pooled_transaction(&self, hash: B256) -> Option<Tx> {
        self.pool.lock().iter().find(|tx| *tx.tx_hash() == hash).cloned()
    }

    fn pool_content(&self, sender: Option<Address>) -> Answer<'_, PoolContent> {
        let pending =
            self.pool.lock().iter().filter(|tx| sender.is_none_or(|sender| tx.signer() == sender)).cloned().collect();
        answer(PoolContent { pending, queued: Vec::new() })
    }

    fn pending_nonce(&self, sender: Address) -> Answer<'_, u64> {
        let mined = self.chain.account_summary(self.chain.head().hash, sender).unwrap().nonce;
        let pooled = self.pool.lock().iter().filter(|tx| tx.signer() == sender).map(|tx| tx.nonce() + 1).max();
        // A real node answers later, which lets another caller ask for the same nonce meanwhile.
        tokio::time::sleep(std::time::Duration::from_millis(2)).map(move |()| Ok(pooled.unwrap_or(mined))).boxed()
    }

    fn pending_block(&self) -> Answer<'_, Arc<BuiltBlock>> {
        answer(Arc::new(self.chain.pending(self.pool.lock().clone()).unwrap()))
    }

    fn subscribe_pending(&self) -> broadcast::Receiver<Tx> {
        self.ready.subscribe()
    }

    fn status(&self, hash: B256) -> Answer<'_, Option<Status>> {
        answer(self.last_status(hash))
    }

    fn wait(&self, hash: B256, until: Milestone) -> Answer<'_, Status> {
        Box::pin(async move {
            let mut cursor = self.cursor.subscribe();
            loop {
                match self.last_status(hash) {
                    Some(status) if until == Milestone::Promise || status.status == Stage::Committed => {
                        return Ok(status);
                    }
                    _ => cursor.changed().await.unwrap(),
                }
            }
        })
    }

    fn balances(&self, _: Address) -> Answer<'_, Balances> {
        answer(Balances { promised: U256::from(3), committed: U256::from(1), latest: U256::from(2) })
    }

    fn dependencies(&self, _: Address) -> Answer<'_, Vec<B256>> {
        answer(Vec::new())
    }

    fn events(&self, filter: &EventFilter) -> Result<EventPage, String> {
        let log = self.events.lock();
        let rest = log.get(filter.after.unwrap_or(0) as usize..).ok_or("the cursor is past the end of the log")?;
        let read = &rest[..rest.len().min(filter.limit.unwrap())];
        let events = read.iter().filter(|event| filter.matches(event)).cloned().collect();
        Ok(EventPage { events, cursor: filter.after.unwrap_or(0) + read.len() as u64 })
    }

    fn last_cursor(&self) -> watch::Receiver<u64> {
        self.cursor.subscribe()
    }

    fn health(&self) -> Answer<'_, Health> {
        answer(Health::default())
    }

    fn network_id(&self) -> u64 {
        self.chain.spec().chain_id()
    }

    fn node_info(&self) -> NodeDescription {
        NodeDescription {
            enode: "enode://00@127.0.0.1:30303?discport=0".into(),
            enr: None,
            id: B256::ZERO,
            name: "mock".into(),
            caps: vec!["eth/68".into()],
            address: ([127, 0, 0, 1], 30303).into(),
        }
    }

    fn peers(&self) -> Vec<PeerDescription> {
        let node = self.node_info();
        let (head, total_difficulty) = (B256::ZERO, U256::from(7));
        vec![PeerDescription {
            local_address: node.address,
            node,
            inbound: true,
            is_static: false,
            head,
            total_difficulty,
        }]
    }

    fn add_peer(&self, _: &str) -> Result<(), String> {
        Err("invalid enode".into())
    }

    fn remove_peer(&self, _: &str) -> Result<(), String> {
        Ok(())
    }

    fn syncing(&self) -> Option<(u64, u64)> {
        None
    }

    fn control_miner(&self, command: MinerCommand) -> Result<(), String> {
        let mut miner = self.miner.lock();
        match command {
            MinerCommand::Start(_) => miner.mining = true,
            MinerCommand::Stop => miner.mining = false,
            MinerCommand::Etherbase(address) => miner.etherbase = Some(address),
            _ => {}
        }
        Ok(())
    }

    fn miner(&self) -> MinerState {
        *self.miner.lock()
    }

    fn work(&self) -> Answer<'_, (B256, B256, B256, u64)> {
        answer((B256::ZERO, B256::ZERO, B256::ZERO, 17))
    }

    fn submit_work(&self, _: B64, _: B256, _: B256) -> Answer<'_, bool> {
        answer(false)
    }
}

impl DevnetControl for Mock {
    fn mine(&self, blocks: u64) -> Answer<'_, Vec<B256>> {
        answer(vec![B256::ZERO; blocks as usize])
    }

    fn partition(&self, groups: Vec<Vec<usize>>) -> Answer<'_, ()> {
        *self.groups.lock() = groups;
        answer(())
    }

    fn heal(&self) -> Answer<'_, ()> {
        self.partition(Vec::new())
    }
}
