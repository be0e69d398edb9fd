//! What a genesis file fixes for a whole network.

mod file;
mod forks;
mod json;
mod rules;
#[cfg(test)]
mod tests;

use crate::text::read_text;
use alloy_consensus::Header;
use alloy_eip2124::{ForkFilter, ForkFilterKey, Head};
use alloy_eips::eip1559::INITIAL_BASE_FEE;
use alloy_genesis::{ChainConfig, Genesis};
use alloy_primitives::B256;
use file::GenesisFile;
use nimble_api::{NimbleSection, RrsLadder, Seal};
use reth_primitives_traits::SealedHeader;
use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

/// Why a genesis file was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SpecError {
    /// The file cannot be read.
    #[error("cannot read the genesis file {}: {cause}", path.display())]
    Read {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// It is not a JSON object.
    #[error("the genesis file is not a valid JSON object: {0}")]
    Syntax(serde_json::Error),
    /// A field is missing, unknown or wrong.
    #[error("genesis field `{field}`: {problem}")]
    Field {
        /// The path to it, such as `config.nimble.commitDepth`.
        field: String,
        /// What is wrong with it.
        problem: String,
    },
}

impl SpecError {
    fn field(field: impl Into<String>, problem: impl Into<String>) -> Self {
        Self::Field { field: field.into(), problem: problem.into() }
    }
}

/// A network's first block, forks, seal and promise parameters.
#[derive(Clone, Debug)]
pub struct ChainSpec {
    genesis: Arc<Genesis>,
    header: SealedHeader,
    seal: Seal,
    nimble: Option<NimbleSection>,
    ladder: Option<RrsLadder>,
    activation_block: u64,
    cheats: bool,
    /// Whether Constantinople has EIP-1283. It has not in a data directory that was made without it.
    eip1283: bool,
    without_alloc: String,
}

impl ChainSpec {
    /// Reads a genesis file in Geth's format.
    pub fn from_file(path: &Path) -> Result<Self, SpecError> {
        Self::from_json(&read_text(path).map_err(|cause| SpecError::Read { path: path.to_owned(), cause })?)
    }

    /// Reads the text of a genesis file in Geth's format.
    pub fn from_json(text: &str) -> Result<Self, SpecError> {
        let file = file::parse(text, false)?;
        let state_root = alloy_trie::root::state_root_ref_unhashed(&file.genesis.alloc);
        Ok(Self::new(file, state_root))
    }

    /// Reads what [`Self::to_stored`] gave.
    pub(crate) fn from_stored(text: &str, state_root: B256, eip1283: bool) -> Result<Self, SpecError> {
        let spec = Self { eip1283, ..Self::new(file::parse(text, true)?, state_root) };
        let blocks = spec.blocks_before_petersburg();
        if !eip1283 && !blocks.is_empty() {
            tracing::warn!(
                "this data directory runs blocks {} to {} without EIP-1283, unlike Geth and new directories, and may \
                 part from them there; to follow them, init a new directory",
                blocks.start,
                blocks.end - 1
            );
        }
        Ok(spec)
    }

    /// The file without its allocation, so that a node starts as quickly with a million accounts as with ten.
    pub(crate) fn to_stored(&self) -> &str {
        &self.without_alloc
    }

    fn new(file: GenesisFile, state_root: B256) -> Self {
        let GenesisFile { genesis, gas_used, seal, nimble, ladder, activation_block, cheats, without_alloc } = file;
        let genesis = Arc::new(genesis);
        let base_fee = genesis.base_fee_per_gas.map_or(INITIAL_BASE_FEE, |fee| fee as u64);
        let mut header = Header {
            parent_hash: genesis.parent_hash.unwrap_or_default(),
            beneficiary: genesis.coinbase,
            state_root,
            difficulty: genesis.difficulty,
            gas_limit: genesis.gas_limit,
            gas_used,
            timestamp: genesis.timestamp,
            extra_data: genesis.extra_data.clone(),
            mix_hash: genesis.mix_hash,
            nonce: genesis.nonce.into(),
            base_fee_per_gas: genesis.config.is_london_active_at_block(0).then_some(base_fee),
            ..Default::default()
        };
        let mut spec = Self {
            genesis,
            header: SealedHeader::default(),
            seal,
            nimble,
            ladder,
            activation_block,
            cheats,
            eip1283: true,
            without_alloc,
        };
        spec.add_fork_fields(&mut header);
        header.excess_blob_gas = header.excess_blob_gas.and(spec.genesis.excess_blob_gas);
        header.blob_gas_used = header.blob_gas_used.and(spec.genesis.blob_gas_used);
        spec.header = SealedHeader::seal_slow(header);
        spec
    }

    /// The EIP-155 chain id.
    pub fn chain_id(&self) -> u64 {
        self.config().chain_id
    }

    /// The fields that Geth knows. The spec of an opened [`Chain`](crate::Chain) has no `alloc`: read block 0's state.
    pub fn genesis(&self) -> &Genesis {
        &self.genesis
    }

    /// The header of block 0.
    pub fn genesis_header(&self) -> &Header {
        &self.header
    }

    /// The hash of block 0.
    pub fn genesis_hash(&self) -> B256 {
        self.header.hash()
    }

    /// How blocks are sealed.
    pub fn seal(&self) -> Seal {
        self.seal
    }

    /// The promise parameters, on a network that has promises.
    pub fn nimble(&self) -> Option<NimbleSection> {
        self.nimble
    }

    /// The section's `rrsLadder`, if it gives one.
    #[doc(hidden)]
    pub fn rrs_ladder(&self) -> Option<&RrsLadder> {
        self.ladder.as_ref()
    }

    /// The first block under the `nimble` section's rules. Nothing is promised until it has committed.
    #[doc(hidden)]
    pub fn activation_block(&self) -> u64 {
        self.activation_block
    }

    /// The `nimble` section, if its rules hold for a block of this height.
    pub(crate) fn nimble_at(&self, number: u64) -> Option<NimbleSection> {
        self.nimble.filter(|_| number >= self.activation_block)
    }

    /// Whether blocks may carry cheats.
    pub fn has_cheats(&self) -> bool {
        self.cheats
    }

    /// The blocks on top of a block at which it commits.
    pub fn commit_depth(&self) -> u64 {
        self.nimble.map_or(file::DEFAULT_COMMIT_DEPTH, |nimble| nimble.commit_depth)
    }

    /// Whether the genesis has a terminal total difficulty, so that the chain can be served but not mined.
    pub fn is_merged(&self) -> bool {
        self.config().terminal_total_difficulty.is_some()
    }

    /// The EIP-2124 filter at a head.
    pub fn fork_filter(&self, head: Head) -> ForkFilter {
        ForkFilter::new(head, self.header.hash(), self.header.timestamp, forks::activations(self.config()))
    }

    /// The times at which forks start, in order and without repeats.
    pub fn fork_timestamps(&self) -> Vec<u64> {
        let mut times = Vec::new();
        for activation in forks::activations(self.config()) {
            if let ForkFilterKey::Time(time) = activation
                && times.last() != Some(&time)
            {
                times.push(time);
            }
        }
        times
    }

    /// A height and a time under each fork that a child of `parent` need not have reached, in order.
    #[doc(hidden)]
    pub fn rule_changes(&self, parent: &Header) -> impl Iterator<Item = (u64, u64)> + '_ {
        let child = (parent.number.saturating_add(1), parent.timestamp);
        forks::activations(self.config())
            .scan(child, |(number, time), fork| {
                let (reached, start) = match fork {
                    ForkFilterKey::Block(start) => (&mut *number, start),
                    ForkFilterKey::Time(start) => (&mut *time, start),
                };
                let ahead = std::mem::replace(reached, start.max(*reached)) < start;
                Some(ahead.then_some((*number, *time)))
            })
            .flatten()
    }

    pub(crate) fn config(&self) -> &ChainConfig {
        &self.genesis.config
    }

    /// A section changes only before it holds. The new one must leave C blocks, for those that peers have and we lack.
    fn section_can_become(&self, new: &Self, top: u64) -> bool {
        let rules =
            |spec: &Self| (spec.nimble, spec.ladder.clone().filter(|it| !it.is_default()), spec.activation_block);
        rules(self) == rules(new)
            || self.nimble_at(top).is_none() && new.nimble_at(top.saturating_add(new.commit_depth())).is_none()
    }

    /// The field, if any, for which `new` cannot replace this spec on a chain with this head. `top` is the height of its
    /// highest block on any branch.
    pub(crate) fn first_conflict(&self, new: &Self, head: &Header, top: u64) -> Option<&'static str> {
        let (ours, theirs) = (self.config(), new.config());
        // A node may have promised before its first block, so these never change while they hold.
        let fixed = [
            ("chainId", ours.chain_id != theirs.chain_id),
            (if self.seal == Seal::Ethash { "ethash" } else { "poisson" }, self.seal != new.seal),
            ("nimble", !self.section_can_become(new, top)),
            ("nimbleCheats", self.cheats != new.cheats),
        ];
        let after_first_block = [
            ("terminalTotalDifficulty", ours.terminal_total_difficulty != theirs.terminal_total_difficulty),
            ("daoForkSupport", ours.dao_fork_support != theirs.dao_fork_support && ours.dao_fork_block.is_some()),
        ];
        let first = |fields: &[(&'static str, bool)]| fields.iter().find(|field| field.1).map(|field| field.0);
        if head.number == 0 {
            return first(&fixed);
        }
        let mut passed = self.fork_timestamps().into_iter().filter(|time| *time <= head.timestamp);
        first(&fixed)
            .or(first(&after_first_block))
            .or(forks::first_conflict(ours, theirs, head))
            .or(passed.any(|time| self.blob_params(time) != new.blob_params(time)).then_some("blobSchedule"))
    }
}
