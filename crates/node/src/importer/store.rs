//! Storing blocks, and moving the head where the engine says.

use super::{BlockError, Imports, cheats::frees_a_nonce, skew::Skew, stranded::Stranded};
use crate::{
    Undone,
    engine::{Command, Component, Mailbox, PoolCheat, Unavailable},
    telemetry,
};
use alloy_primitives::{B64, B256, map::HashMap};
use crossbeam_channel::bounded;
use nimble_chain::{Block, BuiltBlock, Chain, InsertError, Inserted, StoredBlock};
use nimble_net::{ImportFailure, Network, SessionId};
use nimble_protocol::{Header, Transaction};
use std::{
    sync::Arc,
    time::{Duration, Instant},
};

/// The side branches that one peer may start in a minute. Each costs an execution and stays on disk.
const MAX_SIDE_BRANCHES: u32 = 1024;
const SIDE_BRANCH_PERIOD: Duration = Duration::from_secs(60);

/// About a millisecond of the engine's time.
const LOOKUPS_PER_COMMAND: usize = 4096;

pub(crate) struct Importer {
    pub(super) chain: Arc<Chain>,
    pub(super) mailbox: Arc<Mailbox>,
    imports: Arc<Imports>,
    network: Network,
    undone: Option<Arc<Undone>>,
    /// For each peer in this period: its side branches, and the last block that it gave.
    branches: HashMap<SessionId, (u32, B256)>,
    period_started: Instant,
    faulty: bool,
    met_unsealed: bool,
    skew: Skew,
    stranded: Stranded,
}

impl Importer {
    pub(crate) fn new(
        chain: Arc<Chain>,
        mailbox: Arc<Mailbox>,
        imports: Arc<Imports>,
        network: Network,
        undone: Option<Arc<Undone>>,
    ) -> Self {
        Self {
            chain,
            mailbox,
            imports,
            network,
            undone,
            branches: HashMap::default(),
            period_started: Instant::now(),
            faulty: false,
            met_unsealed: false,
            skew: Skew::default(),
            stranded: Stranded::default(),
        }
    }

    pub(super) fn next_peer_check(&self) -> Option<Instant> {
        self.skew.next_check().into_iter().chain(self.stranded.next_check()).min()
    }

    pub(super) fn check_peers(&mut self) {
        self.skew.check(&self.network, &self.mailbox);
        self.stranded.check(&self.chain, &self.network, &self.mailbox);
    }

    /// Imports blocks, and tells the engine how far behind they show the node to be.
    pub(super) fn import_timed(
        &mut self,
        from: SessionId,
        mut blocks: Vec<Block>,
        received: Instant,
        since: Instant,
    ) -> Result<(), ImportFailure> {
        let chain = &self.chain;
        let known =
            blocks.iter().take_while(|block| chain.total_difficulty(block.header.hash_slow()).is_some()).count();
        blocks.drain(..known);
        if let Some(undone) = &self.undone {
            blocks.truncate(blocks.iter().take_while(|block| !undone.contains(block.header.hash_slow())).count());
        }
        // A block after the merge has no seal, and only a beacon chain could vouch for it.
        let mined = blocks.iter().take_while(|block| !chain.spec().is_proof_of_stake(&block.header)).count();
        let unsealed = blocks.drain(mined..).next().map(|block| block.header.number);
        let weight = Weight::of(chain, &blocks);
        // A lighter block commits nothing. It matters only because a heavier one may be waiting behind it.
        let since = if weight == Weight::Heavier { since } else { self.imports.restart(since) };
        let result = self.import(from, blocks);
        // A peer can make its own announcements wait, so that time counts only for blocks that cost recent work.
        let waited = match (&result, weight) {
            (Ok(()), Weight::Heavier) => received.elapsed(),
            (Ok(()), Weight::Recent) => received.elapsed() / 2,
            _ => Duration::ZERO,
        };
        let took = since.elapsed().max(waited);
        telemetry::import(took);
        // Queued first, so that the engine sees the one or the other.
        self.mailbox.post(Command::ImportTook(took));
        self.imports.end(since);
        result.and_then(|()| unsealed.map_or(Ok(()), |number| Err(self.decline_unsealed(number))))
    }

    fn decline_unsealed(&mut self, number: u64) -> ImportFailure {
        let why = format!("block {number} has no seal; blocks after the merge are taken only by `nimble import`");
        if !std::mem::replace(&mut self.met_unsealed, true) {
            tracing::warn!("a peer's {why}");
        }
        ImportFailure::Declined(why)
    }

    fn import(&mut self, from: SessionId, blocks: Vec<Block>) -> Result<(), ImportFailure> {
        let chain = self.chain.clone();
        let Some(parent) = blocks.first().map(|block| block.header.parent_hash) else { return Ok(()) };
        chain.damage().check().map_err(|error| ImportFailure::Declined(error.to_string()))?;
        self.count_branch(from, parent)?;
        let (inserted, error) = chain.insert_batch(blocks);
        self.skew.note(from, matches!(error, Some(InsertError::Future { .. })));
        if let Some(last) = inserted.last() {
            self.branches.entry(from).or_default().1 = last.block.hash;
        }
        self.adopt(&inserted, Some(from)).map_err(|error| ImportFailure::Declined(error.to_string()))?;
        match error {
            None => Ok(()),
            Some(InsertError::UnknownParent(_)) => Err(ImportFailure::UnknownParent),
            Some(InsertError::Invalid(error)) => Err(ImportFailure::Invalid(error.to_string())),
            Some(error @ InsertError::Future { .. }) => Err(ImportFailure::Declined(error.to_string())),
            Some(InsertError::Storage(error)) if error.is_pruned() => {
                self.stranded.note(from, &error);
                Err(ImportFailure::Declined(error.to_string()))
            }
            Some(error @ InsertError::Storage(_)) => {
                Err(ImportFailure::Declined(self.fail(BlockError::Insert(error)).to_string()))
            }
        }
    }

    fn count_branch(&mut self, from: SessionId, parent: B256) -> Result<(), ImportFailure> {
        if self.period_started.elapsed() >= SIDE_BRANCH_PERIOD {
            (self.branches, self.period_started) = (HashMap::default(), Instant::now());
        }
        let chain = &self.chain;
        let behind = chain.total_difficulty(parent).is_some_and(|parent| parent < chain.head().total_difficulty);
        let (count, last) = self.branches.entry(from).or_default();
        *count += u32::from(behind && parent != *last);
        if behind && *count > MAX_SIDE_BRANCHES {
            return Err(ImportFailure::Declined(format!("more than {MAX_SIDE_BRANCHES} side branches in a minute")));
        }
        Ok(())
    }

    pub(super) fn store_own(&mut self, block: &BuiltBlock, nonce: B64, mix_hash: B256) -> Result<B256, BlockError> {
        let inserted =
            self.chain.insert_built(block, nonce, mix_hash).map_err(|error| self.fail(BlockError::Insert(error)))?;
        let hash = inserted.block.hash;
        self.undone.iter().for_each(|undone| undone.note_made(hash, Some(block.header.number)));
        self.adopt(&[inserted], None).map(|()| hash)
    }

    /// Hands new blocks to the protocol, follows its choice of head, and passes the last one on. A refused block is
    /// passed on too, because commit counts it.
    pub(super) fn adopt(&mut self, inserted: &[Inserted], from: Option<SessionId>) -> Result<(), BlockError> {
        let chain = &self.chain.clone();
        let new = || inserted.iter().filter(|inserted| !inserted.known);
        let Some(last) = new().next_back().map(|inserted| &inserted.block) else { return Ok(()) };
        // Geth would ask at once for blocks that it cannot get by number until they are canonical.
        let extends_head = from.is_none() || new().count() == 1 && last.header.parent_hash == chain.head().hash;
        let mut told = Vec::from_iter(from);
        if extends_head {
            self.announce(last, from, &mut told);
        }
        let hashes: Vec<B256> = new().flat_map(|new| &new.block.transactions).map(|tx| *tx.tx_hash()).collect();
        let mut pooled = self.pooled(&hashes)?.into_iter();
        let describe = |new: &Inserted| nimble_ledger::block(chain, &new.block, &new.changes, &mut pooled);
        let mut blocks: Vec<_> = new().map(describe).collect();
        let (_moving, moved) = bounded(0);
        let (head, committed) = self.mailbox.call(|reply| match blocks.pop_if(|_| frees_a_nonce(chain, last)) {
            Some(block) => Command::Cheat(PoolCheat::JumpTo(block, reply)),
            None => Command::Blocks { blocks, moved, reply },
        })?;
        let old = chain.head();
        chain.set_head(head.hash).map_err(|error| self.fail(BlockError::Head(error)))?;
        chain.set_committed(committed.number);
        if chain.spec().has_cheats()
            && (!chain.staged().is_empty() || chain.head().header.gas_limit != old.header.gas_limit)
        {
            self.restage(&[])?;
        }
        if std::mem::take(&mut self.faulty) {
            self.mailbox.set_fault(Component::Chain, None);
        }
        // A peer that has joined since the first announcement was greeted with the old head.
        if last.header.number > committed.number {
            self.announce(last, from, &mut told);
        }
        self.report(last, &old, head, from.is_none());
        Ok(())
    }

    /// The pool's copy of each of these transactions. The engine looks them up, because this thread gives way, and
    /// might do so while it held the lock.
    fn pooled(&self, hashes: &[B256]) -> Result<Vec<Option<Arc<Transaction>>>, Unavailable> {
        let mut found = Vec::with_capacity(hashes.len());
        for hashes in hashes.chunks(LOOKUPS_PER_COMMAND).map(<[B256]>::to_vec) {
            found.extend(self.mailbox.call(|reply| Command::Lookup(hashes, reply))?);
        }
        Ok(found)
    }

    /// Announces a block if some peer has not been `told` of it, since copying a large one is not free.
    fn announce(&self, block: &StoredBlock, from: Option<SessionId>, told: &mut Vec<SessionId>) {
        let peers: Vec<SessionId> = self.network.peers().iter().map(|peer| peer.session).collect();
        if peers.iter().any(|peer| !told.contains(peer)) {
            told.extend(peers);
            self.network.announce_block(&block.to_block(), block.total_difficulty, from);
        }
    }

    fn report(&self, block: &StoredBlock, old: &StoredBlock, head: Header, own: bool) {
        let chain = &self.chain;
        let (number, hash, txs) = (block.header.number, block.hash, block.transactions.len());
        if block.total_difficulty > head.total_difficulty {
            telemetry::refused_block();
            tracing::warn!(number, %hash, "refused a block that would undo an aged transaction");
        } else if hash == head.hash {
            tracing::info!(number, %hash, txs, "{}", if own { "mined a block" } else { "imported a block" });
        }
        let mut left = (old.header.number, old.hash);
        while chain.canonical_hash(left.0) != Some(left.1)
            && let Some(header) = chain.header(left.1)
        {
            left = (left.0.saturating_sub(1), header.parent_hash);
        }
        let depth = old.header.number - left.0;
        if depth > 0 {
            telemetry::reorg(depth);
            tracing::info!(depth, head = head.number, "the chain was reorganized");
        }
        if depth > chain.spec().commit_depth() {
            tracing::error!(depth, "COMMITTED BLOCKS WERE UNDONE by a heavier chain");
        }
    }

    /// Stops promises until a block is stored again.
    fn fail(&mut self, fault: BlockError) -> BlockError {
        if !std::mem::replace(&mut self.faulty, true) {
            tracing::error!("{fault}");
            self.mailbox.set_fault(Component::Chain, Some(fault.to_string()));
        }
        fault
    }
}

/// How consecutive blocks compare with the local chain, if they prove valid.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Weight {
    /// They outweigh the head.
    Heavier,
    /// They outweigh only the committed block.
    Recent,
    /// They outweigh neither, or their parent is not stored.
    Old,
}

impl Weight {
    fn of(chain: &Chain, blocks: &[Block]) -> Self {
        let parent = blocks.first().and_then(|first| chain.total_difficulty(first.header.parent_hash));
        let total = parent.map(|parent| blocks.iter().fold(parent, |sum, b| sum.saturating_add(b.header.difficulty)));
        if total > Some(chain.head().total_difficulty) {
            return Self::Heavier;
        }
        let committed = chain.canonical_hash(chain.committed_number()).and_then(|hash| chain.total_difficulty(hash));
        if total > committed { Self::Recent } else { Self::Old }
    }
}
