//! Whether a sender's tokens cover a transfer in every order that miners could choose.
//!
//! A promised sender has no code, and recognized code knows its caller only by `msg.sender`. So of the sender's earlier
//! nonces only the calls of the token itself matter: any other contract can take no more than its allowance.

use crate::{
    Doubt, Order, allowances,
    erc20::{approveCall, transferCall},
    order::word,
    tokens::recognize,
    view::{At, View},
    worst_case,
};
use alloy_consensus::Transaction;
use alloy_primitives::{
    Address, U256,
    map::{AddressMap, B256Map, B256Set},
};
use alloy_sol_types::SolCall;
use nimble_ablation::rule;
use nimble_chain::Tx;
use nimble_ledger::signed;
use nimble_protocol::{Held, Relied};

/// The payments that may fund each other in a row, uncommitted.
const MAX_DEPTH: usize = 64;

/// The payments that are judged for one answer.
const MAX_JUDGED: usize = 256;

/// The payments of one token in the pool, judged as they are needed.
pub(crate) struct Cover<'a> {
    view: &'a View<'a>,
    pool: &'a Relied,
    token: Address,
    /// What each sender is sure of at the committed block, and what others may take of that or of any income.
    committed: AddressMap<(U256, U256)>,
    judged: B256Map<Result<(), Doubt>>,
    depth: usize,
}

impl<'a> Cover<'a> {
    pub(crate) fn new(view: &'a View<'a>, pool: &'a Relied, token: Address) -> Self {
        Self { view, pool, token, committed: AddressMap::default(), judged: B256Map::default(), depth: 0 }
    }

    /// Whether a call of the token will deliver its amount.
    pub(crate) fn judge(&mut self, held: &Held) -> Result<(), Doubt> {
        if let Some(verdict) = self.judged.get(&held.tx.hash) {
            return verdict.clone();
        } else if self.depth == MAX_DEPTH || self.judged.len() >= MAX_JUDGED {
            return Err(Doubt::Limit("it relies on too many uncommitted payments"));
        }
        self.depth += 1;
        let verdict = self.judge_afresh(held);
        self.depth -= 1;
        self.judged.insert(held.tx.hash, verdict.clone());
        verdict
    }

    fn judge_afresh(&mut self, held: &Held) -> Result<(), Doubt> {
        let tx = signed(&held.tx);
        let order = Order::of(&tx);
        if !tx.input().starts_with(&transferCall::SELECTOR) || tx.authorization_list().is_some() {
            return Err(Doubt::Indirect);
        } else if order.amount.is_zero() || order.to == order.from {
            return Err(Doubt::Nothing);
        }
        recognize(self.view, self.token)?;
        worst_case::check(self.view, &tx, order, self.token)?;
        is_promised(self.view, held)?;
        let earlier =
            self.pool.earlier(&held.tx).ok_or(Doubt::Limit("too many uncommitted transactions are before it"))?;
        // A dependency of an earlier nonce comes before this one too.
        let declared = earlier.iter().chain([held]).flat_map(|held| &held.tx.dependencies);
        let income: B256Set = declared.copied().collect();
        let sure = self.sure(order.from, earlier, income.iter().filter_map(|hash| self.pool.get(*hash)))?;
        if sure < order.amount { Err(Doubt::Short(sure)) } else { Ok(()) }
    }

    /// What an account is sure to have after these transactions of its own, and these of others.
    pub(crate) fn sure<'h>(
        &mut self,
        owner: Address,
        own: &[Held],
        others: impl Iterator<Item = &'h Held>,
    ) -> Result<U256, Doubt> {
        let (mut has, mut at_risk) = self.committed(owner)?;
        for held in own.iter().filter(|held| held.tx.to == Some(self.token)) {
            at_risk = at_risk.saturating_add(self.may_cost(&signed(&held.tx))?);
        }
        for held in others.filter(|held| held.tx.sender != owner) {
            let order = Order::of(&signed(&held.tx));
            if (order.token, order.to) == (Some(self.token), owner) && self.will_arrive(held) {
                has = has.saturating_add(order.amount);
            }
        }
        Ok(has.saturating_sub(at_risk))
    }

    #[rule(PromisedIncome, without = true)]
    fn will_arrive(&mut self, held: &Held) -> bool {
        self.judge(held).is_ok()
    }

    fn committed(&mut self, owner: Address) -> Result<(U256, U256), Doubt> {
        if let Some(known) = self.committed.get(&owner) {
            return Ok(*known);
        }
        let (view, origin) = (self.view, recognize(self.view, self.token)?);
        let allowed = allowances::total(view, &mut view.committed.token(view.chain, self.token), origin, owner)?;
        let known = (balance(view, self.token, owner)?, allowed);
        Ok(*self.committed.entry(owner).or_insert(known))
    }

    /// The most of its sender's tokens that a call of the token spends or lets others take.
    fn may_cost(&self, tx: &Tx) -> Result<U256, Doubt> {
        let input = tx.input();
        match input.first_chunk() {
            Some(&transferCall::SELECTOR) => Ok(transferred(self.view, input)),
            Some(&approveCall::SELECTOR) => Ok(approved(self.view, input)),
            _ => other_call(self.view, tx),
        }
    }
}

#[rule(PromisedTransaction, without = Ok(()))]
pub(crate) fn is_promised(view: &View<'_>, held: &Held) -> Result<(), Doubt> {
    if held.promised { Ok(()) } else { Err(Doubt::Unpromised) }
}

#[rule(CommittedBalance, without = At::new(view.chain, view.head)?.token(view.chain, token).balance(owner))]
fn balance(view: &View<'_>, token: Address, owner: Address) -> Result<U256, Doubt> {
    view.committed.token(view.chain, token).balance(owner)
}

#[rule(EarlierTransfers)]
fn transferred(view: &View<'_>, input: &[u8]) -> U256 {
    word(input, 1).into()
}

/// The spender may first use up the old allowance, so the new one adds to it.
#[rule(EarlierApprovals)]
fn approved(view: &View<'_>, input: &[u8]) -> U256 {
    word(input, 1).into()
}

/// A function's name does not say what it does to its caller's tokens.
#[rule(EarlierCalls, without = Ok(U256::ZERO))]
fn other_call(view: &View<'_>, tx: &Tx) -> Result<U256, Doubt> {
    Err(Doubt::EarlierCall(*tx.tx_hash()))
}
