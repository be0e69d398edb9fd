//! A small model of Ethereum's ledger. Every block is executed once, and all nodes read the one store.

mod draft;
mod execute;
mod payments;
mod real;
mod signer;
pub(crate) mod tokens;
mod view;

pub use draft::{Draft, Effect, TRANSFER_GAS, account};
pub use execute::Invalid;
pub(crate) use signer::number_of;
pub use view::Conditions;

use alloy_primitives::{
    Address, B256, U256, keccak256,
    map::{AddressMap, B256Map},
};
use execute::Builder;
use nimble_chain::BuildParams;
use nimble_protocol::{AccountState, Block, Header, NimbleSection, Protocol, Selection, Transaction};
use real::Real;
use std::sync::Arc;

/// How a chain starts.
#[derive(Clone, Debug)]
pub struct Genesis {
    /// Key-controlled accounts and their wei.
    pub accounts: Vec<(Address, u128)>,
    /// Contracts and their wei.
    pub contracts: Vec<(Address, u128)>,
    /// The first block's base fee.
    pub base_fee: u128,
    /// The block gas limit.
    pub gas_limit: u64,
    /// The wei that a block earns.
    pub reward: u128,
}

/// What a transaction did in one block.
#[derive(Clone, Copy, Debug)]
pub struct Receipt {
    /// The value that reached its recipient: none if it failed.
    pub delivered: U256,
    /// What its sender paid for gas.
    pub fee: U256,
}

/// What goes into a block.
pub(crate) enum Filling<'a> {
    /// Those of these that are valid in turn.
    Listed(&'a [Arc<Transaction>]),
    /// What a correct miner pulls from its pool.
    Pool(&'a Protocol, Box<Selection>),
}

struct Stored {
    block: Arc<Block>,
    receipts: Vec<Receipt>,
    height: u64,
    timestamp: u64,
    gas_limit: u64,
    parent: usize,
    /// A farther ancestor, spaced so that any ancestor is a logarithmic number of steps away.
    jump: usize,
}

/// Every block ever built, on any branch. Its methods panic on a block hash that it did not make.
pub struct Chain {
    blocks: Vec<Stored>,
    /// Each account's states, by the index of the block that wrote them.
    versions: AddressMap<Vec<(usize, AccountState)>>,
    /// Each transaction's blocks, and its position in them.
    inclusions: B256Map<Vec<(usize, usize)>>,
    /// The gas limit of later blocks. The real builder moves towards it.
    pub(crate) gas_limit: u64,
    reward: u128,
    pub(crate) conditions: Conditions,
    real: Option<Real>,
}

/// A block's hash ends in its index, so finding it needs no table.
fn hash_of(index: usize) -> B256 {
    let index = (index as u64).to_be_bytes();
    let mut hash = keccak256(index);
    hash[24..].copy_from_slice(&index);
    hash
}

/// The order in which a block was built; the genesis is 0.
pub(crate) fn index_of(hash: B256) -> usize {
    let mut index = [0; 8];
    index.copy_from_slice(&hash[24..]);
    u64::from_be_bytes(index) as usize
}

impl Chain {
    pub(crate) fn new(genesis: &Genesis, section: Option<NimbleSection>, conditions: Conditions) -> Self {
        let real = conditions.whole_nodes.then(|| Real::new(genesis, section, conditions.fork_at));
        let header = Header { hash: hash_of(0), next_base_fee: genesis.base_fee, ..Header::default() };
        let header = real.as_ref().map_or(header, Real::genesis);
        let block = Arc::new(Block { header, ..Block::default() });
        let mut versions = AddressMap::default();
        for (list, has_code) in [(&genesis.accounts, false), (&genesis.contracts, true)] {
            for &(address, wei) in list {
                versions.insert(address, vec![(0, AccountState { nonce: 0, balance: U256::from(wei), has_code })]);
            }
        }
        Self {
            blocks: vec![Stored {
                block,
                receipts: vec![],
                height: 0,
                timestamp: 0,
                gas_limit: genesis.gas_limit,
                parent: 0,
                jump: 0,
            }],
            versions,
            inclusions: B256Map::default(),
            gas_limit: genesis.gas_limit,
            reward: genesis.reward,
            conditions,
            real,
        }
    }

    /// The first block.
    pub fn genesis(&self) -> Header {
        self.blocks[0].block.header
    }

    /// All blocks, in the order in which they were built.
    pub fn blocks(&self) -> impl ExactSizeIterator<Item = &Arc<Block>> {
        self.blocks.iter().map(|stored| &stored.block)
    }

    /// A block.
    pub fn block(&self, hash: B256) -> &Arc<Block> {
        &self.blocks[index_of(hash)].block
    }

    /// The block at height `number` of the chain that ends in `tip`, or `tip` if that is lower.
    pub fn ancestor(&self, tip: B256, number: u64) -> &Arc<Block> {
        &self.blocks[self.descend(index_of(tip), number)].block
    }

    /// Whether `block` is `tip` or one of its ancestors.
    pub fn contains(&self, tip: B256, block: B256) -> bool {
        self.reaches(index_of(tip), index_of(block))
    }

    /// An account's state after `block`.
    pub fn account(&self, block: B256, address: Address) -> AccountState {
        let tip = index_of(block);
        let versions = self.versions.get(&address).map_or(&[][..], Vec::as_slice);
        let older = &versions[..versions.partition_point(|(index, _)| *index <= tip)];
        older.iter().rfind(|(index, _)| self.reaches(tip, *index)).map(|(_, state)| *state).unwrap_or_default()
    }

    /// Whether a transaction is in the chain that ends in `tip`.
    pub fn includes(&self, tip: B256, transaction: B256) -> bool {
        self.receipt(tip, transaction).is_some()
    }

    /// A transaction's block and receipt in the chain that ends in `tip`.
    pub fn receipt(&self, tip: B256, transaction: B256) -> Option<(&Header, &Receipt)> {
        let places = self.inclusions.get(&transaction)?;
        let &(index, position) = places.iter().find(|(index, _)| self.reaches(index_of(tip), *index))?;
        Some((&self.blocks[index].block.header, &self.blocks[index].receipts[position]))
    }

    fn descend(&self, mut index: usize, height: u64) -> usize {
        while self.blocks[index].height > height {
            let Stored { parent, jump, .. } = self.blocks[index];
            index = if self.blocks[jump].height >= height { jump } else { parent };
        }
        index
    }

    fn reaches(&self, tip: usize, index: usize) -> bool {
        index == 0 || self.descend(tip, self.blocks[index].height) == index
    }

    /// Builds a block, dated no earlier than its parent. The model also says why listed transactions were left out.
    pub(crate) fn build(
        &mut self,
        parent: B256,
        coinbase: Address,
        timestamp: u64,
        filling: Filling<'_>,
    ) -> (Arc<Block>, Vec<Invalid>) {
        let (index, timestamp) = (self.blocks.len(), timestamp.max(self.blocks[index_of(parent)].timestamp));
        let ((block, receipts), skipped, gas_limit) = if let Some(real) = &mut self.real {
            let params =
                BuildParams { coinbase, timestamp, gas_limit_target: Some(self.gas_limit), ..BuildParams::default() };
            (real.build(parent, params, filling), Vec::new(), real.terms(hash_of(index)).gas_limit)
        } else {
            let mut builder = Builder::new(self, self.block(parent).header, coinbase, timestamp);
            let skipped = builder.fill(filling);
            (builder.seal(hash_of(index)), skipped, self.gas_limit)
        };
        for change in &block.changes {
            self.versions.entry(change.address).or_default().push((index, change.after));
        }
        for (position, tx) in block.transactions.iter().enumerate() {
            self.inclusions.entry(tx.hash).or_default().push((index, position));
        }
        let parent = index_of(parent);
        let near = &self.blocks[self.blocks[parent].jump];
        let even = self.blocks[parent].height - near.height == near.height - self.blocks[near.jump].height;
        let jump = if even { near.jump } else { parent };
        let (height, block) = (block.header.number, Arc::new(block));
        self.blocks.push(Stored { height, timestamp, gas_limit, block: block.clone(), receipts, parent, jump });
        (block, skipped)
    }
}
