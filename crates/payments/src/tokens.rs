//! Which tokens' transfers can be promised.

use crate::{
    Doubt,
    allowances::approvals,
    view::{At, View},
};
use alloy_primitives::{Address, B256, Bytes, U256, U512, keccak256, map::B256Set};
use nimble_ablation::rule;
use nimble_chain::State;
use parking_lot::Mutex;
use schnellru::{ByLength, LruMap};
use std::collections::BTreeSet;

/// The codes, and the tokens, whose judgement is remembered.
const MAX_REMEMBERED: u32 = 4_096;

/// The slots that a token may have in the block that made it.
const MAX_FIRST_SLOTS: usize = 200_000;

/// A compiler gives plain variables the slots from zero up. No mapping's entry is among these.
const PLAIN_SLOTS: u64 = 256;

/// Getters of what is neither a balance nor an allowance, wherever it is stored.
const DESCRIPTIONS: [&str; 5] = ["name()", "symbol()", "decimals()", "totalSupply()", "owner()"];

/// An operator's own judgements, which replace that of the code.
#[derive(Clone, Debug, Default)]
pub struct TokenPolicy {
    /// Tokens that are taken to be harmless.
    pub allowed: BTreeSet<Address>,
    /// Tokens that are never promised, even if they are allowed too.
    pub denied: BTreeSet<Address>,
}

/// How a token began.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    /// The first block with its code.
    pub(crate) number: u64,
}

/// The height and hash of a token's first block, and what was made of that.
type Found = ((u64, B256), Result<Origin, Doubt>);

pub(crate) struct Tokens {
    policy: TokenPolicy,
    codes: Mutex<LruMap<B256, Result<(), Doubt>>>,
    /// By address and code hash.
    origins: Mutex<LruMap<(Address, B256), Found>>,
}

impl Tokens {
    pub(crate) fn new(policy: TokenPolicy) -> Self {
        let size = ByLength::new(MAX_REMEMBERED);
        Self { policy, codes: LruMap::new(size).into(), origins: LruMap::new(size).into() }
    }

    /// Judges the code at an address. Returns its hash.
    pub(crate) fn judge_code(&self, state: &State, token: Address) -> Result<B256, Doubt> {
        if self.policy.denied.contains(&token) {
            return Err(Doubt::Token("this node's operator denies it".to_owned()));
        }
        let (hash, code) = code_of(state, token)?;
        if self.policy.allowed.contains(&token) {
            return Ok(hash);
        }
        self.verdict(hash, &code).map(|()| hash)
    }

    /// Whatever the operator says of it.
    pub(crate) fn has_harmless_code(&self, state: &State, token: Address) -> bool {
        code_of(state, token).is_ok_and(|(hash, code)| self.verdict(hash, &code).is_ok())
    }

    fn verdict(&self, hash: B256, code: &[u8]) -> Result<(), Doubt> {
        let known = self.codes.lock().get(&hash).cloned();
        let verdict = known.unwrap_or_else(|| nimble_token::judge(code).map_err(|it| Doubt::Token(it.to_string())));
        self.codes.lock().insert(hash, verdict.clone());
        verdict
    }
}

fn code_of(state: &State, token: Address) -> Result<(B256, Bytes), Doubt> {
    let (account, code) = (state.account(token)?.unwrap_or_default(), state.code(token)?);
    if code.is_empty() { Err(Doubt::NoCode) } else { Ok((account.code_hash, code)) }
}

/// A token's origin, if its transfers can be promised.
pub(crate) fn recognize(view: &View<'_>, token: Address) -> Result<Origin, Doubt> {
    let (key, origins) = ((token, known_code(view, token)?), &view.payments.tokens.origins);
    check_unedited(view, token)?;
    let known = origins.lock().get(&key).cloned();
    if let Some(((number, hash), origin)) = known
        && view.committed.ancestor(number)? == hash
    {
        return origin;
    }
    let first = first_with_code(view, key)?;
    let (number, hash) = (first.header.number, first.hash);
    let origin = check_allowances_logged(view, &first, token).map(|()| Origin { number });
    if !matches!(origin, Err(Doubt::Unreadable(_))) {
        origins.lock().insert(key, ((number, hash), origin.clone()));
    }
    origin
}

#[rule(KnownToken, without = Ok(code_of(&view.committed.state, token)?.0))]
fn known_code(view: &View<'_>, token: Address) -> Result<B256, Doubt> {
    view.payments.tokens.judge_code(&view.committed.state, token)
}

fn check_unedited(view: &View<'_>, token: Address) -> Result<(), Doubt> {
    let chain = view.chain;
    if !chain.spec().has_cheats() {
        return Ok(());
    }
    let ancestry = std::iter::successors(chain.block(view.head), |block| chain.block(block.header.parent_hash));
    let uncommitted = ancestry.take_while(|block| block.header.number > view.committed.header.number);
    let mut edits = uncommitted.flat_map(|block| chain.spec().edits(&block.ommers).unwrap_or_default());
    if edits.any(|edit| edit.address == token) || chain.staged().concern(token) { Err(Doubt::Edited) } else { Ok(()) }
}

/// Recognized code cannot destroy itself, so every later block has it too.
fn first_with_code(view: &View<'_>, (token, code_hash): (Address, B256)) -> Result<At, Doubt> {
    let at = |number| At::new(view.chain, view.committed.ancestor(number)?);
    let (mut low, mut high) = (0, view.committed.header.number);
    while low < high {
        let middle = low.midpoint(high);
        let has_it = at(middle)?.state.account(token)?.is_some_and(|account| account.code_hash == code_hash);
        (low, high) = if has_it { (low, middle) } else { (middle + 1, high) };
    }
    at(low)
}

/// A constructor or a genesis may write allowances without logs, and the trie does not say whose a slot is. But balances
/// add up to the supply, so whatever the mappings hold beyond that, and beyond the logged allowances, may be one. Setting
/// that sum aside would not do: nothing shows when it is used, so its use would count twice and take back a promise.
#[rule(UnloggedAllowances, without = Ok(()))]
fn check_allowances_logged(view: &View<'_>, first: &At, address: Address) -> Result<(), Doubt> {
    if view.payments.tokens.policy.allowed.contains(&address) {
        return Ok(());
    }
    let mut token = first.token(view.chain, address);
    let mut plain: Vec<U256> = (0..PLAIN_SLOTS).map(U256::from).collect();
    for getter in DESCRIPTIONS {
        plain.extend(token.read(keccak256(getter)[..4].to_vec())?.1.into_iter().map(|(_, slot)| slot));
    }
    let plain: B256Set = plain.into_iter().map(|slot| keccak256(B256::from(slot))).collect();
    let too_many = || Doubt::Token(format!("it was made with more than {MAX_FIRST_SLOTS} slots"));
    let slots = first.state.hashed_storage(address, MAX_FIRST_SLOTS)?.ok_or_else(too_many)?;
    let held: U512 =
        slots.into_iter().filter(|(key, _)| !plain.contains(key)).map(|(_, value)| U512::from(value)).sum();

    let mut explained = U512::from(token.total_supply()?);
    for (owner, spender) in BTreeSet::from_iter(approvals(view.chain, first.hash, address, None)?) {
        explained += U512::from(token.allowance(owner, spender)?);
    }
    match held.checked_sub(explained) {
        None => Err(Doubt::Token("its first balances do not add up to its supply".to_owned())),
        Some(rest) if rest.is_zero() => Ok(()),
        Some(_) => Err(Doubt::Token("it may have been made with an allowance that left no log".to_owned())),
    }
}
