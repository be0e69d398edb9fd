//! Transactions coming in, and the conflicts between them.

use crate::{
    EventKind, Message, Output, PeerId, Protocol, Rule, Slot, Time, Transaction,
    pool::{Entry, Footing, Id, Origin},
    status::Reason,
};
use alloy_primitives::{B256, U256};
use std::sync::Arc;

/// The transactions kept for one slot, beside those in the local chain.
const MAX_CONTENDERS: usize = 4;

/// The rivals that a status lists.
const MAX_CONFLICTS: usize = 16;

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
            Message::Ping(sequence) => return self.outputs.push_back(Output::Send(peer, Message::Pong(sequence))),
            Message::Pong(sequence) => {
                self.monitor.note_pong(peer, sequence, self.now);
                return self.judge_health();
            }
            Message::Transaction(tx) => match self.pool.find(tx.hash) {
                // Most messages are copies of an uncontested transaction.
                Some(entry) if entry.holds && !entry.contested() => return,
                _ => self.receive_relayed(peer, tx),
            },
            Message::Conflict(first, second) => self.receive_pair(peer, first, second),
        }
        self.finish();
    }

    fn receive_relayed(&mut self, peer: PeerId, tx: Arc<Transaction>) {
        let was_flooded = self.opponent(&tx).is_some_and(|(holder, _)| self.pool[holder].flooded);
        let result = self.receive(tx.clone(), Origin::Peer(peer));
        if !self.params.promises() || !self.applies(Rule::AnswerRivals) {
            return;
        }
        // The peer holds `tx`, and may have missed the flood or be holding a rival that the flood did not name.
        let rival = match result {
            Err(Refusal::Full) => self.pool.contenders(tx.slot()).first().map(|id| self.pool[*id].tx.clone()),
            _ if self.opponent(&tx).is_none() => self.unflooded_rival(&tx),
            _ => self.opponent(&tx).filter(|_| was_flooded).map(|(_, rival)| rival),
        };
        self.outputs.extend(rival.map(|rival| Output::Send(peer, Message::Conflict(rival, tx))));
    }

    /// The rival of a transaction whose slot gets no holder here, so that no flood will tell of it.
    fn unflooded_rival(&mut self, tx: &Transaction) -> Option<Arc<Transaction>> {
        let rival = self.pool.find(tx.hash)?.evidence.clone()?;
        self.settle();
        self.pool.holder(tx.slot()).is_none().then_some(rival)
    }

    /// The holder whose conflict concerns `tx`, and the transaction that proves it to be contested.
    fn opponent(&self, tx: &Transaction) -> Option<(Id, Arc<Transaction>)> {
        let id = self.incumbent(tx.slot()).or_else(|| self.usurped_holders(tx).next())?;
        let entry = &self.pool[id];
        if entry.tx.hash == tx.hash {
            entry.evidence.clone().map(|rival| (id, rival))
        } else {
            Some((id, entry.tx.clone()))
        }
    }

    fn receive_pair(&mut self, peer: PeerId, first: Arc<Transaction>, second: Arc<Transaction>) {
        if !self.params.promises() || !first.rivals(&second) {
            return;
        }
        for (tx, rival) in [(&first, &second), (&second, &first)] {
            // A refusal leaves the holder contested, which is all that a pair asks for.
            let _ = self.receive(tx.clone(), Origin::Peer(peer));
            if let Some(id) = self.pool.id_of(tx.hash) {
                self.contest(id, rival);
            }
        }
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
        let balance = self.best_balance(tx.sender, &self.pool.accounts[&tx.sender]);
        let hopeful = self.params.promises() && !tx.dependencies.is_empty();
        if tx.cost() <= balance || hopeful {
            Ok(())
        } else {
            Err(Refusal::InsufficientFunds { balance, cost: tx.cost() })
        }
    }

    /// Freezes the holder. The rival is kept if there is room, in case the slot comes free.
    fn receive_rival(&mut self, holder: Id, tx: Arc<Transaction>, origin: Origin) {
        let news = self.contest(holder, &tx);
        if self.pool.contenders(tx.slot()).len() < MAX_CONTENDERS {
            let id = self.enter(tx, origin);
            self.contest(id, &self.pool[holder].tx.clone());
            self.contest_claims(id);
            if news {
                self.announce(EventKind::Conflict, id);
            }
        }
    }

    /// Takes a transaction whose slot has no holder, or, without promises, one that can be outbid.
    fn receive_contender(&mut self, tx: Arc<Transaction>, origin: Origin) -> Result<Id, Refusal> {
        let others = self.pool.contenders(tx.slot()).to_vec();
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
        for other in self.pool.contenders(tx.slot()).to_vec() {
            if other != id && self.params.promises() {
                self.contest(other, tx);
                self.contest(id, &self.pool[other].tx.clone());
            }
        }
        self.contest_claims(id);
        id
    }

    fn enter(&mut self, tx: Arc<Transaction>, origin: Origin) -> Id {
        let id = self.pool.fresh_id();
        let rival = self.evicted.rival_of(tx.hash);
        self.enter_as(id, tx, origin);
        if let Some(rival) = rival {
            self.contest(id, &rival);
        }
        id
    }

    pub(crate) fn enter_as(&mut self, id: Id, tx: Arc<Transaction>, origin: Origin) {
        self.load_account(tx.sender);
        for claim in tx.claims() {
            self.load_account(claim.address);
        }
        let committed =
            |hash: B256| self.pool.id_of(hash).is_none() && self.ledger.includes(self.committed().hash, hash);
        let open = tx.dependencies.iter().copied().filter(|hash| self.params.promises() && !committed(*hash)).collect();
        self.review.mark(tx.slot());
        self.pool.insert(id, Entry::new(tx, origin, open, self.now));
        self.save(id);
    }

    /// Records a rival of an entry, and freezes the entry if it is a holder. Says whether the rival is new.
    pub(crate) fn contest(&mut self, id: Id, rival: &Arc<Transaction>) -> bool {
        let entry = self.pool.untallied(id);
        if entry.conflicts.contains(&rival.hash) || entry.conflicts.len() >= MAX_CONFLICTS {
            return false;
        }
        entry.conflicts.push(rival.hash);
        let holds = entry.holds;
        if !entry.contested() {
            self.pool.update(id, |entry| entry.evidence = Some(rival.clone()));
            self.save(id);
            if holds {
                self.catch_up();
                self.stop_clock(id);
                self.review.touch(id);
                self.undermine(id, self.pool[id].contested_footing());
            }
        }
        if holds {
            self.announce(EventKind::Conflict, id);
        }
        true
    }

    /// Records the conflicts between an entry and the holders or carriers that its slots meet.
    pub(crate) fn contest_claims(&mut self, id: Id) {
        let entry = &self.pool[id];
        if !self.params.promises() || !self.applies(Rule::Claims) {
            return;
        }
        let mut others: Vec<Id> = entry.tx.claims().filter_map(|claim| self.pool.holder(claim)).collect();
        others.extend(self.pool.carriers(entry.tx.slot()).filter(|carrier| entry.holds || self.pool[*carrier].holds));
        for other in others {
            self.contest(other, &self.pool[id].tx.clone());
            self.contest(id, &self.pool[other].tx.clone());
        }
    }

    /// What has a slot: its holder, or else a carrier that claims it.
    pub(crate) fn incumbent(&self, slot: Slot) -> Option<Id> {
        self.pool.holder(slot).or_else(|| self.claimant(slot))
    }

    /// The held carrier of an authorization for a slot.
    pub(crate) fn claimant(&self, slot: Slot) -> Option<Id> {
        let claims = self.params.promises() && self.applies(Rule::Claims);
        self.pool.carriers(slot).find(|id| claims && self.pool[*id].holds)
    }

    /// The holders outside the chain whose nonces a carrier would use up.
    pub(crate) fn usurped_holders<'a>(&'a self, carrier: &'a Transaction) -> impl Iterator<Item = Id> + 'a {
        let claims = carrier.claims().filter(|_| self.params.promises() && self.applies(Rule::Claims));
        let unused =
            claims.filter(|slot| self.pool.accounts.get(&slot.address).is_some_and(|a| slot.nonce >= a.head.nonce));
        unused.filter_map(|slot| self.pool.holder(slot))
    }

    /// Tells a new peer of every holder that it might not learn of from the chain, and of every conflict.
    pub(crate) fn exchange_holders(&mut self, peer: PeerId, nimble: bool) {
        for id in self.pool.select(|entry| entry.holds) {
            let entry = &self.pool[id];
            if let Some(rival) = entry.evidence.clone().filter(|_| nimble) {
                self.outputs.push_back(Output::Send(peer, Message::Conflict(entry.tx.clone(), rival)));
            } else if !entry.tx.unpoolable
                && (entry.mined.is_none() || nimble && !entry.promised())
                && (nimble || entry.footing >= Footing::Ready)
            {
                self.outputs.push_back(Output::Send(peer, Message::Transaction(entry.tx.clone())));
            }
        }
    }
}
