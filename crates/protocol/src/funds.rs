//! Whether money covers a transaction, under each degree of certainty.

use crate::{
    AccountState, Age, Balances, Protocol, Slot, Time,
    pool::{Account, Entry, Footing, Id, Inflow},
};
use alloy_primitives::{Address, B256, U256};
use std::borrow::Cow;

/// The worst-case cost of a transaction and of the holders before it, or `None` if no balance could cover it.
pub(crate) type Need = Option<U256>;

fn covers(need: Need, balance: U256, more: U256) -> bool {
    need.is_some_and(|need| need <= balance.saturating_add(more))
}

impl Protocol {
    /// An account's promised, committed and latest balances.
    pub fn balances(&self, address: Address) -> Balances {
        let (committed, head, out) = match self.pool.accounts.get(&address) {
            Some(account) => (account.committed, account.head, account.promised_out),
            None => {
                let (committed, head) = self.read_account(address);
                (committed, head, U256::ZERO)
            }
        };
        let plain = !committed.has_code && !head.has_code && !self.is_claimed(address);
        let promised_in = self.pool.inflow(address).filter(|_| plain).map_or(U256::ZERO, |inflow| inflow.promised);
        Balances {
            promised: committed.balance.saturating_add(promised_in).saturating_sub(out),
            committed: committed.balance,
            latest: head.balance,
        }
    }

    /// The promised, uncommitted transfers into an account, oldest first.
    pub fn dependencies(&self, address: Address) -> Vec<B256> {
        self.pool.promised_transfers(address).map(|id| self.pool[id].tx.hash).collect()
    }

    /// An account at the committed block and at the head.
    pub(crate) fn read_account(&self, address: Address) -> (AccountState, AccountState) {
        (self.ledger.account(self.committed().hash, address), self.ledger.account(self.head().hash, address))
    }

    pub(crate) fn load_account(&mut self, address: Address) -> &Account {
        if !self.pool.accounts.contains_key(&address) {
            let (committed, head) = self.read_account(address);
            self.pool.open_account(address, Account::new(committed, head));
        }
        &self.pool.accounts[&address]
    }

    /// The transfers that an account can count on: none if code might refuse them.
    pub(crate) fn inflow(&self, address: Address, account: &Account) -> Option<Cow<'_, Inflow>> {
        self.pool.inflow(address).filter(|_| self.params.promises() && !account.committed.has_code)
    }

    pub(crate) fn promised_in(&self, address: Address, account: &Account) -> U256 {
        self.inflow(address, account).map_or(U256::ZERO, |inflow| inflow.promised)
    }

    /// The running cost at a slot, which is that after the nearest holder below it.
    pub(crate) fn costs_before(&self, slot: Slot, account: &Account) -> U256 {
        let below = self.pool.holder_among(account.slots.below(slot.nonce.min(account.top)).rev());
        below.map_or(account.retired, |id| self.pool[id].costs_before.wrapping_add(self.pool[id].tx.cost()))
    }

    /// What a holder needs on top of the committed block.
    pub(crate) fn need(entry: &Entry, account: &Account) -> Need {
        entry.costs_before.wrapping_sub(account.retired).checked_add(entry.tx.cost())
    }

    /// The nonce after an account's holders if they have no gap and its committed balance covers them all, or else 0.
    pub(crate) fn end_of_self_funded(&self, address: Address) -> u64 {
        let account = &self.pool.accounts[&address];
        let last = self.pool.previous_holder(Slot { address, nonce: account.top }).map(|id| &self.pool[id]);
        // A ready holder has no gap below it, but for a nonce that a carrier has used.
        let unbroken = last.filter(|last| last.footing >= Footing::Ready && account.carriers.is_empty());
        let covered =
            unbroken.is_some_and(|last| covers(Self::need(last, account), account.committed.balance, U256::ZERO));
        if covered { account.top } else { 0 }
    }

    /// The best footing of money that covers an entry whose `costs_before` is set.
    pub(crate) fn funds_footing(&self, entry: &Entry, account: &Account) -> Footing {
        let need = Self::need(entry, account);
        let balance = account.committed.balance;
        if self.params.promises() && covers(need, balance, U256::ZERO) {
            return Footing::Clear;
        }
        let inflow = self.inflow(entry.tx.sender, account);
        let inflow = inflow.as_deref();
        let mut footings = [Footing::Clear, Footing::Firm, Footing::Ready].into_iter();
        if let Some(footing) = inflow.and_then(|inflow| footings.find(|f| covers(need, balance, inflow.at_least(*f)))) {
            return footing;
        }
        if entry.tx.nonce < account.head.nonce {
            return Footing::Unready;
        }
        let mined = self.costs_before(Slot { address: entry.tx.sender, nonce: account.head.nonce }, account);
        let need = entry.costs_before.wrapping_sub(mined).checked_add(entry.tx.cost());
        let unmined = inflow.map_or(U256::ZERO, |inflow| inflow.unmined);
        if covers(need, account.head.balance, unmined) { Footing::Ready } else { Footing::Unready }
    }

    /// Whether cheap transfers come in, and other firm money does not cover an entry.
    pub(crate) fn needs_cheap_money(&self, entry: &Entry, account: &Account) -> bool {
        let (need, balance) = (Self::need(entry, account), account.committed.balance);
        !covers(need, balance, U256::ZERO)
            && self
                .inflow(entry.tx.sender, account)
                .is_some_and(|inflow| !inflow.cheap.is_zero() && !covers(need, balance, inflow.firm_paying))
    }

    /// The most that an account could spend, on the kindest view.
    pub(crate) fn best_balance(&self, address: Address, account: &Account) -> U256 {
        let inflow = self.inflow(address, account);
        let inflow = inflow.as_deref();
        let at_head = account.head.balance.saturating_add(inflow.map_or(U256::ZERO, |inflow| inflow.unmined));
        let held = inflow.map(|inflow| account.committed.balance.saturating_add(inflow.at_least(Footing::Ready)));
        at_head.max(held.unwrap_or_default())
    }

    /// Whether a holder needs money that is still ageing.
    pub(crate) fn is_needy(&self, entry: &Entry, account: &Account) -> bool {
        let need = Self::need(entry, account).and_then(|need| need.checked_add(account.credited()));
        !covers(need, account.committed.balance, U256::ZERO)
            && !covers(need, account.committed.balance, self.promised_in(entry.tx.sender, account))
    }

    /// The holders that need money that is still ageing, highest nonce first.
    pub(crate) fn needy_holders(&self, address: Address) -> Vec<Id> {
        let Some(account) = self.pool.accounts.get(&address) else { return Vec::new() };
        self.pool.holders(address).rev().take_while(|id| self.is_needy(&self.pool[*id], account)).collect()
    }

    /// The greatest age for which committed funds, and money of that age or more, cover a holder.
    pub(crate) fn funding_age(&self, entry: &Entry, account: &Account) -> Age {
        if !self.is_needy(entry, account) {
            return self.params.green();
        }
        let need = Self::need(entry, account).and_then(|need| need.checked_add(account.credited()));
        let mut money =
            self.inflow(entry.tx.sender, account).map_or_else(Vec::new, |inflow| inflow.into_owned().by_age);
        money.extend(account.credits.iter().map(|credit| (credit.matured.age(&self.params, self.now), credit.amount)));
        money.sort_unstable();
        let mut sum = U256::ZERO;
        let enough = money.into_iter().rev().find(|(_, amount)| {
            sum = sum.saturating_add(*amount);
            covers(need, account.committed.balance, sum)
        });
        enough.map_or(Age::ZERO, |(age, _)| age)
    }

    /// Since when the promised balance has covered a holder, or `None` if it does not.
    pub(crate) fn funded_since(&self, entry: &Entry, account: &Account) -> Option<Time> {
        let need = Self::need(entry, account)?.checked_add(account.credited());
        let mut since = Time::default();
        if covers(need, account.committed.balance, U256::ZERO) {
            return Some(since);
        }
        let mut more = self.promised_in(entry.tx.sender, account);
        let mut credits = account.credits.iter();
        while !covers(need, account.committed.balance, more) {
            let credit = credits.next()?;
            more = more.saturating_add(credit.amount);
            since = credit.matured.since;
        }
        Some(since)
    }
}
