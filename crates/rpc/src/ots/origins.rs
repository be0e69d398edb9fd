//! The transaction that used a nonce or made a contract, found from the block at which the account changed.

use super::calls::steps;
use crate::{
    error::{Error, Result},
    explorer::Explorer,
    view::View,
};
use alloy_consensus::Transaction;
use alloy_primitives::{Address, B256};
use alloy_rpc_types_trace::otterscan::ContractCreator;
use nimble_chain::{AccountSummary, Chain, StoredBlock};
use revm::primitives::hardfork::SpecId;
use std::{ops::ControlFlow, sync::Arc};

pub(super) fn by_nonce(explorer: &mut Explorer, sender: Address, nonce: u64) -> Result<Option<B256>> {
    let find = |block: &StoredBlock| {
        block.transactions.iter().find(|tx| tx.signer() == sender && tx.nonce() == nonce).map(|tx| *tx.tx_hash())
    };
    let found = turning_point(&explorer.chain, sender, |account| account.nonce > nonce)?.and_then(|block| find(&block));
    if found.is_some() || !explorer.chain.spec().has_cheats() {
        return Ok(found);
    }
    // A cheat can lower a nonce, which hides its transaction from halving.
    let mut heights = (1..=explorer.chain.head().header.number).rev();
    while let Some(block) = explorer.next_block(&mut heights)? {
        if let Some(hash) = find(&block) {
            return Ok(Some(hash));
        }
    }
    Ok(None)
}

pub(super) fn creator(explorer: &mut Explorer, address: Address) -> Result<Option<ContractCreator>> {
    let Some(mut block) = turning_point(&explorer.chain, address, |account| account.has_code)? else { return Ok(None) };
    // Before Cancun a contract could be destroyed and made again, and the last creation counts.
    if explorer.chain.spec().spec_id(&block.header) < SpecId::CANCUN {
        let mut later = (block.header.number + 1..=explorer.chain.head().header.number).rev();
        while let Some(candidate) = explorer.next_block(&mut later)? {
            if !account(&explorer.chain, candidate.header.parent_hash, address)?.has_code {
                block = candidate;
                break;
            }
        }
    }
    let mut found = None;
    explorer.run_each(&block, 0..block.transactions.len(), |_, index, frames| {
        for step in steps(&frames) {
            if step.took_effect && step.frame.kind.is_any_create() && step.frame.address == address {
                found =
                    Some(ContractCreator { hash: *block.transactions[index].tx_hash(), creator: step.frame.caller });
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(found)
}

/// A block that made `holds` true of the account, found by halving. There is none unless it is true at the head.
fn turning_point(
    chain: &Arc<Chain>,
    address: Address,
    holds: impl Fn(AccountSummary) -> bool,
) -> Result<Option<Arc<StoredBlock>>> {
    let head = chain.head();
    if !holds(account(chain, head.hash, address)?) {
        return Ok(None);
    }
    let (mut low, mut high, mut hash) = (0, head.header.number, head.hash);
    if let Some(first_kept) = chain.canonical_hash(chain.floor()).filter(|_| chain.floor() > 0)
        && !holds(account(chain, first_kept, address)?)
    {
        low = chain.floor();
    }
    while low < high {
        let middle = low + (high - low) / 2;
        let there = chain.canonical_hash(middle).ok_or_else(|| Error::failed("header not found"))?;
        if holds(account(chain, there, address)?) {
            (high, hash) = (middle, there);
        } else {
            low = middle + 1;
        }
    }
    View::stored(chain, hash).block().map(Some)
}

fn account(chain: &Chain, block: B256, address: Address) -> Result<AccountSummary> {
    chain.account_summary(block, address).ok_or_else(|| crate::view::no_state(chain, block))
}
