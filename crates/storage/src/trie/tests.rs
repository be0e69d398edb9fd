//! The trie against alloy-trie, which builds every root from scratch.

use super::*;
use crate::{Store, Unsaved};
use alloy_primitives::keccak256;
use alloy_trie::{HashBuilder, Nibbles, proof::ProofRetainer};
use proptest::prelude::*;
use std::collections::BTreeMap;

type Model = BTreeMap<B256, Vec<u8>>;

fn apply(store: &Store, root: Root, model: &mut Model, changes: Model) -> Root {
    model.extend(changes.clone());
    model.retain(|_, value| !value.is_empty());
    let changes = changes.into_iter().map(|(key, value)| Change { key, value, below: 0 }).collect();
    let (root, packs) = Updater::run(store, &[], |updater| updater.update(root, changes)).unwrap();
    let mut unsaved = Unsaved::default();
    unsaved.packs.extend(packs);
    store.write(|writer| writer.put_state(&unsaved)).unwrap();
    root
}

fn check(store: &Store, root: Root, model: &Model, keys: &[B256]) {
    let retainer = ProofRetainer::new(keys.iter().map(Nibbles::unpack).collect());
    let mut builder = HashBuilder::default().with_proof_retainer(retainer);
    for (key, value) in model {
        builder.add_leaf(Nibbles::unpack(key), value);
    }
    assert_eq!(root.hash, builder.root());
    let nodes = builder.take_proof_nodes();
    let snapshot = store.snapshot().unwrap();
    let (view, branches) = (snapshot.state(&[]), Branches::default());
    for key in keys {
        for view in [view, view.remembering(&branches), view.remembering(&branches)] {
            assert_eq!(view.lookup(root, key).unwrap().map(|(value, _)| value), model.get(key).map(Vec::as_slice));
        }
        let on_path = nodes.matching_nodes_sorted(&Nibbles::unpack(key)).into_iter();
        let hashed = on_path.filter(|(path, rlp)| !model.is_empty() && (path.is_empty() || rlp.len() >= 32));
        assert_eq!(view.prove(root, *key).unwrap(), hashed.map(|(_, rlp)| rlp).collect::<Vec<_>>());
    }
}

/// Keys that differ in few places, which makes extensions, short nodes and collapses common.
fn key() -> impl Strategy<Value = B256> {
    let byte = || prop::sample::select(vec![0x00, 0x01, 0xf0]);
    (byte(), byte(), byte(), byte()).prop_map(|(a, b, c, d)| {
        let mut key = B256::repeat_byte(0x5a);
        (key[0], key[9], key[30], key[31]) = (a, b, c, d);
        key
    })
}

fn value() -> impl Strategy<Value = Vec<u8>> {
    prop_oneof![Just(0), Just(0), 1..3usize, 1..111usize].prop_flat_map(|len| prop::collection::vec(any::<u8>(), len))
}

#[test]
fn every_version_has_the_roots_values_and_proofs_of_a_rebuilt_trie() {
    let dir = tempfile::tempdir().unwrap();
    let store = Store::open(dir.path()).unwrap();
    let batches = prop::collection::vec(prop::collection::btree_map(key(), value(), 0..24), 1..6);
    proptest!(ProptestConfig::with_cases(96), |(batches in batches, keys in prop::collection::vec(key(), 12))| {
        let (mut root, mut model, mut versions) = (Root::EMPTY, Model::new(), Vec::new());
        for batch in batches {
            root = apply(&store, root, &mut model, batch);
            versions.push((root, model.clone()));
        }
        for (root, model) in versions {
            check(&store, root, &model, &keys);
        }
    });
}

#[test]
fn large_batches_survive_reopening_and_empty_out() {
    let dir = tempfile::tempdir().unwrap();
    let keys: Vec<_> = (0..3000u32).map(|i| keccak256(i.to_be_bytes())).collect();
    let (mut root, mut model) = (Root::EMPTY, Model::new());
    for (range, value) in [(0..2000, vec![1; 70]), (1000..3000, vec![2]), (1..2990, vec![]), (0..3000, vec![])] {
        let store = Store::open(dir.path()).unwrap();
        root = apply(&store, root, &mut model, keys[range].iter().map(|key| (*key, value.clone())).collect());
        check(&store, root, &model, &[keys[0], keys[500], keys[1500], keys[2999]]);
    }
    assert_eq!(root, Root::EMPTY);
}

#[test]
fn a_link_to_a_node_no_deeper_than_its_parent_is_damage() {
    let dir = tempfile::tempdir().unwrap();
    let store = Store::open(dir.path()).unwrap();
    let (kept, removed) = (B256::ZERO, B256::repeat_byte(0x10));
    let change = |key, value| Change { key, value, below: 0 };
    let both = vec![change(kept, vec![1]), change(removed, vec![2])];
    let (root, mut packs) = Updater::run(&store, &[], |updater| updater.update(Root::EMPTY, both)).unwrap();
    // The branch's first link follows its depth and mask. It is made to point at the branch itself.
    let link = (root.at & ((1 << OFFSET_BITS) - 1)) as usize + 3;
    packs[0].1[link..link + 8].copy_from_slice(&root.at.to_be_bytes());
    let mut damaged = Unsaved::default();
    damaged.packs.extend(packs);

    let (layers, damage) = ([&damaged], store.damage().note(StorageError::Damaged("trie link")));
    let (snapshot, branches) = (store.snapshot().unwrap(), Branches::default());
    for view in [snapshot.state(&layers), snapshot.state(&layers).remembering(&branches)] {
        assert_eq!(view.lookup(root, &kept).unwrap_err(), damage);
    }
    let collapse = Updater::run(&store, &layers, |updater| updater.update(root, vec![change(removed, Vec::new())]));
    assert_eq!(collapse.unwrap_err(), damage);
}
