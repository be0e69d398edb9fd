//! Copies of a node, and the bytes by which two nodes are compared.
//!
//! The trait is derived, so it covers every field, and a field of a new type does not compile until that has it too.
//! Equal bytes thus mean equal values, but for what is noted here.

use super::Store;
use crate::{Block, Ledger, Output, Params, Rule, Transaction};
use alloy_primitives::{Address, B256, U256};
use smallvec::{Array, SmallVec};
use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, VecDeque},
    hash::{BuildHasher, Hash},
    sync::Arc,
    time::Duration,
};

pub(crate) trait Snapshot {
    /// An equal value that shares nothing which can change.
    fn copy(&self, store: &Store) -> Self;
    /// Appends bytes that no other value of the type begins with.
    fn write(&self, bytes: &mut Vec<u8>);
}

/// For types without parts that have a snapshot of their own.
macro_rules! whole {
    ($($name:ty),+ => |$value:pat_param, $bytes:pat_param| $write:expr) => {$(
        impl Snapshot for $name {
            fn copy(&self, _: &Store) -> Self {
                Clone::clone(self)
            }
            fn write(&self, $bytes: &mut Vec<u8>) {
                let $value = self;
                $write
            }
        }
    )+};
}

whole!(u128 => |number, bytes| write_number(*number, bytes));
whole!(bool, u8, u32, u64 => |number, bytes| write_number(u128::from(*number), bytes));
whole!(usize => |number, bytes| write_number(*number as u128, bytes));
whole!(U256 => |number, bytes| number.as_limbs().write(bytes));
whole!(Duration => |span, bytes| span.as_nanos().write(bytes));
whole!(Address, B256 => |value, bytes| bytes.extend_from_slice(value.as_slice()));
whole!(String, &'static str => |text, bytes| write_all(text.as_bytes().iter(), bytes));
// These never change, and no two have the same hash.
whole!(Arc<Transaction> => |tx, bytes| tx.hash.write(bytes));
whole!(Arc<Block> => |block, bytes| block.header.hash.write(bytes));
// These are the same for all nodes throughout a search.
whole!(Params, crate::RrsLadder, Rule => |_, _| ());
whole!(Output => |_, _| unreachable!("outputs are polled before a snapshot"));

/// Seven bits to a byte, with the eighth set in all but the last.
fn write_number(mut number: u128, bytes: &mut Vec<u8>) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

fn write_all<'a, T: Snapshot + 'a>(items: impl ExactSizeIterator<Item = &'a T>, bytes: &mut Vec<u8>) {
    items.len().write(bytes);
    items.for_each(|item| item.write(bytes));
}

/// All nodes read one store, whose answers about a block never change.
impl Snapshot for Box<dyn Ledger> {
    fn copy(&self, store: &Store) -> Self {
        Box::new(store.clone())
    }
    fn write(&self, _: &mut Vec<u8>) {}
}

macro_rules! sequence {
    ($([$($generics:tt)+] $name:ty),+) => {$(
        impl<$($generics)+> Snapshot for $name {
            fn copy(&self, store: &Store) -> Self {
                self.iter().map(|item| item.copy(store)).collect()
            }
            fn write(&self, bytes: &mut Vec<u8>) {
                write_all(self.iter(), bytes);
            }
        }
    )+};
}

sequence!(
    [T: Snapshot] Vec<T>,
    [T: Snapshot] VecDeque<T>,
    [T: Snapshot] Arc<[T]>,
    [T: Snapshot + Ord] BTreeSet<T>,
    [T: Snapshot + Ord] BinaryHeap<T>,
    [A: Array<Item: Snapshot>] SmallVec<A>
);

impl<T: Snapshot, const N: usize> Snapshot for [T; N] {
    fn copy(&self, store: &Store) -> Self {
        self.each_ref().map(|item| item.copy(store))
    }
    fn write(&self, bytes: &mut Vec<u8>) {
        self.iter().for_each(|item| item.write(bytes));
    }
}

impl<T: Snapshot> Snapshot for Option<T> {
    fn copy(&self, store: &Store) -> Self {
        self.as_ref().map(|value| value.copy(store))
    }
    fn write(&self, bytes: &mut Vec<u8>) {
        write_all(self.iter(), bytes);
    }
}

impl<T: Snapshot> Snapshot for Box<T> {
    fn copy(&self, store: &Store) -> Self {
        Self::new(T::copy(self, store))
    }
    fn write(&self, bytes: &mut Vec<u8>) {
        T::write(self, bytes);
    }
}

impl<T: Snapshot> Snapshot for Reverse<T> {
    fn copy(&self, store: &Store) -> Self {
        Self(self.0.copy(store))
    }
    fn write(&self, bytes: &mut Vec<u8>) {
        self.0.write(bytes);
    }
}

macro_rules! tuple {
    ($($name:ident $index:tt),+) => {
        impl<$($name: Snapshot),+> Snapshot for ($($name),+) {
            fn copy(&self, store: &Store) -> Self {
                ($(self.$index.copy(store)),+)
            }
            fn write(&self, bytes: &mut Vec<u8>) {
                $(self.$index.write(bytes);)+
            }
        }
    };
}

tuple!(A 0, B 1);
tuple!(A 0, B 1, C 2);

impl<K: Snapshot + Ord, V: Snapshot> Snapshot for BTreeMap<K, V> {
    fn copy(&self, store: &Store) -> Self {
        self.iter().map(|(key, value)| (key.copy(store), value.copy(store))).collect()
    }
    fn write(&self, bytes: &mut Vec<u8>) {
        write_all(self.keys(), bytes);
        write_all(self.values(), bytes);
    }
}

/// A hash table is written by key. Its own order comes from a random seed, so no rule may go by it.
impl<K: Snapshot + Ord + Hash, V: Snapshot, S: BuildHasher + Default> Snapshot for HashMap<K, V, S> {
    fn copy(&self, store: &Store) -> Self {
        self.iter().map(|(key, value)| (key.copy(store), value.copy(store))).collect()
    }
    fn write(&self, bytes: &mut Vec<u8>) {
        let mut pairs = Vec::from_iter(self);
        pairs.sort_unstable_by_key(|(key, _)| *key);
        write_all(pairs.iter().map(|(key, _)| *key), bytes);
        write_all(pairs.iter().map(|(_, value)| *value), bytes);
    }
}

impl<T: Snapshot + Ord + Hash, S: BuildHasher + Default> Snapshot for HashSet<T, S> {
    fn copy(&self, store: &Store) -> Self {
        self.iter().map(|item| item.copy(store)).collect()
    }
    fn write(&self, bytes: &mut Vec<u8>) {
        let mut items = Vec::from_iter(self);
        items.sort_unstable();
        write_all(items.into_iter(), bytes);
    }
}
