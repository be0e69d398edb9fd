//! Makes blocks of the pool's transactions.

use crate::{
    AccountChange, BlockError, Chain, ChainError, InsertError, Inserted, State, StoredBlock, Tx,
    branch::{Branch, Staged},
    chain::unix_time,
    cheats::edit::to_ommers,
    execute::{Executor, beside},
    overlay::Overlay,
    validate::{Family, MAX_BLOCK_SIZE, MAX_EXTRA_DATA, MAX_OMMERS, OMMER_GENERATIONS, gas_limit_bounds},
};
use alloy_consensus::{Header, ReceiptEnvelope};
use alloy_eips::{eip2718::Encodable2718, eip4895::Withdrawals};
use alloy_primitives::{Address, B64, B256, Bytes, U256};
use alloy_rlp::Encodable;
use nimble_storage::{ExecutedBlock, StorageError};
use reth_primitives_traits::{
    SealedHeader,
    proofs::{calculate_ommers_root, ordered_trie_root_with_encoder},
};
use std::sync::Arc;

/// The least gas of any transaction.
const TRANSFER_GAS: u64 = 21_000;
/// The bytes of a built block's transactions. The rest of the block size limit is for the header and the ommers.
pub const MAX_BODY_SIZE: usize = MAX_BLOCK_SIZE - 4096;
/// The gas that the pending block may use: a default pool full of payments.
const MAX_PENDING_GAS: u64 = TRANSFER_GAS << 18;

/// What the miner chooses about a block.
#[derive(Clone, Debug, Default)]
pub struct BuildParams {
    /// Who gets the rewards and tips.
    pub coinbase: Address,
    /// The time in Unix seconds. One that is too early for the parent is raised.
    pub timestamp: u64,
    /// The gas limit to move towards, or `None` to keep the parent's.
    pub gas_limit_target: Option<u64>,
    /// At most 32 bytes.
    pub extra_data: Bytes,
}

/// Where a builder gets its transactions.
pub trait Candidates {
    /// The next one for a block with this gas limit that has used `gas_used`.
    fn next(&mut self, gas_limit: u64, gas_used: u64) -> Option<Tx>;
    /// The block could not take this one.
    fn refuse(&mut self, _tx: &Tx) {}
}

/// Candidates that were all chosen beforehand.
struct Listed<I>(I);

impl<I: Iterator<Item = Tx>> Candidates for Listed<I> {
    fn next(&mut self, _: u64, _: u64) -> Option<Tx> {
        self.0.next()
    }
}

/// An executed block that lacks only its seal.
#[derive(Clone, Debug)]
pub struct BuiltBlock {
    /// The header, with a nonce and mix hash of zero.
    pub header: Header,
    /// The candidates that went in.
    pub transactions: Vec<Tx>,
    /// The side blocks that it rewards.
    pub ommers: Vec<Header>,
    /// An empty list from Shanghai on.
    pub withdrawals: Option<Withdrawals>,
    /// The transactions' receipts.
    pub receipts: Arc<Vec<ReceiptEnvelope>>,
    state: State,
    changes: Vec<AccountChange>,
    total_difficulty: U256,
    transaction_bytes: usize,
    purpose: Purpose,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Purpose {
    Mining,
    /// It shows the whole pool, so it may break a block's limits.
    Pending,
}

impl BuiltBlock {
    /// The state after it.
    pub fn state(&self) -> State {
        self.state.clone()
    }

    /// The block as it would be stored without a seal.
    pub fn to_stored(&self) -> StoredBlock {
        self.with_header(self.header.clone())
    }

    fn with_header(&self, header: Header) -> StoredBlock {
        let list = |payload_length| alloy_rlp::Header { list: true, payload_length }.length_with_payload();
        let withdrawals = self.withdrawals.as_ref().map_or(0, Encodable::length);
        StoredBlock {
            hash: header.hash_slow(),
            size: list(header.length() + list(self.transaction_bytes) + self.ommers.length() + withdrawals),
            header,
            transactions: self.transactions.clone(),
            ommers: self.ommers.clone(),
            withdrawals: self.withdrawals.clone(),
            total_difficulty: self.total_difficulty,
        }
    }
}

impl Chain {
    /// Builds on any stored block. It runs the candidates in order, and skips each that does not fit, cannot be
    /// executed or lacks a declared dependency.
    pub fn build(
        &self,
        parent: B256,
        params: BuildParams,
        candidates: impl IntoIterator<Item = Tx>,
    ) -> Result<BuiltBlock, ChainError> {
        self.build_from(parent, params, &mut Listed(candidates.into_iter()))
    }

    /// The same, asking for candidates until the block is full or they are spent.
    #[doc(hidden)]
    pub fn build_from(
        &self,
        parent: B256,
        params: BuildParams,
        candidates: &mut dyn Candidates,
    ) -> Result<BuiltBlock, ChainError> {
        if self.spec().is_merged() {
            return Err(ChainError::Merged);
        }
        Ok(self.assemble(parent, params, candidates, Purpose::Mining)?)
    }

    /// Builds on the head as if a block had room for the whole pool. The result cannot be inserted.
    pub fn pending(&self, candidates: impl IntoIterator<Item = Tx>) -> Result<BuiltBlock, ChainError> {
        self.pending_on(self.head().hash, candidates)
    }

    /// The same on any stored block. It is dated now, or a second after that block if that is later.
    pub fn pending_on(&self, parent: B256, candidates: impl IntoIterator<Item = Tx>) -> Result<BuiltBlock, ChainError> {
        // A block may share its parent's second, but code that waits for time to pass must be seen to run.
        let later = self.header(parent).map_or(0, |parent| parent.timestamp.saturating_add(1));
        let params = BuildParams { timestamp: unix_time().max(later), ..Default::default() };
        Ok(self.assemble(parent, params, &mut Listed(candidates.into_iter()), Purpose::Pending)?)
    }

    /// Stores a block that this chain built, without executing it again. The seal is the caller's to check.
    pub fn insert_built(&self, built: &BuiltBlock, nonce: B64, mix_hash: B256) -> Result<Inserted, InsertError> {
        // Its trie nodes refer to positions in the store that it was built on.
        if built.purpose != Purpose::Mining || !Arc::ptr_eq(&built.state.store, &self.store) {
            return Err(BlockError::Unexpected("block that this chain did not build for mining").into());
        }
        let block = Arc::new(built.with_header(Header { nonce, mix_hash, ..built.header.clone() }));
        let _turn = self.inserting.lock();
        if let Some(known) = self.known(block.hash)? {
            return Ok(known);
        }
        self.store.snapshot()?.check_branch(built.state.tip.0)?;
        let receipts = built.receipts.clone();
        self.save(&[ExecutedBlock { block: block.clone(), receipts, state: built.state.root }], &built.state.unsaved)?;
        Ok(Inserted { block, changes: built.changes.clone(), known: false })
    }

    fn assemble(
        &self,
        parent_hash: B256,
        params: BuildParams,
        candidates: &mut dyn Candidates,
        purpose: Purpose,
    ) -> Result<BuiltBlock, InsertError> {
        let (snapshot, staged) = (self.store.snapshot()?, Staged::default());
        let parent = snapshot.summary(parent_hash)?.ok_or(InsertError::UnknownParent(parent_hash))?;
        let parent_header = SealedHeader::new(snapshot.header(&parent)?, parent_hash);
        let mut header = self.next_header(&parent_header, parent.total_difficulty, params, purpose)?;
        let mut branch = Branch::new(&snapshot, &staged, parent_hash, parent.number);
        let (ommers, mut room) = if self.spec().has_cheats() {
            let ommers = to_ommers(self.staged().for_child_of(parent_hash));
            let room = MAX_BODY_SIZE - ommers.length();
            (ommers, room)
        } else if purpose == Purpose::Mining && self.spec().is_ethash(&header) {
            (self.find_ommers(&mut branch, header.number)?, MAX_BODY_SIZE)
        } else {
            (Vec::new(), MAX_BODY_SIZE)
        };

        let state = Overlay::new(&self.store, branch, parent.state);
        let mut executor = Executor::start(self.spec(), &header, &ommers, state)?;
        if purpose == Purpose::Pending {
            (executor.gas_left, room) = (MAX_PENDING_GAS.max(header.gas_limit), usize::MAX);
        }
        let (mut transactions, mut transaction_bytes) = (Vec::new(), 0);
        while executor.gas_left >= TRANSFER_GAS
            && let Some(tx) = candidates.next(header.gas_limit, header.gas_limit.saturating_sub(executor.gas_left))
        {
            let size = tx.inner().length();
            if transaction_bytes + size > room || tx.is_eip4844() {
                candidates.refuse(&tx);
                continue;
            }
            match executor.execute(&tx) {
                Ok(()) => {
                    transaction_bytes += size;
                    transactions.push(tx);
                }
                Err(InsertError::Invalid(_)) => candidates.refuse(&tx),
                Err(error) => return Err(error),
            }
        }
        let mut root = B256::ZERO;
        let outcome =
            beside(transactions.len(), || root = transactions_root(&transactions), || executor.finish(&ommers, None))?;

        header.ommers_hash = calculate_ommers_root(&ommers);
        header.transactions_root = root;
        header.state_root = outcome.state.root.hash;
        header.receipts_root = outcome.receipts_root;
        header.logs_bloom = outcome.bloom;
        header.gas_used = outcome.gas_used;
        header.requests_hash = header.requests_hash.and(Some(outcome.requests_hash));
        let (root, unsaved) = (outcome.state.root, Arc::new(outcome.state.unsaved));
        Ok(BuiltBlock {
            transactions,
            ommers,
            withdrawals: header.withdrawals_root.map(|_| Withdrawals::default()),
            receipts: Arc::new(outcome.receipts),
            state: State {
                store: self.store.clone(),
                root,
                unsaved,
                tip: (parent_hash, parent.number),
                last_contract: Default::default(),
            },
            changes: outcome.state.accounts,
            total_difficulty: parent.total_difficulty.saturating_add(header.difficulty),
            transaction_bytes,
            purpose,
            header,
        })
    }

    /// The fields of a child's header that do not depend on its body.
    fn next_header(
        &self,
        parent: &SealedHeader,
        parent_total: U256,
        params: BuildParams,
        purpose: Purpose,
    ) -> Result<Header, BlockError> {
        let spec = self.spec();
        if params.extra_data.len() > MAX_EXTRA_DATA {
            return Err(BlockError::ExtraData { size: params.extra_data.len(), limit: MAX_EXTRA_DATA });
        }
        let number = parent.number + 1;
        let timestamp = params.timestamp.max(spec.earliest_timestamp(parent));
        let (least, most) = gas_limit_bounds(spec, parent);
        let mut header = Header {
            parent_hash: parent.hash(),
            number,
            timestamp,
            beneficiary: params.coinbase,
            difficulty: spec.next_difficulty(parent, parent_total, timestamp),
            gas_limit: params.gas_limit_target.unwrap_or(spec.gas_limit_anchor(parent)).max(least).min(most),
            base_fee_per_gas: spec.next_base_fee(parent),
            extra_data: match spec.dao_mark(number) {
                Some(mark) if spec.config().dao_fork_support => mark.into(),
                Some(mark) if params.extra_data[..] == *mark => Bytes::new(),
                _ => params.extra_data,
            },
            ..Default::default()
        };
        if spec.has_cheats() {
            self.next_block().apply(&mut header, parent, (purpose == Purpose::Pending).into());
        }
        spec.add_fork_fields(&mut header);
        header.excess_blob_gas = spec.next_excess_blob_gas(parent, header.timestamp);
        Ok(header)
    }

    /// Side blocks that the block at height `number` may include, oldest first because those expire first.
    fn find_ommers(&self, branch: &mut Branch<'_>, number: u64) -> Result<Vec<Header>, StorageError> {
        let snapshot = branch.snapshot;
        let mut family = Family::of(branch, number)?;
        let mut ommers = Vec::new();
        for hash in snapshot.blocks_at((number + 1).saturating_sub(OMMER_GENERATIONS).max(1)..=number - 1)? {
            if ommers.len() == MAX_OMMERS {
                break;
            }
            let Some(summary) = snapshot.summary(hash)? else { continue };
            let header = snapshot.header(&summary)?;
            if self.adopt_ommer(&mut family, &header).is_ok() {
                ommers.push(header);
            }
        }
        Ok(ommers)
    }
}

fn transactions_root(transactions: &[Tx]) -> B256 {
    ordered_trie_root_with_encoder(transactions, |tx, out| tx.inner().encode_2718(out))
}
