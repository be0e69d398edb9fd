//! What users, miners and peers may ask. Those that take the time bring ages up to date first.

use super::Protocol;
use crate::{
    Age, Balances, Header, Health, Selection, Slot, Status, Time, Transaction,
    admission::quota,
    ageing::algorithm_1::{age, is_yellow},
    claims,
    funds::Funds,
    mining,
    pool::Footing,
    promise::balances,
    relay, status,
};
use alloy_primitives::{Address, B256};
use std::{cell::LazyCell, sync::Arc};

/// How much the protocol holds in memory.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// Transactions of every kind.
    pub entries: usize,
    /// The weight of the holders outside the chain.
    pub ready_weight: u64,
    /// The weight of queued transactions and rivals.
    pub queued_weight: u64,
    /// Uncommitted blocks.
    pub blocks: usize,
}

impl Protocol {
    /// The head of the local chain. It changes only in [`handle_block`](Self::handle_block).
    pub fn head(&self) -> Header {
        self.view.chain.head()
    }

    /// The last committed block, which the local chain always contains.
    pub fn committed(&self) -> Header {
        self.view.chain.committed()
    }

    /// A transaction's status, until it leaves the pool. Its last one is in the output that says so.
    pub fn status(&mut self, now: Time, hash: B256) -> Option<Status> {
        self.begin(now);
        let id = self.pool.id_of(hash)?;
        if !self.pool[id].promised() {
            self.catch_up();
        }
        let standing = self.promises.standing(&self.view, &self.monitor, &self.pool, &self.pool[id]);
        Some(status::describe(&self.view, &self.pool[id], standing))
    }

    /// Whether the node may promise, and if not, why. A promise also needs a whole window of health behind it.
    pub fn health(&mut self, now: Time) -> Health {
        self.begin(now);
        self.monitor.describe(&self.view, quota::is_half_full(&self.view, &self.pool))
    }

    /// An account's promised, committed and latest balances.
    pub fn balances(&self, address: Address) -> Balances {
        balances::of(&self.view, &self.pool, address)
    }

    /// The promised, uncommitted transfers into an account, oldest first.
    pub fn dependencies(&self, address: Address) -> Vec<B256> {
        self.pool.promised_transfers(address).map(|id| self.pool[id].tx.hash).collect()
    }

    /// The nonce after a sender's ready transactions, and after the authorizations that they carry for it.
    pub fn pending_nonce(&self, address: Address) -> u64 {
        let Some(account) = self.pool.account(address) else {
            return self.view.chain.head_account(address).nonce;
        };
        let is_free =
            |nonce: &u64| claims::incumbent(&self.view, &self.pool, Slot { address, nonce: *nonce }).is_none();
        (account.head.nonce.max(account.frontier)..u64::MAX).find(is_free).unwrap_or(u64::MAX)
    }

    /// The nonce for a wallet's next transaction. As in Geth, it also passes over queued ones that the sender can pay
    /// for, such as one under the base fee, since a transaction with their nonce would replace them.
    #[doc(hidden)]
    pub fn wallet_nonce(&self, address: Address) -> u64 {
        let first = self.pending_nonce(address);
        let Some(funds) = Funds::of(&self.view, &self.pool, address) else { return first };
        let balance = LazyCell::new(|| funds.best_balance());
        let is_payable =
            |tx: &Transaction| self.view.params.promises() && !tx.dependencies.is_empty() || tx.cost() <= *balance;
        let is_free = |&nonce: &u64| {
            let slot = Slot { address, nonce };
            claims::incumbent(&self.view, &self.pool, slot).is_none()
                && !self.pool.contenders(slot).any(|id| is_payable(&self.pool[id].tx))
        };
        (first..u64::MAX).find(is_free).unwrap_or(u64::MAX)
    }

    /// The ready and the queued transactions outside the local chain, of one sender or of all. Rivals are left out.
    pub fn content(&self, sender: Option<Address>) -> (Vec<Arc<Transaction>>, Vec<Arc<Transaction>>) {
        let ids = match sender {
            Some(address) => self.pool.account(address).into_iter().flat_map(|account| account.slots.all()).collect(),
            None => self.pool.select(|entry| entry.mined.is_none()),
        };
        let (mut ready, mut queued) = (Vec::new(), Vec::new());
        for entry in ids.into_iter().map(|id| &self.pool[id]) {
            let rival = !entry.holds() && self.pool.holder(entry.tx.slot()).is_some();
            if !rival && entry.tx.nonce >= self.pool.sender(&entry.tx).head.nonce {
                let list = if entry.footing() >= Footing::Ready { &mut ready } else { &mut queued };
                list.push(entry.tx.clone());
            }
        }
        (ready, queued)
    }

    /// Up to `limit` transactions for a block on the head, however much gas they ask for, each after what it relies
    /// on. Those that some node may have promised need no tip. The rest must tip `min_tip`, unless they are contested.
    pub fn candidates(&mut self, now: Time, limit: usize, min_tip: u128) -> Vec<Arc<Transaction>> {
        self.select(now, min_tip).take(&self.view, &self.pool, limit)
    }

    /// Starts to choose the transactions of a block on the head.
    #[doc(hidden)]
    pub fn select(&mut self, now: Time, min_tip: u128) -> Selection {
        self.begin(now);
        let (firsts, params) = (mining::next_holders(&self.pool), &self.view.params);
        // No holder is older than its own clock or than the nonce before it, so young ones need no fresh ages.
        if firsts.iter().any(|id| is_yellow(params, age(params, self.pool[*id].clock(), self.view.now))) {
            self.catch_up();
        }
        self.fill_line();
        Selection::new(&self.view, &self.pool, firsts, min_tip)
    }

    /// The next transactions for a block with this gas limit that has used `gas_used`. They all fit, whatever they use.
    /// None are left once it is full or the pool is spent.
    #[doc(hidden)]
    pub fn pull(&self, selection: &mut Selection, gas_limit: u64, gas_used: u64) -> Vec<Arc<Transaction>> {
        selection.pull(&self.view, &self.pool, gas_limit, gas_used)
    }

    /// The ages to report to a `nimble/1` peer that connects, ahead of the messages of
    /// [`handle_connect`](Self::handle_connect).
    #[doc(hidden)]
    pub fn ages(&mut self, now: Time) -> Vec<(B256, Age)> {
        self.begin(now);
        self.catch_up();
        relay::ages_to_report(&self.pool)
    }

    /// How much is held in memory.
    pub fn usage(&self) -> Usage {
        let sums = self.pool.sums();
        Usage {
            entries: self.pool.len(),
            ready_weight: sums.ready_weight,
            queued_weight: sums.queued_weight,
            blocks: self.view.chain.tree().nodes().len(),
        }
    }

    /// Works out the pool's sums, indexes and footings again, and names the first that is wrong or over its limit. For
    /// the simulator.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), String> {
        self.pool.check().and_then(|()| self.admission.check(&self.view, &self.pool)).map_err(|wrong| wrong.to_string())
    }
}
