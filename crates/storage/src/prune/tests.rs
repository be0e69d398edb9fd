//! Pruning against a model, which keeps every state whole.

use super::*;
use crate::{AccountUpdate, Durability, ExecutedBlock, Root, StoredAccount, StoredBlock, Unsaved};
use alloy_consensus::{Header, SignableTransaction, TxEnvelope, TxLegacy, transaction::Recovered};
use alloy_primitives::{Address, Signature, U256, keccak256};
use std::{collections::BTreeMap, ops::ControlFlow, sync::Arc};
use tempfile::TempDir;

const ACCOUNTS: u64 = 300;
const KEPT: u64 = 6;
/// Small enough that a round takes many steps and several walks.
const SMALL: Limits = Limits { items: 40, bytes: 8 << 10, marks: 512 };

/// Each account's balance and slots.
type Model = BTreeMap<Address, (u64, BTreeMap<U256, U256>)>;

struct Built {
    block: ExecutedBlock,
    unsaved: Unsaved,
    model: Model,
}

struct World {
    store: Store,
    collector: Collector,
    /// Every block that was ever stored, oldest first.
    blocks: Vec<Built>,
    random: B256,
    dir: TempDir,
}

fn address(index: u64) -> Address {
    Address::left_padding_from(&index.to_be_bytes())
}

impl World {
    fn open(dir: TempDir, blocks: Vec<Built>, random: B256) -> Self {
        let store = Store::open_with(dir.path(), Durability::Temporary).unwrap();
        Self { store, collector: Collector { limits: SMALL, ..Collector::default() }, blocks, random, dir }
    }

    fn new(seed: u8) -> Self {
        let mut world = Self::open(tempfile::tempdir().unwrap(), Vec::new(), B256::repeat_byte(seed));
        let genesis = world.build(None, 150);
        world.insert(genesis, true);
        world
    }

    /// As after a crash, the collector loses its place.
    fn restart(self) -> Self {
        drop(self.store);
        Self::open(self.dir, self.blocks, self.random)
    }

    fn below(&mut self, bound: u64) -> u64 {
        self.random = keccak256(self.random);
        number(&self.random[..]).unwrap() % bound
    }

    fn head(&self) -> usize {
        let head = self.store.snapshot().unwrap().head().unwrap();
        self.blocks.iter().rposition(|built| Some(built.block.block.hash) == head).unwrap()
    }

    fn build(&mut self, parent: Option<usize>, changes: u64) -> Built {
        let (mut model, root, mut header) =
            (Model::new(), parent.map(|it| self.blocks[it].block.state), Header::default());
        if let Some(Built { block: ExecutedBlock { block, .. }, model: before, .. }) = parent.map(|it| &self.blocks[it])
        {
            (model, header.parent_hash, header.number) = (before.clone(), block.hash, block.header.number + 1);
        }
        let (root, snapshot, mut updates) =
            (root.unwrap_or(Root::EMPTY), self.store.snapshot().unwrap(), BTreeMap::new());
        for _ in 0..changes {
            let (address, balance) = (address(self.below(ACCOUNTS)), self.below(1000));
            updates.entry(address).or_insert_with(|| {
                if balance < 100 {
                    model.remove(&address);
                    return AccountUpdate { address, account: None, slots: Vec::new() };
                }
                let slots = Vec::from_iter((0..balance % 4).map(|it| (U256::from(balance % 7 + it), U256::from(it))));
                let (entry, old) = (model.entry(address).or_default(), snapshot.state(&[]).account(root, address));
                entry.0 = balance;
                entry.1.extend(slots.clone());
                let account = StoredAccount { balance: U256::from(balance), ..old.unwrap().unwrap_or_default() };
                AccountUpdate { address, account: Some(account), slots }
            });
        }
        drop(snapshot);
        let (state, unsaved) = self.store.update_state(&[], root, &mut Vec::from_iter(updates.into_values())).unwrap();
        header.gas_used = self.below(u64::MAX);
        let tx = TxLegacy { nonce: header.gas_used, ..TxLegacy::default() };
        let tx = TxEnvelope::from(tx.into_signed(Signature::test_signature()));
        let block = Arc::new(StoredBlock {
            hash: header.hash_slow(),
            header,
            transactions: vec![Arc::new(Recovered::new_unchecked(tx, Address::ZERO))],
            ommers: Vec::new(),
            withdrawals: None,
            total_difficulty: U256::ZERO,
            size: 0,
        });
        Built { block: ExecutedBlock { block, receipts: Arc::default(), state }, unsaved, model }
    }

    fn can_extend(&self, hash: B256) -> bool {
        self.store.snapshot().unwrap().check_branch(hash).inspect_err(|error| assert!(error.is_pruned())).is_ok()
    }

    fn insert(&mut self, built: Built, as_head: bool) {
        let write = |writer: &Writer| {
            writer.put_state(&built.unsaved)?;
            writer.put_blocks(std::slice::from_ref(&built.block))?;
            as_head.then(|| writer.set_head(built.block.block.hash)).transpose()
        };
        self.store.write(write).unwrap();
        self.blocks.push(built);
    }

    fn extend(&mut self, changes: u64) {
        let built = self.build(Some(self.head()), changes);
        self.insert(built, true);
    }

    fn raise_floor(&self) {
        let floor = self.blocks[self.head()].block.block.header.number.saturating_sub(KEPT);
        self.store.write(|writer| writer.raise_floor(floor)).unwrap();
    }

    fn collect(&mut self, steps: u64) {
        let floor = self.store.snapshot().unwrap().floor().unwrap();
        (0..steps).map_while(|_| self.collector.step(&self.store, floor).unwrap()).for_each(drop);
    }

    fn pack_bytes(&self) -> usize {
        let (snapshot, mut bytes) = (self.store.snapshot().unwrap(), 0);
        let add = |_, pack: &[u8]| {
            bytes += pack.len();
            Ok(ControlFlow::Continue(()))
        };
        snapshot.scan(snapshot.tables.packs, 0, add).unwrap();
        bytes
    }

    /// A kept state is the model's. Any other is too, as far as it can be read, and is pruned beyond that.
    fn check(&self) {
        let snapshot = self.store.snapshot().unwrap();
        for Built { block: ExecutedBlock { block, state, .. }, model, .. } in &self.blocks {
            let summary = snapshot.summary(block.hash).unwrap();
            let places = snapshot.find_transaction(*block.transactions[0].tx_hash()).unwrap();
            assert_eq!(places, Vec::from_iter(summary.map(|_| (block.hash, 0))));
            if let Some(summary) = summary {
                assert_eq!(snapshot.block(&summary).unwrap(), **block);
                assert!(summary.number == 0 || snapshot.summary(summary.parent).unwrap().is_some());
            }
            let layer = Unsaved::over(block.hash);
            let layers = [&layer];
            let view = snapshot.state(&layers);
            let compare = |address| {
                let account = view.account(*state, address)?;
                assert_eq!(account.map(|it| it.balance.to()), model.get(&address).map(|it| it.0));
                for (slot, value) in model.get(&address).iter().flat_map(|it| &it.1) {
                    assert_eq!(view.slot(account.unwrap().storage, *slot)?, *value);
                }
                Ok::<_, StorageError>(())
            };
            if let Err(error) = (0..ACCOUNTS).map(address).try_for_each(compare) {
                assert!(error.is_pruned() && !summary.is_some_and(|it| snapshot.has_state(&it).unwrap()), "{error}");
            }
        }
        assert_eq!(self.store.damage().found(), None);
    }
}

#[test]
fn every_kept_state_stays_whole_through_reorgs_restarts_and_collection() {
    for seed in 0..3 {
        let (mut world, mut unsealed) = (World::new(seed), Vec::new());
        for turn in 0..400 {
            let (recent, changes) = (world.blocks.len().saturating_sub(1 + world.below(12) as usize), world.below(30));
            match world.below(20) {
                0 => (world, unsealed) = (world.restart(), Vec::new()),
                1..=5 => world.extend(changes),
                // Now and then one is large enough to be split between threads.
                6 => world.extend(if changes < 8 { 900 } else { 0 }),
                7..=9 if world.can_extend(world.blocks[recent].block.block.hash) => {
                    unsealed.push(world.build(Some(recent), changes));
                }
                10..=12 if !unsealed.is_empty() => {
                    let built = unsealed.swap_remove(changes as usize % unsealed.len());
                    if world.can_extend(built.block.block.header.parent_hash) {
                        world.insert(built, changes % 3 == 0);
                    }
                }
                13..=14 => world.raise_floor(),
                _ => world.collect(changes * 4),
            }
            if turn % 40 == 0 {
                world.check();
            }
        }
        world.collect(u64::MAX);
        world.check();
        let snapshot = world.store.snapshot().unwrap();
        let (floor, stored) = (snapshot.floor().unwrap(), snapshot.blocks_at(0..=u64::MAX).unwrap());
        assert!(floor > 30 && stored.len() < world.blocks.len(), "seed {seed}");
        assert_eq!(snapshot.blocks_at(0..=floor).unwrap().len() as u64, floor + 1);
    }
}

#[test]
fn an_archive_shrinks_and_then_stays_flat() {
    let mut world = World::new(9);
    (0..200).for_each(|_| world.extend(10));
    let archive = world.pack_bytes();
    let sizes = Vec::from_iter((0..20).map(|_| {
        (0..20).for_each(|_| world.extend(10));
        world.raise_floor();
        world.collect(u64::MAX);
        world.pack_bytes()
    }));
    assert!(sizes.iter().all(|size| *size < archive / 4), "{sizes:?} of {archive}");
    assert!(sizes[19] < sizes[1] + sizes[1] / 4, "{sizes:?}");
    world.check();
}

#[test]
fn a_missing_pack_of_a_kept_state_is_damage_and_stops_the_collector() {
    let mut world = World::new(7);
    (0..20).for_each(|_| world.extend(10));
    world.raise_floor();
    let ExecutedBlock { block, state, .. } = world.blocks[20 - KEPT as usize].block.clone();
    world.store.write(|writer| writer.delete(writer.tables.packs, &state.pack().to_be_bytes())).unwrap();
    let read = world.store.snapshot().unwrap().state(&[&Unsaved::over(block.hash)]).account(state, address(1));
    assert!(read.unwrap_err().is_damage() && world.store.damage().found().is_some());

    let before = world.pack_bytes();
    let failure = (0..100).find_map(|_| world.collector.step(&world.store, block.header.number).err());
    assert!(failure.unwrap().is_damage());
    assert_eq!(world.pack_bytes(), before);
}
