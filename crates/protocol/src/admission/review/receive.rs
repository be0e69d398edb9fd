//! Transactions coming in, and what is refused at the door.

use super::{MAX_CONTENDERS, Review};
use crate::{
    Refusal, Transaction,
    admission::{class, validity},
    ageing::algorithm_1::{Arrival, upon_receiving},
    claims,
    funds::Funds,
    pool::{Account, Entry, Id, Located, Origin},
    reason::Reason,
    view::View,
};
use alloy_primitives::Address;
use nimble_ablation::rule;
use std::sync::Arc;

impl Review<'_> {
    /// Takes a local client's transaction, unless it would only wait for room, or overfill its sender's queue.
    pub(crate) fn receive_local(&mut self, tx: Arc<Transaction>) -> Result<(), Refusal> {
        let id = self.receive(tx, Origin::Local)?;
        self.assess_marked();
        let entry = &self.pool[id];
        let over_quota = self.pool.sender(&entry.tx).queued > self.view.params.account_queue_capacity as u64;
        if !entry.holds() && !entry.contested() && (over_quota || self.admission.crowding.is_crowded(entry.tx.sender)) {
            self.remove(id);
            return Err(Refusal::Full);
        }
        Ok(())
    }

    /// A block counts as receipt of its transactions, on any branch.
    #[rule(BlocksAsReceipt)]
    pub(crate) fn receive_block(&mut self, block: &Located) {
        let mut walk = block.walk();
        while let Some((tx, id)) = walk.next(self.pool).filter(|_| self.view.params.promises()) {
            if id.is_none() && !validity::is_oversized(self.view, tx) {
                // A refusal has done its work, which is to freeze the holder.
                let _ = self.receive(tx.clone(), Origin::Chain);
            }
        }
    }

    /// Puts a transaction beside its slot's contenders. Whether it holds the slot is left to [`run`](Self::run).
    pub(super) fn receive(&mut self, tx: Arc<Transaction>, origin: Origin) -> Result<Id, Refusal> {
        let account = self.open_account(tx.sender);
        let (committed, head) = (account.committed.nonce, account.head.nonce);
        let too_low = Refusal::NonceTooLow { next: head, nonce: tx.nonce };
        match upon_receiving(self.view, self.pool, &tx) {
            Arrival::Copy(id) => {
                Err(self.receive_copy(id).unwrap_or(if tx.nonce < head { too_low } else { Refusal::AlreadyKnown }))
            }
            _ if tx.nonce < committed => Err(too_low),
            Arrival::Rival { holder } => {
                let refusal = self.conflict_with(holder, &tx);
                self.receive_rival(holder, tx, origin);
                Err(refusal)
            }
            Arrival::First => {
                self.check_dependencies(&tx)?;
                if tx.nonce < head && (origin == Origin::Local || !self.view.params.promises()) {
                    return Err(too_low);
                }
                if origin == Origin::Local {
                    self.check_funds(&tx)?;
                }
                self.receive_contender(tx, origin)
            }
        }
    }

    /// Returns the entry's conflict, if it is a rival.
    fn receive_copy(&mut self, id: Id) -> Option<Refusal> {
        let entry = self.pool.get(id).filter(|entry| !entry.holds())?;
        if self.admission.crowding.is_crowded(entry.tx.sender) {
            // The pool that turned it away may have room by now.
            self.admission.marks.mark(entry.tx.slot());
        }
        let holder =
            claims::incumbent(self.view, self.pool, entry.tx.slot()).filter(|_| self.view.params.promises())?;
        Some(self.conflict_with(holder, &entry.tx))
    }

    fn conflict_with(&self, holder: Id, tx: &Transaction) -> Refusal {
        let mined = tx.nonce < self.pool.sender(tx).head.nonce;
        Refusal::Conflict { holder: self.pool[holder].tx.hash, nonce: tx.nonce, mined }
    }

    fn check_dependencies(&self, tx: &Transaction) -> Result<(), Refusal> {
        let discarded = tx.dependencies.iter().find(|hash| self.admission.discarded.contains(**hash));
        discarded.filter(|_| self.view.params.promises()).map_or(Ok(()), |it| Err(Refusal::DiscardedDependency(*it)))
    }

    /// Refuses, as Geth does, what even the kindest view cannot fund, unless a dependency may still bring money.
    fn check_funds(&self, tx: &Transaction) -> Result<(), Refusal> {
        let cost = tx.cost();
        if cost <= self.pool.sender(tx).head.balance || self.view.params.promises() && !tx.dependencies.is_empty() {
            return Ok(());
        }
        let balance = Funds::of_sender(self.view, self.pool, tx).best_balance();
        if cost <= balance { Ok(()) } else { Err(Refusal::InsufficientFunds { balance, cost }) }
    }

    /// Takes a transaction whose slot has no holder, or, without promises, one that can be outbid.
    fn receive_contender(&mut self, tx: Arc<Transaction>, origin: Origin) -> Result<Id, Refusal> {
        let others: Vec<Id> = self.pool.contenders(tx.slot()).collect();
        if others.len() >= MAX_CONTENDERS && origin != Origin::Local {
            return Err(Refusal::Full);
        }
        let id = self.enter(tx.clone(), origin);
        if self.is_conflict(origin, &others) {
            others.iter().for_each(|other| self.contest_each_other(*other, id));
            if let Some(&oldest) = others.first().filter(|_| others.len() >= MAX_CONTENDERS) {
                self.drop_entry(oldest, Reason::Replaced(tx.hash));
            }
        } else if !others.is_empty() {
            self.replace(id, &others)?;
        }
        self.contest_claims(id);
        Ok(id)
    }

    /// Competing with queued transactions is a conflict if other nodes may know any of them. Dropping one in silence
    /// would let it age there unopposed.
    #[rule(QueuedConflicts)]
    fn is_conflict(&self, origin: Origin, others: &[Id]) -> bool {
        self.view.params.promises() && (origin != Origin::Local || others.iter().any(|id| self.pool[*id].is_public()))
    }

    /// Geth's rule, and one more: any ready transaction replaces a queued one.
    fn replace(&mut self, id: Id, others: &[Id]) -> Result<(), Refusal> {
        let tx = self.pool[id].tx.clone();
        let outbids = others.iter().all(|other| tx.outbids(&self.pool[*other].tx));
        if !outbids && self.view.params.promises() {
            self.assess_marked();
        }
        if !outbids && !self.pool[id].holds() {
            self.remove(id);
            return Err(Refusal::Underpriced);
        }
        others.iter().for_each(|other| self.drop_entry(*other, Reason::Replaced(tx.hash)));
        Ok(())
    }

    /// Gives a transaction an entry, with what is already known of it.
    pub(super) fn enter(&mut self, tx: Arc<Transaction>, origin: Origin) -> Id {
        let id = self.pool.fresh_id();
        let rival = self.admission.evicted.rival_of(tx.hash);
        self.enter_as(id, tx, origin);
        if let Some(rival) = rival {
            self.contest(id, &rival);
        }
        self.take_reported_age(id);
        id
    }

    pub(super) fn enter_as(&mut self, id: Id, tx: Arc<Transaction>, origin: Origin) {
        let View { params, chain, now, .. } = self.view;
        self.open_account(tx.sender);
        for claim in tx.claims() {
            self.open_account(claim.address);
        }
        self.admission.marks.mark(tx.slot());
        let (class, outlook) = (class::by_tip(self.view, &tx), validity::outlook(self.view, self.pool, &tx));
        self.pool.insert(id, Entry::new(tx.clone(), origin, class, outlook, *now));
        for &hash in tx.dependencies.iter().filter(|_| params.promises()) {
            if self.pool.id_of(hash).is_some() || !chain.ledger().includes(chain.committed().hash, hash) {
                self.pool.declare(id, hash);
            }
        }
        self.outbox.save(id);
    }

    pub(super) fn open_account(&mut self, address: Address) -> &Account {
        self.pool.open_account(address, || self.view.chain.account(address))
    }
}
