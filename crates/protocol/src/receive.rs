//! Transactions coming in, and what is refused at the door.

use crate::{
    Message, PeerId, Protocol, Rule, Time, Transaction,
    pool::{Class, Entry, Id, Origin},
    status::Reason,
};
use alloy_primitives::{B256, U256};
use std::sync::Arc;

/// The transactions kept for one slot, beside those in the local chain.
pub(crate) const MAX_CONTENDERS: usize = 4;

/// Why a submitted transaction was not taken. The texts begin as Geth's do, because wallets match them.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// The pool has it.
    #[error("already known")]
    AlreadyKnown,
    /// The local chain has used its nonce.
    #[error("nonce too low: next nonce {next}, tx nonce {nonce}")]
    NonceTooLow {
        /// The sender's next nonce at the head.
        next: u64,
        /// The transaction's nonce.
        nonce: u64,
    },
    /// Another transaction holds its slot. The conflict has been recorded and relayed.
    #[error(
        "{}: nonce {nonce} is held by {holder}, which cannot be replaced",
        if *mined { "nonce too low" } else { "replacement transaction underpriced" }
    )]
    Conflict {
        /// The holder, or the carrier of an authorization for the slot.
        holder: B256,
        /// The slot's nonce.
        nonce: u64,
        /// Whether the local chain has used that nonce.
        mined: bool,
    },
    /// It does not outbid the transaction that it would replace.
    #[error("replacement transaction underpriced")]
    Underpriced,
    /// No money in sight covers it.
    #[error("insufficient funds for gas * price + value: balance {balance}, tx cost {cost}, overshot {}", cost - balance)]
    InsufficientFunds {
        /// The sender's balance, counting held transfers in.
        balance: U256,
        /// The transaction's worst-case cost.
        cost: U256,
    },
    /// A dependency that it declares will never commit.
    #[error("declared dependency {0} was discarded")]
    DiscardedDependency(B256),
    /// The ready pool, or the queue that it would wait in, is full.
    #[error("txpool is full")]
    Full,
}

impl Protocol {
    /// Takes a transaction from a local client.
    pub fn submit(&mut self, now: Time, tx: Arc<Transaction>) -> Result<(), Refusal> {
        self.begin(now);
        let hash = tx.hash;
        let result = self.receive(tx, Origin::Local).and_then(|id| self.confirm_submission(id));
        self.finish();
        result.and_then(|()| self.pool.id_of(hash).map(drop).ok_or(Refusal::Full))
    }

    /// Takes a peer's message.
    pub fn handle_message(&mut self, now: Time, peer: PeerId, message: Message) {
        self.begin(now);
        match message {
            Message::Ping(sequence) => return self.answer_heartbeat(peer, sequence),
            Message::Pong(sequence) => {
                self.monitor.note_pong(peer, sequence, self.now);
                return self.judge_health();
            }
            Message::Transaction(tx) => match self.pool.find(tx.hash) {
                // Most messages are copies of an uncontested transaction.
                Some(entry) if entry.holds && !entry.contested() && (entry.is_kept() || !self.params.promises()) => {
                    return;
                }
                _ => {
                    self.put_off_expiry(tx.hash);
                    self.pool.warm_for_arrival(&tx);
                    self.receive_relayed(peer, tx);
                }
            },
            Message::Conflict(first, second) => self.receive_pair(peer, first, second),
        }
        self.finish();
    }

    /// Puts a transaction beside its slot's contenders. Whether it holds the slot is left to the next review.
    pub(crate) fn receive(&mut self, tx: Arc<Transaction>, origin: Origin) -> Result<Id, Refusal> {
        let account = self.load_account(tx.sender);
        let (committed, head) = (account.committed, account.head);
        let too_low = Refusal::NonceTooLow { next: head.nonce, nonce: tx.nonce };
        if let Some(entry) = self.pool.find(tx.hash) {
            if !entry.holds && self.review.crowded.contains(&tx.sender) {
                // The pool that turned it away may have room by now.
                self.review.mark(tx.slot());
            }
            let holder = self.incumbent(tx.slot()).filter(|_| !entry.holds && self.params.promises());
            return Err(match holder {
                Some(holder) => self.conflict_with(holder, &tx),
                None if tx.nonce < head.nonce => too_low,
                None => Refusal::AlreadyKnown,
            });
        }
        if tx.nonce < committed.nonce {
            return Err(too_low);
        }
        if self.params.promises() {
            if let Some(holder) = self.incumbent(tx.slot()) {
                let refusal = self.conflict_with(holder, &tx);
                self.receive_rival(holder, tx, origin);
                return Err(refusal);
            }
            if let Some(hash) = tx.dependencies.iter().find(|hash| self.discarded.contains(**hash)) {
                return Err(Refusal::DiscardedDependency(*hash));
            }
        }
        if tx.nonce < head.nonce && (origin == Origin::Local || !self.params.promises()) {
            return Err(too_low);
        }
        if origin == Origin::Local {
            self.check_funds(&tx)?;
        }
        self.receive_contender(tx, origin)
    }

    fn conflict_with(&self, holder: Id, tx: &Transaction) -> Refusal {
        let mined = tx.nonce < self.pool.accounts[&tx.sender].head.nonce;
        Refusal::Conflict { holder: self.pool[holder].tx.hash, nonce: tx.nonce, mined }
    }

    /// Refuses, as Geth does, what even the kindest view cannot fund, unless a dependency may still bring money.
    fn check_funds(&self, tx: &Transaction) -> Result<(), Refusal> {
        let (account, cost) = (&self.pool.accounts[&tx.sender], tx.cost());
        if cost <= account.head.balance || self.params.promises() && !tx.dependencies.is_empty() {
            return Ok(());
        }
        let balance = self.best_balance(tx.sender, account);
        if cost <= balance { Ok(()) } else { Err(Refusal::InsufficientFunds { balance, cost }) }
    }

    /// Takes a transaction whose slot has no holder, or, without promises, one that can be outbid.
    fn receive_contender(&mut self, tx: Arc<Transaction>, origin: Origin) -> Result<Id, Refusal> {
        let others = self.pool.contenders(tx.slot()).collect::<Vec<_>>();
        let public = origin != Origin::Local || others.iter().any(|id| self.pool[*id].is_public());
        // Some node may hold either, and dropping one in silence would let it age there unopposed.
        let conflict = self.params.promises() && public && self.applies(Rule::QueuedConflicts);
        if others.len() >= MAX_CONTENDERS && origin != Origin::Local {
            return Err(Refusal::Full);
        }
        let id = self.enter(tx.clone(), origin);
        if conflict {
            for &other in &others {
                self.contest(other, &tx);
                self.contest(id, &self.pool[other].tx.clone());
            }
            if let Some(&oldest) = others.first().filter(|_| others.len() >= MAX_CONTENDERS) {
                self.drop_entry(oldest, Reason::Replaced(tx.hash));
            }
        } else if !others.is_empty() {
            self.replace(id, &others)?;
        }
        self.contest_claims(id);
        Ok(id)
    }

    /// Geth's rule, and one more: any ready transaction replaces a queued one.
    fn replace(&mut self, id: Id, others: &[Id]) -> Result<(), Refusal> {
        let tx = self.pool[id].tx.clone();
        let outbids = others.iter().all(|other| tx.outbids(&self.pool[*other].tx));
        if !outbids && self.params.promises() {
            self.review_accounts();
        }
        if !outbids && !self.pool[id].holds {
            self.remove(id);
            return Err(Refusal::Underpriced);
        }
        for other in others {
            self.drop_entry(*other, Reason::Replaced(tx.hash));
        }
        Ok(())
    }

    /// Turns a submission away at once if it would only wait for room, or overfill its sender's queue.
    fn confirm_submission(&mut self, id: Id) -> Result<(), Refusal> {
        self.review_accounts();
        let entry = &self.pool[id];
        let over_quota = self.pool.accounts[&entry.tx.sender].queued > self.params.account_queue_capacity as u64;
        let crowded = || self.review.crowded.contains(&entry.tx.sender);
        if !entry.holds && (over_quota || crowded()) && !entry.contested() {
            self.remove(id);
            return Err(Refusal::Full);
        }
        Ok(())
    }

    /// Enters a transaction of the local chain, which no limit may turn away.
    pub(crate) fn enter_mined(&mut self, tx: &Arc<Transaction>) -> Id {
        let id = self.enter(tx.clone(), Origin::Chain);
        for other in self.pool.contenders(tx.slot()).collect::<Vec<_>>() {
            if other != id && self.params.promises() {
                self.contest(other, tx);
                self.contest(id, &self.pool[other].tx.clone());
            }
        }
        self.contest_claims(id);
        id
    }

    pub(crate) fn enter(&mut self, tx: Arc<Transaction>, origin: Origin) -> Id {
        let id = self.pool.fresh_id();
        let rival = self.evicted.rival_of(tx.hash);
        self.enter_as(id, tx, origin);
        if let Some(rival) = rival {
            self.contest(id, &rival);
        }
        self.take_reported_age(id);
        id
    }

    pub(crate) fn enter_as(&mut self, id: Id, tx: Arc<Transaction>, origin: Origin) {
        self.load_account(tx.sender);
        for claim in tx.claims() {
            self.load_account(claim.address);
        }
        self.review.mark(tx.slot());
        let mut entry = Entry::new(tx.clone(), origin, self.now);
        entry.validity = self.validity(&tx);
        entry.outlook = self.outlook(&tx, entry.validity);
        entry.class = Class::of(&tx, self.terms.committed.usual_tip);
        self.pool.insert(id, entry);
        for &hash in tx.dependencies.iter().filter(|_| self.params.promises()) {
            if self.pool.id_of(hash).is_some() || !self.ledger.includes(self.tree.committed.hash, hash) {
                self.pool.declare(id, hash);
            }
        }
        self.save(id);
    }
}
