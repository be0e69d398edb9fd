//! What others may take from an account. Recognized code logs each allowance that it raises, so logs name the spenders.

use crate::{
    Doubt,
    erc20::{Approval, Erc20},
    tokens::Origin,
    view::{At, View},
};
use alloy_primitives::{Address, B256, Bloom, BloomInput, U256};
use alloy_sol_types::SolEvent;
use nimble_ablation::rule;
use nimble_chain::{Chain, ChainError};
use parking_lot::Mutex;
use schnellru::{ByLength, LruMap};
use std::collections::BTreeSet;

/// The spenders that may have an allowance of one account at once.
const MAX_SPENDERS: usize = 256;

/// The pairs of a token and an account whose spenders are remembered.
const MAX_REMEMBERED: u32 = 16_384;

/// The blocks whose logs one search reads, and the spenders after which it stops. The next goes on from there.
const MAX_READ_BLOCKS: usize = 4_096;
const MAX_READ_SPENDERS: usize = 4_096;

/// The spenders that have an allowance at one block.
#[derive(Clone)]
struct Found {
    through: (u64, B256),
    spenders: BTreeSet<Address>,
}

pub(crate) struct Spenders(Mutex<LruMap<(Address, Address), Found>>);

impl Default for Spenders {
    fn default() -> Self {
        Self(LruMap::new(ByLength::new(MAX_REMEMBERED)).into())
    }
}

fn may_hold(bloom: &Bloom, token: Address, owner: Option<Address>) -> bool {
    let has = |bytes: &[u8]| bloom.contains_input(BloomInput::Raw(bytes));
    has(&Approval::SIGNATURE_HASH[..]) && has(&token[..]) && owner.is_none_or(|owner| has(&owner.into_word()[..]))
}

/// The owners and spenders of a block's approvals.
pub(crate) fn approvals(
    chain: &Chain,
    block: B256,
    token: Address,
    owner: Option<Address>,
) -> Result<Vec<(Address, Address)>, Doubt> {
    // A topic with more in it than an address would not be found by its owner.
    let wanted = |address: &Address, topics: &[B256]| {
        let is_owner = |word: &B256| owner.unwrap_or(Address::from_word(*word)).into_word() == *word;
        matches!(topics, [Approval::SIGNATURE_HASH, from, _] if *address == token && is_owner(from))
    };
    let logs = chain.find_logs(block, |bloom| may_hold(bloom, token, owner), wanted)?;
    let pair = |topics: &[B256]| (Address::from_word(topics[1]), Address::from_word(topics[2]));
    Ok(logs.iter().map(|found| pair(found.log.topics())).collect())
}

/// The sum of an account's allowances at the committed block.
#[rule(Allowances, without = Ok(U256::ZERO))]
pub(crate) fn total(view: &View<'_>, token: &mut Erc20, origin: Origin, owner: Address) -> Result<U256, Doubt> {
    let mut sum = U256::ZERO;
    // The owner's own calls are counted with its nonces.
    for spender in spenders(view, token.address, origin, owner)?.into_iter().filter(|spender| *spender != owner) {
        sum = sum.saturating_add(token.allowance(owner, spender)?);
    }
    Ok(sum)
}

fn spenders(view: &View<'_>, token: Address, origin: Origin, owner: Address) -> Result<BTreeSet<Address>, Doubt> {
    let (cache, committed) = (&view.payments.spenders.0, &view.committed);
    let known = cache.lock().get(&(token, owner)).cloned();
    let (first, mut spenders) = match known {
        Some(Found { through: (number, hash), spenders }) if committed.ancestor(number)? == hash => {
            (number + 1, spenders)
        }
        _ => (origin.number, BTreeSet::new()),
    };
    let blocks = blocks_with(view, first, |bloom| may_hold(bloom, token, Some(owner)))?;
    let mut unfinished = None;
    for (index, (number, block)) in blocks.iter().enumerate() {
        spenders.extend(approvals(view.chain, *block, token, Some(owner))?.into_iter().map(|(_, spender)| spender));
        if index + 1 < blocks.len() && (index + 1 == MAX_READ_BLOCKS || spenders.len() > MAX_READ_SPENDERS) {
            unfinished = Some((*number, *block));
            break;
        }
    }
    // Some tokens let anyone log an approval of nothing. One that is raised later is logged again.
    let through = unfinished.unwrap_or((committed.header.number, committed.hash));
    // If that state is pruned, the first that is kept does as well: no reorg can undo it.
    let floor = view.chain.floor();
    let read_at = if through.0 < floor { committed.ancestor(floor)? } else { through.1 };
    let (mut then, mut allowed) = (At::new(view.chain, read_at)?.token(view.chain, token), BTreeSet::new());
    for spender in spenders {
        allowed.extend((!then.allowance(owner, spender)?.is_zero()).then_some(spender));
    }
    if allowed.len() > MAX_SPENDERS {
        return Err(Doubt::Limit("its sender has approved too many spenders"));
    }
    cache.lock().insert((token, owner), Found { through, spenders: allowed.clone() });
    unfinished.map_or(Ok(allowed), |_| Err(Doubt::Limit("its sender's approvals are still being read")))
}

/// The committed block and its ancestors from a height on, whose blooms match, oldest first.
fn blocks_with(view: &View<'_>, first: u64, matches: impl Fn(&Bloom) -> bool) -> Result<Vec<(u64, B256)>, Doubt> {
    let (chain, mut recent) = (view.chain, Vec::new());
    let (mut number, mut hash) = (view.committed.header.number, view.committed.hash);
    // Only the local chain has an index of blooms, and it may be a moment behind the pool.
    while number >= first && chain.canonical_hash(number) != Some(hash) {
        let header = chain.header(hash).ok_or(ChainError::UnknownBlock(hash))?;
        recent.extend(matches(&header.logs_bloom).then_some((number, hash)));
        (number, hash) = (number.saturating_sub(1), header.parent_hash);
    }
    let mut blocks = chain.scan_blooms(first..=number, &matches)?;
    if number >= first && chain.canonical_hash(number) != Some(hash) {
        return Err(Doubt::Unreadable("a commit was undone meanwhile".to_owned()));
    }
    blocks.extend(recent.into_iter().rev());
    Ok(blocks)
}
