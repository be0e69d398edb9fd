//! A node's chain: creating it, opening it and moving its head.

use crate::{
    Block, ChainError, ChainSpec, NextBlock, StagedEdits, StorageError, StoredBlock, cache::Cache, layout::CHAIN,
};
use alloy_consensus::{BlockBody, ReceiptEnvelope};
use alloy_eips::eip4895::Withdrawals;
use alloy_primitives::B256;
use nimble_seal::ethash::Ethash;
use nimble_storage::{AccountUpdate, Damage, Durability, ExecutedBlock, Root, Store, StoredAccount, Unsaved, Writer};
use parking_lot::{Mutex, RwLock};
use reth_primitives_traits::{Account, Block as _};
use std::{
    fmt,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
    time::{SystemTime, UNIX_EPOCH},
};
use tokio::sync::broadcast;

const MAX_GENESIS_ADDRESSES: usize = 65_536;
const MAX_CACHED_BLOCKS: usize = 64;
/// The most RLP that the cached blocks may add up to, and the most memory for their receipts.
const MAX_CACHED_BYTES: usize = 4 << 20;
/// The events that a subscriber may fall behind by before it is told that it lagged.
const MAX_QUEUED_EVENTS: usize = 256;
/// Each list of an event is cut to its newest blocks at these limits.
const MAX_EVENT_BLOCKS: usize = 256;
const MAX_EVENT_BYTES: usize = 32 << 20;

pub(crate) fn unix_time() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_secs())
}

/// How one node treats its chain.
#[derive(Clone, Debug, Default)]
pub struct ChainOptions {
    /// Accept any Ethash nonce and mix hash. Every other rule holds.
    pub fake_pow: bool,
    /// Where Ethash keeps its mining datasets.
    pub ethash_dir: Option<PathBuf>,
}

/// A move of the head. Both lists are oldest first, and hold only the newest 256 blocks or 32 MiB of a longer move.
#[derive(Clone, Debug)]
pub struct ChainEvent {
    /// The blocks that left the local chain.
    pub removed: Vec<Arc<StoredBlock>>,
    /// The blocks that joined it.
    pub added: Vec<Arc<StoredBlock>>,
}

/// Every block that a node has validated, and the one that is its head. Readers never wait for a writer.
pub struct Chain {
    pub(crate) store: Arc<Store>,
    pub(crate) fake_pow: bool,
    pub(crate) inserting: Mutex<()>,
    pub(crate) blocks: Cache<Arc<StoredBlock>>,
    pub(crate) receipts: Cache<Arc<Vec<ReceiptEnvelope>>>,
    /// Only with cheats.
    pub(crate) next_block: Option<Mutex<NextBlock>>,
    pub(crate) staged: Mutex<StagedEdits>,
    /// The database's floor, once that is durable.
    pub(crate) floor: AtomicU64,
    pub(crate) prunes: AtomicBool,
    spec: ChainSpec,
    ethash: Arc<Ethash>,
    head: RwLock<Arc<StoredBlock>>,
    committed: AtomicU64,
    /// Keeps the database's head, the one above and the events in one order.
    pub(crate) moving_head: Mutex<()>,
    events: broadcast::Sender<ChainEvent>,
}

impl fmt::Debug for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chain").field("head", &self.head().hash).finish_non_exhaustive()
    }
}

impl Chain {
    /// Writes the genesis block into a data directory. If that has the same one, takes over forks still to come.
    pub fn init(dir: &Path, spec: &ChainSpec) -> Result<(), ChainError> {
        // Before the database is made, so that a refusal leaves none. A chain that exists goes on as it was.
        if !Self::is_initialized(dir) {
            spec.check_supply()?;
        }
        let store = Store::open(&dir.join(CHAIN))?;
        let Some((stored, head)) = load(&store)? else { return write_genesis(&store, spec) };
        if stored.genesis_hash() != spec.genesis_hash() {
            return Err(ChainError::GenesisMismatch { have: stored.genesis_hash(), new: spec.genesis_hash() });
        }
        // A block above the head may yet win, and is not checked again.
        let top = store.snapshot()?.greatest_height(head.header.number)?;
        if let Some(field) = stored.first_conflict(spec, &head.header, top) {
            let head = if field == "nimble" { top } else { head.header.number };
            return Err(ChainError::ConfigMismatch { field, head });
        }
        Ok(store.write(|writer| put_spec(writer, spec))?)
    }

    /// Whether a data directory has a chain database.
    pub fn is_initialized(dir: &Path) -> bool {
        Store::exists(&dir.join(CHAIN))
    }

    /// Opens the chain of a data directory where it stopped, and locks it until the last reader is dropped.
    pub fn open(dir: &Path, options: ChainOptions) -> Result<Arc<Self>, ChainError> {
        Self::open_with(dir, options, Durability::Synced)
    }

    /// The same, with a choice of durability.
    #[doc(hidden)]
    pub fn open_with(dir: &Path, options: ChainOptions, durability: Durability) -> Result<Arc<Self>, ChainError> {
        let empty = || ChainError::NotInitialized(dir.to_owned());
        if !Self::is_initialized(dir) {
            return Err(empty());
        }
        let store = Arc::new(Store::open_with(&dir.join(CHAIN), durability)?);
        let (spec, head) = load(&store)?.ok_or_else(empty)?;
        store.damage().listen(|sentence| tracing::error!("{sentence}"));
        let floor = AtomicU64::new(store.snapshot()?.floor()?);
        Ok(Arc::new(Self {
            store,
            floor,
            prunes: AtomicBool::new(false),
            fake_pow: options.fake_pow,
            inserting: Mutex::new(()),
            blocks: Cache::new(MAX_CACHED_BLOCKS, MAX_CACHED_BYTES),
            receipts: Cache::new(MAX_CACHED_BLOCKS, MAX_CACHED_BYTES),
            next_block: spec.has_cheats().then(Mutex::default),
            staged: Mutex::new(StagedEdits::none(head.hash)),
            spec,
            ethash: Arc::new(Ethash::new(options.ethash_dir)),
            head: RwLock::new(Arc::new(head)),
            committed: AtomicU64::new(0),
            moving_head: Mutex::new(()),
            events: broadcast::channel(MAX_QUEUED_EVENTS).0,
        }))
    }

    /// Its database.
    #[doc(hidden)]
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// The network's rules.
    pub fn spec(&self) -> &ChainSpec {
        &self.spec
    }

    /// What has been found wrong with the chain's file. Once there is something, no answer is to be trusted, since
    /// most lookups give `None` for what they cannot read.
    #[doc(hidden)]
    pub fn damage(&self) -> &Damage {
        self.store.damage()
    }

    /// The Ethash caches, for a miner to share.
    pub fn ethash(&self) -> &Arc<Ethash> {
        &self.ethash
    }

    /// The last block of the local chain.
    pub fn head(&self) -> Arc<StoredBlock> {
        self.head.read().clone()
    }

    /// Whether the head comes after the merge. Only an import makes it so, and no peer can then replace it.
    #[doc(hidden)]
    pub fn has_merged(&self) -> bool {
        self.spec.is_merged() && self.spec.is_proof_of_stake(&self.head.read().header)
    }

    /// The height of the last committed block.
    pub fn committed_number(&self) -> u64 {
        let head = self.head.read().header.number;
        // The floor had committed when it was set, perhaps under a smaller C.
        self.committed
            .load(Ordering::Relaxed)
            .max(self.floor())
            .clamp(head.saturating_sub(self.spec.commit_depth()), head)
    }

    /// Says how far the node has committed. That is less than C below the head while it refuses blocks on top.
    pub fn set_committed(&self, number: u64) {
        self.committed.store(number, Ordering::Relaxed);
    }

    /// The head's moves from now on.
    pub fn subscribe(&self) -> broadcast::Receiver<ChainEvent> {
        self.events.subscribe()
    }

    /// Makes any stored block the head, durably, unless its branch leaves the local chain below the pruned states.
    pub fn set_head(&self, hash: B256) -> Result<(), ChainError> {
        self.move_head(hash, None)
    }

    /// The edits over the new head are those that its chain does not carry, unless they are given.
    pub(crate) fn move_head(&self, hash: B256, staged: Option<StagedEdits>) -> Result<(), ChainError> {
        let _turn = self.moving_head.lock();
        if self.head().hash == hash {
            staged.into_iter().for_each(|staged| *self.staged.lock() = staged);
            return Ok(());
        }
        let block = self.load_block(hash)?.ok_or(ChainError::UnknownBlock(hash))?;
        self.store.snapshot()?.check_branch(hash)?;
        let reorg = self.store.write(|writer| writer.set_head(hash))?;
        if self.spec.has_cheats() {
            let staged = staged.map_or_else(|| self.staged_after(&reorg, hash), Ok)?;
            *self.staged.lock() = staged;
        }
        if self.spec.base_fee_overflows(&block.header) {
            let number = block.header.number;
            tracing::warn!("the base fee passes 2^64 wei after block {number}, so this node parts from Geth there");
        }
        *self.head.write() = block;
        if self.events.receiver_count() > 0 {
            let event = ChainEvent { removed: self.newest(&reorg.removed), added: self.newest(&reorg.added) };
            // The last subscriber may have left since the check.
            let _ = self.events.send(event);
        }
        Ok(())
    }

    /// As many of the last of these blocks as an event may hold.
    fn newest(&self, hashes: &[B256]) -> Vec<Arc<StoredBlock>> {
        let mut blocks = Vec::new();
        let mut bytes = 0;
        for block in hashes.iter().rev().take(MAX_EVENT_BLOCKS).filter_map(|hash| self.block(*hash)) {
            bytes += block.size;
            blocks.push(block);
            if bytes >= MAX_EVENT_BYTES {
                break;
            }
        }
        blocks.reverse();
        blocks
    }
}

/// A database's spec and head, unless it is empty.
fn load(store: &Store) -> Result<Option<(ChainSpec, StoredBlock)>, ChainError> {
    let (snapshot, damaged) = (store.snapshot()?, |what| store.damage().note(StorageError::Damaged(what)));
    let Some(text) = snapshot.spec()? else {
        return if snapshot.canonical_hash(0)?.is_some() { Err(damaged("genesis").into()) } else { Ok(None) };
    };
    let summary = |hash: Option<B256>| snapshot.summary(hash.unwrap_or_default())?.ok_or_else(|| damaged("head"));
    let state_root = summary(snapshot.canonical_hash(0)?)?.state.hash;
    let spec = ChainSpec::from_stored(&text, state_root, snapshot.has_eip1283()?)?;
    let head = snapshot.block(&summary(snapshot.head()?)?).map_err(|error| store.damage().note(error))?;
    if snapshot.canonical_hash(head.header.number)? != Some(head.hash) {
        return Err(damaged("head").into());
    }
    Ok(Some((spec, head)))
}

fn put_spec(writer: &Writer, spec: &ChainSpec) -> Result<(), StorageError> {
    let alloc = &spec.genesis().alloc;
    // They are needed only to tell whose a token's first slots are.
    if alloc.values().any(|account| account.storage.is_some()) {
        writer.put_genesis_addresses(alloc.keys().take(MAX_GENESIS_ADDRESSES))?;
    }
    writer.put_spec(spec.to_stored())
}

pub(crate) fn write_genesis(store: &Store, spec: &ChainSpec) -> Result<(), ChainError> {
    let mut code = Unsaved::default();
    let mut updates = Vec::new();
    for (address, account) in &spec.genesis().alloc {
        let fields = Account::from(account);
        let (nonce, balance, code_hash) = (fields.nonce, fields.balance, fields.get_bytecode_hash());
        let stored = StoredAccount { nonce, balance, code_hash, storage: Root::EMPTY };
        if let Some(bytes) = account.non_empty_code() {
            code.add_code(code_hash, bytes.clone());
        }
        let slots = account.storage_slots().map(|(slot, value)| (slot.into(), value)).collect();
        updates.push(AccountUpdate { address: *address, account: Some(stored), slots });
    }
    let (state, mut unsaved) = store.update_state(&[], Root::EMPTY, &mut updates)?;
    unsaved.absorb(code);

    let header = spec.genesis_header().clone();
    if state.hash != header.state_root {
        // Only the spec of an opened chain, which has no allocation, gets here.
        return Err(StorageError::Damaged("genesis allocation").into());
    }
    let withdrawals = header.withdrawals_root.map(|_| Withdrawals::default());
    let body = BlockBody { transactions: Vec::new(), ommers: Vec::new(), withdrawals: withdrawals.clone() };
    let block = Arc::new(StoredBlock {
        hash: spec.genesis_hash(),
        size: Block::rlp_length(&header, &body),
        total_difficulty: header.difficulty,
        header,
        transactions: Vec::new(),
        ommers: Vec::new(),
        withdrawals,
    });
    Ok(store.write(|writer| {
        writer.put_state(&unsaved)?;
        writer.put_blocks(&[ExecutedBlock { block, receipts: Arc::default(), state }])?;
        writer.set_head(spec.genesis_hash())?;
        writer.put_eip1283()?;
        put_spec(writer, spec)
    })?)
}
