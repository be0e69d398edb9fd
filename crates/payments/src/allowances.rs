//! What others may take from an account. Recognized code logs each allowance that it raises, so logs name the spenders.

use crate::{
    Doubt,
    erc20::{Approval, Erc20},
    tokens::Origin,
    view::View,
};
use alloy_primitives::{Address, B256, Bloom, BloomInput, U256};
use alloy_sol_types::SolEvent;
use nimble_ablation::rule;
use nimble_chain::{Chain, ChainError};
use parking_lot::Mutex;
use schnellru::{ByLength, LruMap};
use std::collections::BTreeSet;

/// The spenders that one account may have approved for a token, ever.
const MAX_SPENDERS: usize = 256;

/// The pairs of a token and an account whose spenders are remembered.
const MAX_REMEMBERED: u32 = 16_384;

/// The blocks whose logs one search reads. The next goes on from there.
const MAX_READ_BLOCKS: usize = 4_096;

/// The spenders in the logs up to one block.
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
    let wanted = |address: &Address, topics: &[B256]| matches!(topics, [Approval::SIGNATURE_HASH, from, _] if *address == token && owner.is_none_or(|it| it.into_word() == *from));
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
    let read = &blocks[..blocks.len().min(MAX_READ_BLOCKS)];
    for (_, block) in read {
        let logged = approvals(view.chain, *block, token, Some(owner))?.into_iter().map(|(_, spender)| spender);
        for spender in logged {
            spenders.extend((spenders.len() <= MAX_SPENDERS).then_some(spender));
        }
    }
    let unfinished = read.last().copied().filter(|_| read.len() < blocks.len());
    let through = unfinished.unwrap_or((committed.header.number, committed.hash));
    cache.lock().insert((token, owner), Found { through, spenders: spenders.clone() });
    match unfinished {
        _ if spenders.len() > MAX_SPENDERS => Err(Doubt::Limit("its sender has approved too many spenders")),
        Some(_) => Err(Doubt::Limit("its sender's approvals are still being read")),
        None => Ok(spenders),
    }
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
