//! A ledger, rules and transactions for the unit tests.

use crate::{
    AccountState, Block, Header, Ledger, NimbleSection, Output, Params, Terms, Time, Transaction,
    fork_choice::Chain,
    funds::Funds,
    outbox::Outbox,
    pool::{Class, Clock, Entry, Footing, Id, Origin, Outlook, Pool},
    view::View,
};
use alloy_primitives::{Address, B256, U256};
use std::sync::Arc;

pub(crate) const GAS_LIMIT: u64 = 30_000_000;
pub(crate) const USUAL_TIP: u128 = 100;

/// The one sender without money.
pub(crate) const POOR: u8 = 200;

/// A chain in which all others are rich, and no block can be read.
pub(crate) struct Rich;

impl Ledger for Rich {
    fn account(&self, _: B256, address: Address) -> AccountState {
        let balance = if address == Address::with_last_byte(POOR) { 0 } else { u128::MAX };
        AccountState { balance: U256::from(balance), ..AccountState::default() }
    }
    fn includes(&self, _: B256, _: B256) -> bool {
        false
    }
    fn header(&self, _: B256) -> Option<Header> {
        None
    }
    fn block(&self, _: B256) -> Option<Arc<Block>> {
        None
    }
    fn promised_at(&self, _: B256) -> Option<u64> {
        None
    }
    fn terms(&self, block: B256) -> Terms {
        Terms { block, gas_limit: GAS_LIMIT, bytes: 8 << 20, usual_tip: USUAL_TIP, least_cap: 7, ..Terms::default() }
    }
}

/// A node that needs no peers.
pub(crate) fn lone_params() -> Params {
    let (pool_capacity, max_promise_gas) = (262_144, 1 << 24);
    let section =
        NimbleSection { max_delay_ms: 100, commit_depth: 4, ageing_threshold: 10, pool_capacity, max_promise_gas };
    Params { min_peers: 0, ..Params::new(Some(section)) }
}

/// A transaction that moves no money, at twice the usual tip.
pub(crate) fn payment(sender: u8, nonce: u8) -> Arc<Transaction> {
    let (hash, sender) = (B256::left_padding_from(&[sender, nonce]), Address::with_last_byte(sender));
    let (nonce, fee_cap, tip) = (nonce.into(), 2 * USUAL_TIP, 2 * USUAL_TIP);
    Arc::new(Transaction { hash, sender, nonce, gas_limit: 21_000, fee_cap, tip, size: 110, ..Transaction::default() })
}

/// A sender's first transaction, which gives another enough for a [`payment`].
pub(crate) fn transfer(sender: u8, payee: u8) -> Arc<Transaction> {
    let tx = Arc::unwrap_or_clone(payment(sender, 0));
    Arc::new(Transaction { to: Some(Address::with_last_byte(payee)), value: tx.cost(), ..tx })
}

pub(crate) fn rival_of(tx: &Transaction) -> Arc<Transaction> {
    Arc::new(Transaction { hash: !tx.hash, ..tx.clone() })
}

pub(crate) fn entry(tx: Arc<Transaction>, now: Time) -> Entry {
    Entry::new(tx, Origin::Local, Class::Paying, Outlook::Open { large: false }, now)
}

/// What any one part needs around it. Tests fill the pool themselves.
pub(crate) struct Bench {
    pub(crate) view: View,
    pub(crate) pool: Pool,
    pub(crate) outbox: Outbox,
}

impl Bench {
    pub(crate) fn new() -> Self {
        Self::on(Header::default())
    }

    pub(crate) fn on(committed: Header) -> Self {
        let params = lone_params();
        let chain = Chain::new(&params, Box::new(Rich), committed);
        let view = View { params, ladder: None, now: Time(0), chain, removed_rule: None };
        Self { view, pool: Pool::default(), outbox: Outbox::new(true) }
    }

    pub(crate) fn set_time(&mut self, delays: u32) {
        self.view.now = Time(0) + self.view.params.delays(delays);
    }

    /// Makes a transaction the clear holder of its slot.
    pub(crate) fn hold(&mut self, tx: Arc<Transaction>) -> Id {
        self.pool.open_account(tx.sender, || self.view.chain.account(tx.sender));
        let (id, costs) = (self.pool.fresh_id(), Funds::of_sender(&self.view, &self.pool, &tx).costs_before(tx.nonce));
        self.pool.insert(id, entry(tx, self.view.now));
        self.pool.set_costs_before(id, costs);
        self.pool.take_slot(id, Footing::Clear, false);
        id
    }

    /// The same, with its clock running.
    pub(crate) fn start(&mut self, tx: Arc<Transaction>) -> Id {
        let id = self.hold(tx);
        self.pool.set_clock(id, Clock { since: Some(self.view.now), ..Clock::default() });
        id
    }

    /// Adds a block of difficulty 1 to the tree, and leaves the head where it is.
    pub(crate) fn add_block(&mut self, parent: Header, transactions: Vec<Arc<Transaction>>) -> Header {
        let hash = B256::with_last_byte(1 + self.view.chain.tree().nodes().len() as u8);
        let (number, total_difficulty) = (parent.number + 1, parent.total_difficulty + U256::ONE);
        let header = Header { hash, parent: parent.hash, number, total_difficulty, ..parent };
        self.view.chain.add(&self.pool, self.pool.locate(Arc::new(Block { header, transactions, changes: vec![] })));
        header
    }

    pub(crate) fn outputs(&mut self) -> Vec<Output> {
        std::iter::from_fn(|| self.outbox.pop()).collect()
    }
}
