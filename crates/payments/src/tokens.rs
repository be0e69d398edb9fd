//! Which tokens' transfers can be promised.

use crate::{
    Doubt, first_slots,
    view::{At, View},
};
use alloy_primitives::{Address, B256, Bytes};
use nimble_ablation::rule;
use nimble_chain::State;
use parking_lot::Mutex;
use schnellru::{ByLength, LruMap};
use std::collections::BTreeSet;

/// The codes, and the tokens, whose judgement is remembered.
const MAX_REMEMBERED: u32 = 4_096;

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
    let trusted = view.payments.tokens.policy.allowed.contains(&token);
    let Some(first) = first_with_code(view, key)? else {
        let (number, hash) = pruned_origin(view, key, trusted)?;
        origins.lock().insert(key, ((number, hash), Ok(Origin { number })));
        return Ok(Origin { number });
    };
    let (number, hash) = (first.header.number, first.hash);
    let origin = if trusted { Ok(()) } else { first_slots::check(view, &first, token) }.map(|()| Origin { number });
    if origin.is_ok() && !trusted && number > 0 {
        view.chain.note_token(key, hash)?;
    }
    if !matches!(origin, Err(Doubt::Unreadable(_))) {
        origins.lock().insert(key, ((number, hash), origin.clone()));
    }
    origin
}

/// The first block of a token that can no longer be checked there.
fn pruned_origin(view: &View<'_>, key: (Address, B256), trusted: bool) -> Result<(u64, B256), Doubt> {
    if let Some(hash) = view.chain.noted_token(key)?
        && let Some(header) = view.chain.header(hash)
        && view.committed.ancestor(header.number)? == hash
    {
        return Ok((header.number, hash));
    }
    if !trusted {
        return Err(Doubt::Token("this node pruned its first state before it was asked about it".to_owned()));
    }
    // Too early a start only makes the search for approvals longer.
    Ok((0, view.committed.ancestor(0)?))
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

/// Recognized code cannot destroy itself, so every later block has it too. `None` if pruning hides the first.
fn first_with_code(view: &View<'_>, (token, code_hash): (Address, B256)) -> Result<Option<At>, Doubt> {
    let at = |number| At::new(view.chain, view.committed.ancestor(number)?);
    let has_it = |number| -> Result<bool, Doubt> {
        Ok(at(number)?.state.account(token)?.is_some_and(|account| account.code_hash == code_hash))
    };
    let (mut low, mut high) = (view.chain.floor(), view.committed.header.number);
    if low > 0 && has_it(low)? {
        // The genesis keeps its state.
        return has_it(0)?.then(|| at(0)).transpose();
    }
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if has_it(middle)? { (low, middle) } else { (middle + 1, high) };
    }
    at(low).map(Some)
}
