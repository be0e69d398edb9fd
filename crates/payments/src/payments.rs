//! The questions that a node or the simulator asks.

use crate::{
    Doubt, Order, Rule, TokenPolicy,
    allowances::Spenders,
    cover::{Cover, is_promised},
    erc20::{Erc20, transferCall},
    order::word,
    tokens::{Tokens, recognize},
    view::{At, View},
};
use alloy_evm::EvmEnv;
use alloy_primitives::{Address, B256, U256};
use alloy_sol_types::SolCall;
use nimble_ablation::rule;
use nimble_api::Balances;
use nimble_chain::{Chain, ChainError, State};
use nimble_ledger::signed;
use nimble_protocol::{Held, Relied};
use parking_lot::Mutex;
use schnellru::{ByLength, LruMap};
use std::sync::Arc;

const MAX_OUTCOMES: u32 = 16_384;

/// Judges payments on one chain. It may take a while, so it belongs on no thread that others wait for.
pub struct Payments {
    pub(crate) chain: Arc<Chain>,
    pub(crate) tokens: Tokens,
    pub(crate) spenders: Spenders,
    /// By block and index, since finding one may replay that block.
    pub(crate) outcomes: Mutex<LruMap<(B256, usize), Order>>,
    pub(crate) removed_rule: Option<Rule>,
}

impl Payments {
    /// Starts with nothing remembered.
    pub fn new(chain: Arc<Chain>, policy: TokenPolicy) -> Self {
        let outcomes = LruMap::new(ByLength::new(MAX_OUTCOMES)).into();
        Self { chain, tokens: Tokens::new(policy), spenders: Spenders::default(), outcomes, removed_rule: None }
    }

    /// Takes one rule out, for the simulator.
    pub fn remove_rule(&mut self, rule: Rule) {
        self.removed_rule = Some(rule);
    }

    fn view(&self, committed: B256, head: B256) -> Result<View<'_>, Doubt> {
        Ok(View { payments: self, chain: &self.chain, committed: At::new(&self.chain, committed)?, head })
    }

    /// Whether a transaction that the pool was asked about will deliver its [`Order`].
    pub fn promise(&self, pool: &Relied, hash: B256) -> Result<(), Doubt> {
        let (view, held) = (self.view(pool.committed, pool.head)?, pool.get(hash).ok_or(Doubt::Unpromised)?);
        let order = Order::of(&signed(&held.tx));
        match order.token {
            Some(token) => Cover::new(&view, pool, token).judge(held),
            None if order.amount.is_zero() => Err(Doubt::Nothing),
            None => plain_payee(&view, held, order.to).and_then(|()| is_promised(&view, held)),
        }
    }

    /// Whether a token's transfers can be promised at this committed block.
    pub fn recognize(&self, committed: B256, head: B256, token: Address) -> Result<(), Doubt> {
        recognize(&self.view(committed, head)?, token).map(drop)
    }

    pub(crate) fn has_harmless_code(&self, block: B256, token: Address) -> bool {
        self.chain.state(block).is_some_and(|state| self.tokens.has_harmless_code(&state, token))
    }

    /// The slot of the payee's balance, if a call is a transfer of a token whose code is recognized, to another account.
    /// With that slot at zero it needs the most gas.
    pub fn payee_slot(
        &self,
        env: &EvmEnv,
        state: State,
        token: Address,
        sender: Address,
        input: &[u8],
    ) -> Option<(Address, U256)> {
        let payee = Address::from_word(word(input, 0));
        (input.starts_with(&transferCall::SELECTOR) && payee != sender)
            .then(|| self.tokens.judge_code(&state, token))?
            .ok()?;
        Erc20::new(env.clone(), state, token).balance_slot(payee).ok()
    }

    /// An account's balances of a token, and the promised payments into it. The pool must have been asked about the
    /// token's promised calls. A token that is not recognized has no promised balance.
    pub fn balances(&self, pool: &Relied, token: Address, owner: Address) -> Result<(Balances, Vec<B256>), Doubt> {
        let (view, chain) = (self.view(pool.committed, pool.head)?, &self.chain);
        let state = chain.edited_state(pool.head).ok_or(ChainError::UnknownBlock(pool.head))?;
        let latest = At { state, ..At::new(chain, pool.head)? }.token(chain, token).balance(owner)?;
        let committed = view.committed.token(chain, token).balance(owner).unwrap_or_default();

        let mut cover = Cover::new(&view, pool, token);
        let is_income = |held: &&Held| {
            let order = Order::of(&signed(&held.tx));
            (order.token, order.to) == (Some(token), owner) && order.from != owner
        };
        let income: Vec<&Held> = pool.all().filter(is_income).filter(|held| cover.judge(held).is_ok()).collect();
        // Code could move the tokens in anyone's call.
        let plain = !pool.is_claimed(owner) && !has_code(&view, owner)?;
        let sure = cover.sure(owner, pool.of_sender(owner), income.iter().copied());
        let promised = sure.ok().filter(|_| plain && pool.is_whole()).unwrap_or_default();
        Ok((Balances { promised, committed, latest }, income.iter().map(|held| held.tx.hash).collect()))
    }
}

fn has_code(view: &View<'_>, address: Address) -> Result<bool, Doubt> {
    let head = view.chain.edited_state(view.head).ok_or(ChainError::UnknownBlock(view.head))?;
    let precompile = nimble_ledger::account(address, Default::default()).has_code;
    Ok(precompile || !view.committed.state.code(address)?.is_empty() || !head.code(address)?.is_empty())
}

/// A plain transfer to an account without code cannot fail.
#[rule(PlainPayee, without = Ok(()))]
fn plain_payee(view: &View<'_>, held: &Held, payee: Address) -> Result<(), Doubt> {
    let getting_code = held.tx.to.is_none() || held.payee_claimed;
    if getting_code || has_code(view, payee)? { Err(Doubt::PayeeCode) } else { Ok(()) }
}
