//! The rules for a block's header, body and ommers, and for what its execution must give.

use crate::{
    Block, BlockError, Chain, ChainSpec, StorageError,
    branch::{Ancestor, Branch},
    execute::Outcome,
};
use alloy_consensus::{EMPTY_ROOT_HASH, Header};
use alloy_primitives::{B256, U256};
use reth_primitives_traits::{
    BlockBody, GotExpected, SealedBlock,
    constants::{GAS_LIMIT_BOUND_DIVISOR, MAXIMUM_GAS_LIMIT_BLOCK, MINIMUM_GAS_LIMIT},
};
use revm::primitives::hardfork::SpecId;

pub(crate) use nimble_outline::{MAX_EXTRA_DATA, MAX_OMMERS};

/// An ommer's parent is at most this many generations above the block that includes it.
pub(crate) const OMMER_GENERATIONS: u64 = 7;
/// EIP-7934's limit on a block's RLP.
pub(crate) const MAX_BLOCK_SIZE: usize = 8 << 20;

fn require(holds: bool, error: BlockError) -> Result<(), BlockError> {
    if holds { Ok(()) } else { Err(error) }
}

fn same_quantity(field: &'static str, have: u64, want: u64) -> Result<(), BlockError> {
    require(have == want, BlockError::Quantity { field, have, want })
}

fn same_root(field: &'static str, have: B256, want: B256) -> Result<(), BlockError> {
    require(have == want, BlockError::Root { field, have, want })
}

fn at_most(what: &'static str, have: u64, limit: u64) -> Result<(), BlockError> {
    require(have <= limit, BlockError::TooMuch { what, have, limit })
}

fn present(field: &'static str, is: bool, should_be: bool) -> Result<(), BlockError> {
    require(is == should_be, if is { BlockError::Unexpected(field) } else { BlockError::Missing(field) })
}

/// The least and the greatest gas limit of a block's children.
pub(crate) fn gas_limit_bounds(spec: &ChainSpec, parent: &Header) -> (u64, u64) {
    let anchor = spec.gas_limit_anchor(parent);
    let step = (anchor / GAS_LIMIT_BOUND_DIVISOR).saturating_sub(1);
    let number = parent.number.saturating_add(1);
    let floor = spec.nimble_at(number).map_or(MINIMUM_GAS_LIMIT, |nimble| nimble.max_promise_gas);
    // London may double a limit to nearly 2^64. Geth compares in signed numbers, in which that is nearly zero.
    if let Some(most) = step.checked_sub(anchor.wrapping_neg()).filter(|most| *most >= floor) {
        return (floor, most);
    }
    let most = anchor.saturating_add(step).min(MAXIMUM_GAS_LIMIT_BLOCK);
    // Promises count on the floor, so the section's first block steps up to it from any depth.
    if number == spec.activation_block() && anchor < floor {
        return (floor, most.max(floor));
    }
    // Otherwise only a cheat leaves a parent under the floor.
    ((anchor - step).max(floor.min(anchor)), most)
}

impl Chain {
    /// Checks a header against its parent, and its seal. The clock is the caller's concern.
    pub(crate) fn check_header(&self, header: &Header, parent: &Header, parent_total: U256) -> Result<(), BlockError> {
        let spec = self.spec();
        let want = parent.number + 1;
        require(header.number == want, BlockError::Number { have: header.number, want })?;
        let size = header.extra_data.len();
        require(size <= MAX_EXTRA_DATA, BlockError::ExtraData { size, limit: MAX_EXTRA_DATA })?;
        if let Some(mark) = spec.dao_mark(header.number) {
            require((header.extra_data[..] == *mark) == spec.config().dao_fork_support, BlockError::DaoMark)?;
        }
        let least = spec.earliest_timestamp(parent);
        require(header.timestamp >= least, BlockError::Timestamp { have: header.timestamp, least })?;
        let want = spec.next_difficulty(parent, parent_total, header.timestamp);
        require(header.difficulty == want, BlockError::Difficulty { have: header.difficulty, want })?;
        let any = (MINIMUM_GAS_LIMIT, MAXIMUM_GAS_LIMIT_BLOCK);
        let (least, most) = if spec.has_cheats() { any } else { gas_limit_bounds(spec, parent) };
        let have = header.gas_limit;
        require((least..=most).contains(&have), BlockError::GasLimit { have, least, most })?;
        at_most("gas used", header.gas_used, header.gas_limit)?;
        check_fork_fields(spec, header, parent)?;

        if spec.is_proof_of_stake(header) {
            require(header.nonce.is_zero(), BlockError::Unexpected("nonce after the merge"))?;
        } else if spec.is_ethash(header) && !self.fake_pow {
            self.ethash().verify(header).map_err(BlockError::Seal)?;
        }
        Ok(())
    }

    /// Checks that a block with this family may include an ommer, and counts it as included.
    pub(crate) fn adopt_ommer(&self, family: &mut Family, ommer: &Header) -> Result<(), BlockError> {
        let hash = ommer.hash_slow();
        let kinship = |problem| BlockError::OmmerKinship { hash, problem };
        require(!family.rewarded.contains(&hash), kinship("is already included"))?;
        require(family.ancestors.iter().all(|ancestor| ancestor.header.hash() != hash), kinship("is an ancestor"))?;
        let parent = family.ancestors.iter().skip(1).find(|ancestor| ancestor.header.hash() == ommer.parent_hash);
        let parent = parent.ok_or(kinship("is not the child of a recent ancestor"))?;
        self.check_header(ommer, &parent.header, parent.total_difficulty)
            .map_err(|rule| BlockError::OmmerHeader { hash, rule: Box::new(rule) })?;
        family.rewarded.push(hash);
        Ok(())
    }
}

/// A block's recent ancestors, parent first, and the ommers that they include.
pub(crate) struct Family {
    ancestors: Vec<Ancestor>,
    rewarded: Vec<B256>,
}

impl Family {
    /// The family of the block at height `number` that extends the branch.
    pub(crate) fn of(branch: &mut Branch<'_>, number: u64) -> Result<Self, StorageError> {
        let heights = (number.saturating_sub(OMMER_GENERATIONS)..number).rev();
        let ancestors = heights.map(|height| branch.ancestor(height)).collect::<Result<Vec<_>, _>>()?;
        let rewarded = ancestors.iter().flat_map(|ancestor| &ancestor.ommers).map(Header::hash_slow).collect();
        Ok(Self { ancestors, rewarded })
    }
}

fn check_fork_fields(spec: &ChainSpec, header: &Header, parent: &Header) -> Result<(), BlockError> {
    let rules = spec.spec_id(header);
    for (field, is, since) in [
        ("baseFeePerGas", header.base_fee_per_gas.is_some(), SpecId::LONDON),
        ("withdrawalsRoot", header.withdrawals_root.is_some(), SpecId::SHANGHAI),
        ("blobGasUsed", header.blob_gas_used.is_some(), SpecId::CANCUN),
        ("excessBlobGas", header.excess_blob_gas.is_some(), SpecId::CANCUN),
        ("parentBeaconBlockRoot", header.parent_beacon_block_root.is_some(), SpecId::CANCUN),
        ("requestsHash", header.requests_hash.is_some(), SpecId::PRAGUE),
        ("blockAccessListHash", header.block_access_list_hash.is_some(), SpecId::AMSTERDAM),
        ("slotNumber", header.slot_number.is_some(), SpecId::AMSTERDAM),
    ] {
        present(field, is, rules >= since)?;
    }
    if let Some((have, want)) = header.base_fee_per_gas.zip(spec.next_base_fee(parent))
        && !spec.has_cheats()
    {
        same_quantity("baseFeePerGas", have, want)?;
    }
    if let Some((have, want)) = header.excess_blob_gas.zip(spec.next_excess_blob_gas(parent, header.timestamp)) {
        same_quantity("excessBlobGas", have, want)?;
    }
    if let Some((used, params)) = header.blob_gas_used.zip(spec.blob_params(header.timestamp)) {
        at_most("blob gas", used, params.max_blob_gas_per_block())?;
    }
    if !spec.is_proof_of_stake(header) {
        // Otherwise a miner could pay itself any withdrawal it liked.
        same_root("withdrawalsRoot", header.withdrawals_root.unwrap_or(EMPTY_ROOT_HASH), EMPTY_ROOT_HASH)?;
        same_root("parentBeaconBlockRoot", header.parent_beacon_block_root.unwrap_or_default(), B256::ZERO)?;
    }
    Ok(())
}

/// Checks a body against its own header.
pub(crate) fn check_body(spec: &ChainSpec, block: &SealedBlock<Block>, size: usize) -> Result<(), BlockError> {
    let (header, body) = (block.header(), block.body());
    if spec.spec_id(header) >= SpecId::OSAKA {
        at_most("bytes", size as u64, MAX_BLOCK_SIZE as u64)?;
    }
    same_root("sha3Uncles", header.ommers_hash, body.calculate_ommers_root())?;
    let most_ommers = if spec.is_ethash(header) { MAX_OMMERS as u64 } else { spec.has_cheats().into() };
    at_most("ommers", body.ommers.len() as u64, most_ommers)?;
    present("withdrawals", body.withdrawals.is_some(), header.withdrawals_root.is_some())?;
    if let Some((have, want)) = header.withdrawals_root.zip(body.calculate_withdrawals_root()) {
        same_root("withdrawalsRoot", have, want)?;
    }
    let mut blob_transactions = body.transactions.iter().filter_map(|tx| tx.as_eip4844());
    require(blob_transactions.all(|tx| tx.tx().sidecar().is_none()), BlockError::Unexpected("blob sidecar"))?;
    same_quantity("blobGasUsed", header.blob_gas_used.unwrap_or_default(), body.blob_gas_used())?;
    // reth expects what the header says, and we want what the body gives.
    let wrong =
        |GotExpected { got, expected }| BlockError::Root { field: "transactionsRoot", have: expected, want: got };
    block.ensure_transaction_root_valid().map_err(wrong)
}

/// Checks a header against its block's execution.
pub(crate) fn check_outcome(header: &Header, outcome: &Outcome) -> Result<(), BlockError> {
    same_quantity("gasUsed", header.gas_used, outcome.gas_used)?;
    require(header.logs_bloom == outcome.bloom, BlockError::Bloom)?;
    same_root("receiptsRoot", header.receipts_root, outcome.receipts_root)?;
    if let Some(have) = header.requests_hash {
        same_root("requestsHash", have, outcome.requests_hash)?;
    }
    same_root("stateRoot", header.state_root, outcome.state.root.hash)
}
