//! The state after any block, for readers.

use crate::{
    StorageError,
    branch::{Branch, Staged},
    cache::Cache,
};
use alloy_primitives::{Address, B256, Bytes, KECCAK256_EMPTY, U256, keccak256};
use nimble_storage::{Root, StateView, Store, StoredAccount, Unsaved};
use parking_lot::Mutex;
use revm::{DatabaseRef, bytecode::Bytecode, state::AccountInfo};
use std::{
    fmt,
    sync::{Arc, LazyLock},
};

const MAX_CACHED_CONTRACTS: usize = 4096;
const MAX_CACHED_CODE_BYTES: usize = 16 << 20;

/// Analysed code. A hash means the same code on every chain, so the process needs one cache.
static CODE: LazyLock<Cache<Bytecode>> = LazyLock::new(|| Cache::new(MAX_CACHED_CONTRACTS, MAX_CACHED_CODE_BYTES));

pub(crate) fn bytecode(
    hash: B256,
    load: impl FnOnce() -> Result<Bytes, StorageError>,
) -> Result<Bytecode, StorageError> {
    if let Some(code) = CODE.get(&hash) {
        return Ok(code);
    }
    let bytes = load()?;
    // Before London anything could be deployed, even code that looks like a broken delegation.
    let code = Bytecode::new_raw_checked(bytes.clone()).unwrap_or_else(|_| Bytecode::new_legacy(bytes));
    CODE.insert(hash, code.clone(), code.len());
    Ok(code)
}

/// An account's nonce, balance and code, which are all that the EVM and the pool see of it.
pub(crate) fn without_storage(account: StoredAccount) -> reth_primitives_traits::Account {
    let StoredAccount { nonce, balance, code_hash, .. } = account;
    reth_primitives_traits::Account::new(nonce, balance, (code_hash != KECCAK256_EMPTY).then_some(code_hash))
}

pub(crate) fn account_info(account: StoredAccount) -> AccountInfo {
    without_storage(account).into()
}

/// An account. The default is one that does not exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Account {
    /// Its nonce.
    pub nonce: u64,
    /// Its balance in wei.
    pub balance: U256,
    /// The hash of its code.
    pub code_hash: B256,
    /// The root hash of its storage.
    pub storage_root: B256,
}

impl From<StoredAccount> for Account {
    fn from(StoredAccount { nonce, balance, code_hash, storage }: StoredAccount) -> Self {
        Self { nonce, balance, code_hash, storage_root: storage.hash }
    }
}

impl Default for Account {
    fn default() -> Self {
        StoredAccount::default().into()
    }
}

/// What the pool needs to know of an account.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AccountSummary {
    /// Its nonce.
    pub nonce: u64,
    /// Its balance in wei.
    pub balance: U256,
    /// Whether it has code, a delegation included.
    pub has_code: bool,
}

impl From<StoredAccount> for AccountSummary {
    fn from(account: StoredAccount) -> Self {
        Self { nonce: account.nonce, balance: account.balance, has_code: without_storage(account).has_bytecode() }
    }
}

/// An account whose nonce, balance or code a block changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AccountChange {
    /// Its address.
    pub address: Address,
    /// The account in the parent's state.
    pub before: AccountSummary,
    /// The account after the block.
    pub after: AccountSummary,
}

/// An account and some of its slots, with their EIP-1186 proofs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AccountProof {
    /// The account, if it exists.
    pub account: Option<Account>,
    /// The state trie's nodes on the way to it, root first.
    pub proof: Vec<Bytes>,
    /// The slots, in the order asked for.
    pub storage: Vec<StorageProof>,
}

/// A slot with its proof.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StorageProof {
    /// The slot.
    pub slot: U256,
    /// Its value.
    pub value: U256,
    /// The storage trie's nodes on the way to it, root first.
    pub proof: Vec<Bytes>,
}

/// One state, which never changes. It is cheap to clone, and holds no database transaction open.
#[derive(Clone)]
pub struct State {
    pub(crate) store: Arc<Store>,
    pub(crate) root: Root,
    /// The nodes that are not in the store, for a state that no stored block has.
    pub(crate) unsaved: Arc<Unsaved>,
    /// The hash and height of the last stored block on its branch.
    pub(crate) tip: (B256, u64),
    pub(crate) last_contract: LastContract,
}

/// The last account with storage that was read: the state's root, its address and its storage. A call reads an account
/// and then its slots, and this spares each of those a second walk to the account.
#[derive(Default)]
pub(crate) struct LastContract(Mutex<Option<(Root, Address, Root)>>);

impl Clone for LastContract {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl fmt::Debug for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("State").field("root", &self.root.hash).finish_non_exhaustive()
    }
}

impl State {
    fn read<T>(&self, read: impl FnOnce(StateView<'_>) -> Result<T, StorageError>) -> Result<T, StorageError> {
        read(self.store.snapshot()?.state(&[&self.unsaved]))
    }

    fn stored(&self, view: StateView<'_>, address: Address) -> Result<Option<StoredAccount>, StorageError> {
        let account = view.account(self.root, address)?;
        if let Some(account) = account.filter(|account| account.storage != Root::EMPTY) {
            *self.last_contract.0.lock() = Some((self.root, address, account.storage));
        }
        Ok(account)
    }

    /// An account, if it exists.
    pub fn account(&self, address: Address) -> Result<Option<Account>, StorageError> {
        self.read(|view| Ok(view.account(self.root, address)?.map(Into::into)))
    }

    /// The value of a slot.
    pub fn storage(&self, address: Address, slot: U256) -> Result<U256, StorageError> {
        let known = self.last_contract.0.lock().filter(|(root, last, _)| (*root, *last) == (self.root, address));
        self.read(|view| match known {
            Some((.., storage)) => view.slot(storage, slot),
            None => view.slot(self.stored(view, address)?.unwrap_or_default().storage, slot),
        })
    }

    /// An account's slots that are not zero, by the hashes of their keys, unless there are more than `limit`.
    #[doc(hidden)]
    pub fn hashed_storage(&self, address: Address, limit: usize) -> Result<Option<Vec<(B256, U256)>>, StorageError> {
        self.read(|view| view.slots(view.account(self.root, address)?.unwrap_or_default().storage, limit))
    }

    /// An account's code.
    pub fn code(&self, address: Address) -> Result<Bytes, StorageError> {
        self.read(|view| view.code(view.account(self.root, address)?.unwrap_or_default().code_hash))
    }

    /// Proves an account and some of its slots, or their absence.
    pub fn proof(&self, address: Address, slots: &[U256]) -> Result<AccountProof, StorageError> {
        self.read(|view| {
            let account = view.account(self.root, address)?;
            let root = account.unwrap_or_default().storage;
            let storage = slots.iter().map(|&slot| {
                let proof = view.prove(root, keccak256(B256::from(slot)))?;
                Ok(StorageProof { slot, value: view.slot(root, slot)?, proof })
            });
            Ok(AccountProof {
                account: account.map(Into::into),
                proof: view.prove(self.root, keccak256(address))?,
                storage: storage.collect::<Result<_, StorageError>>()?,
            })
        })
    }
}

impl DatabaseRef for State {
    type Error = StorageError;

    fn basic_ref(&self, address: Address) -> Result<Option<AccountInfo>, StorageError> {
        self.read(|view| Ok(self.stored(view, address)?.map(account_info)))
    }

    fn code_by_hash_ref(&self, hash: B256) -> Result<Bytecode, StorageError> {
        bytecode(hash, || self.read(|view| view.code(hash)))
    }

    fn storage_ref(&self, address: Address, slot: U256) -> Result<U256, StorageError> {
        self.storage(address, slot)
    }

    fn block_hash_ref(&self, number: u64) -> Result<B256, StorageError> {
        let (snapshot, staged) = (self.store.snapshot()?, Staged::default());
        Ok(Branch::new(&snapshot, &staged, self.tip.0, self.tip.1).hash_at(number)?.unwrap_or_default())
    }
}
