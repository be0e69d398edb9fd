//! Every block of a search, with nonces and balances. Blocks are nearly empty, so the base fee stays at its least.

use super::cast::{Cast, Tx};
use crate::{AccountChange, AccountState, Block, Header, Ledger, Terms, testing::Rich};
use alloy_primitives::{Address, B256, U256, map::HashMap};
use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard},
};

const BASE_FEE: u128 = 7;

/// A block's place in the store.
pub(super) type BlockId = u32;

pub(super) const GENESIS: BlockId = 0;

struct Stored {
    block: Arc<Block>,
    /// The accounts that differ from the genesis.
    accounts: BTreeMap<Address, AccountState>,
    /// The set of transactions in its chain.
    included: u8,
}

struct Blocks {
    stored: Vec<Stored>,
    /// By parent, seal and transactions, so that a block is the same on every path that leads to it.
    known: HashMap<(BlockId, u8, Vec<Tx>), Option<BlockId>>,
}

#[derive(Clone)]
pub(crate) struct Store(Arc<Mutex<Blocks>>);

fn hash_of(id: BlockId) -> B256 {
    B256::right_padding_from(&(id + 1).to_le_bytes())
}

pub(super) fn id_of(hash: B256) -> BlockId {
    BlockId::from_le_bytes([hash[0], hash[1], hash[2], hash[3]]) - 1
}

impl Store {
    pub(super) fn new() -> Self {
        let header = Header { hash: hash_of(GENESIS), next_base_fee: BASE_FEE, ..Header::default() };
        let block = Arc::new(Block { header, ..Block::default() });
        let stored = vec![Stored { block, accounts: BTreeMap::new(), included: 0 }];
        Self(Arc::new(Mutex::new(Blocks { stored, known: HashMap::default() })))
    }

    fn blocks(&self) -> MutexGuard<'_, Blocks> {
        self.0.lock().unwrap()
    }

    pub(super) fn get(&self, id: BlockId) -> Arc<Block> {
        self.blocks().stored[id as usize].block.clone()
    }

    /// The set of transactions in a block's chain.
    pub(super) fn included(&self, id: BlockId) -> u8 {
        self.blocks().stored[id as usize].included
    }

    /// The block with these transactions, if it is valid. The seal only tells apart two that are otherwise alike.
    pub(super) fn build(&self, cast: &Cast, parent: BlockId, seal: u8, transactions: Vec<Tx>) -> Option<BlockId> {
        let Blocks { stored, known } = &mut *self.blocks();
        *known.entry((parent, seal, transactions)).or_insert_with_key(|(_, _, transactions)| {
            let id = stored.len() as BlockId;
            stored.push(stored[parent as usize].child(cast, id, transactions)?);
            Some(id)
        })
    }
}

impl Stored {
    fn account(&self, address: Address) -> AccountState {
        self.accounts.get(&address).copied().unwrap_or_else(|| Rich.account(B256::ZERO, address))
    }

    fn child(&self, cast: &Cast, id: BlockId, transactions: &[Tx]) -> Option<Self> {
        let mut child = Self { block: Arc::default(), accounts: self.accounts.clone(), included: self.included };
        transactions.iter().try_for_each(|tx| child.execute(cast, *tx))?;
        let changes = child.accounts.iter().map(|(&address, &after)| AccountChange {
            address,
            before: self.account(address),
            after,
        });
        let changes = changes.filter(|change| change.before != change.after).collect();
        let parent = self.block.header;
        let (number, total_difficulty) = (parent.number + 1, parent.total_difficulty + U256::ONE);
        let header = Header { hash: hash_of(id), parent: parent.hash, number, total_difficulty, ..parent };
        let transactions = transactions.iter().map(|tx| cast.get(*tx).clone()).collect();
        Some(Self { block: Arc::new(Block { header, transactions, changes }), ..child })
    }

    /// Each transaction uses all its gas, and tips all that its cap leaves.
    fn execute(&mut self, cast: &Cast, name: Tx) -> Option<()> {
        let tx = cast.get(name);
        let sender = self.account(tx.sender);
        if tx.nonce != sender.nonce || tx.dependencies.iter().any(|hash| self.included & cast.find(*hash).bit() == 0) {
            return None;
        }
        let balance = sender.balance.checked_sub(tx.cost())?;
        self.accounts.insert(tx.sender, AccountState { nonce: tx.nonce + 1, balance, ..sender });
        if let Some(to) = tx.to {
            let payee = self.account(to);
            self.accounts.insert(to, AccountState { balance: payee.balance + tx.value, ..payee });
        }
        self.included |= name.bit();
        Some(())
    }
}

impl Ledger for Store {
    fn account(&self, block: B256, address: Address) -> AccountState {
        self.blocks().stored[id_of(block) as usize].account(address)
    }
    fn includes(&self, block: B256, transaction: B256) -> bool {
        let mut chain = std::iter::successors(self.block(block), |block| self.block(block.header.parent));
        chain.any(|block| block.transactions.iter().any(|tx| tx.hash == transaction))
    }
    fn header(&self, hash: B256) -> Option<Header> {
        self.block(hash).map(|block| block.header)
    }
    fn block(&self, hash: B256) -> Option<Arc<Block>> {
        (!hash.is_zero()).then(|| self.get(id_of(hash)))
    }
    fn promised_at(&self, _: B256) -> Option<u64> {
        unreachable!("a bound has too few blocks to undo a commit")
    }
    fn terms(&self, block: B256) -> Terms {
        Rich.terms(block)
    }
}
