//! A constructor or a genesis may write allowances without logs, and the trie does not say whose a slot is. So each slot
//! of a token's first block must be shown to be something else.
//!
//! Setting the rest aside would not do: nothing shows when such an allowance is used, so it would then count twice and
//! take back a promise.

use crate::{
    Doubt,
    allowances::approvals,
    erc20::{Erc20, allowanceCall, balanceOfCall},
    view::{At, View},
};
use alloy_consensus::Transaction;
use alloy_primitives::{Address, B256, U256, keccak256, map::B256Map};
use alloy_sol_types::SolCall;
use nimble_ablation::rule;
use nimble_chain::{Chain, ChainError};
use std::collections::BTreeSet;

/// The slots that a token may have in its first block, and the accounts that are tried as their holders.
const MAX_SLOTS: usize = 65_536;

/// A compiler gives plain variables the slots from zero up. No mapping's entry is among these.
const PLAIN_SLOTS: u64 = 256;

/// Solady picks larger slots, this near to either end. Nobody can find a hash that is.
const PLAIN_BITS: usize = 96;

/// The words of a long name, which is stored from the hash of its plain slot on.
const TEXT_SLOTS: u64 = 8;

/// The slots that are not yet explained, by the hashes of their keys.
struct Unexplained(B256Map<U256>);

impl Unexplained {
    fn take(&mut self, slot: U256) -> U256 {
        self.0.remove(&keccak256(B256::from(slot))).unwrap_or_default()
    }

    /// Recognized code reads a balance or an allowance from one slot.
    fn take_read(&mut self, token: &mut Erc20, getter: impl SolCall) -> Result<U256, Doubt> {
        Ok(if let [(_, slot)] = token.read(getter.abi_encode())?.1[..] { self.take(slot) } else { U256::ZERO })
    }
}

#[rule(UnloggedAllowances, without = Ok(()))]
pub(crate) fn check(view: &View<'_>, first: &At, address: Address) -> Result<(), Doubt> {
    let refuse = |why: &str| Doubt::Token(why.to_owned());
    let slots =
        first.state.hashed_storage(address, MAX_SLOTS)?.ok_or_else(|| refuse("it was made with too many slots"))?;
    let (mut slots, mut token) = (Unexplained(slots.into_iter().collect()), first.token(view.chain, address));
    for plain in (0..PLAIN_SLOTS).map(U256::from) {
        let text = U256::from_be_bytes(keccak256(B256::from(plain)).0);
        slots.take(plain);
        (0..TEXT_SLOTS).for_each(|word| _ = slots.take(text.wrapping_add(U256::from(word))));
    }
    for getter in ["totalSupply()", "owner()"] {
        let read = token.read(keccak256(getter)[..4].to_vec())?.1.into_iter().map(|(_, slot)| slot);
        read.filter(|slot| (*slot).min(!*slot).bit_len() <= PLAIN_BITS).for_each(|slot| _ = slots.take(slot));
    }
    for (owner, spender) in approvals(view.chain, first.hash, address, None)? {
        slots.take_read(&mut token, allowanceCall { owner, spender })?;
    }
    let mut held = U256::ZERO;
    for owner in possible_holders(view.chain, first, address)?.into_iter().take(MAX_SLOTS) {
        if slots.0.is_empty() {
            break;
        }
        held = held.saturating_add(slots.take_read(&mut token, balanceOfCall { owner })?);
    }
    if !slots.0.is_empty() {
        Err(refuse("it may have been made with an allowance that left no log"))
    } else if held > token.total_supply()? || held.bit(255) {
        Err(refuse("its first balances are so large that minting or ether could make one overflow"))
    } else {
        Ok(())
    }
}

/// The addresses that a block names: in the token's logs, as senders or as a constructor's arguments, or in the genesis.
fn possible_holders(chain: &Chain, first: &At, token: Address) -> Result<BTreeSet<Address>, Doubt> {
    if first.header.number == 0 {
        return Ok(chain.genesis_addresses()?.into_iter().collect());
    }
    let logs = chain.find_logs(first.hash, |_| true, |address, _| *address == token)?;
    let block = chain.block(first.hash).ok_or(ChainError::UnknownBlock(first.hash))?;
    let topics = logs.iter().flat_map(|found| found.log.topics()).copied();
    let arguments = block.transactions.iter().flat_map(|tx| tx.input().rchunks_exact(32)).map(B256::from_slice);
    let named = topics.chain(arguments).filter(|word| word[..12] == [0; 12]).map(Address::from_word);
    Ok(named.chain(block.transactions.iter().map(|tx| tx.signer())).collect())
}
