//! The verification cache, from which any item of the dataset can be derived.

use std::array;

use alloy_primitives::{B64, B256};

use super::{
    epoch::Epoch,
    hashimoto::{Item, Proof, Source, absorb, fnv, hashimoto, keccak512, to_bytes},
};

/// Mixing passes over the cache.
const ROUNDS: usize = 3;
/// Cache items that go into each dataset item.
const PARENTS: u32 = 256;

/// One epoch's verification cache.
pub struct Cache {
    pub(super) epoch: Epoch,
    /// Pages in the dataset that it stands for.
    pub(super) pages: u32,
    items: Vec<Item>,
}

impl std::fmt::Debug for Cache {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Cache").field("epoch", &self.epoch.0).finish_non_exhaustive()
    }
}

impl Cache {
    pub(super) fn new(epoch: Epoch) -> Self {
        Self::with_sizes(epoch, epoch.cache_items(), epoch.dataset_pages())
    }

    pub(super) fn with_sizes(epoch: Epoch, items: u32, pages: u32) -> Self {
        let len = items as usize;
        let mut items = Vec::with_capacity(len);
        let first = keccak512(epoch.seed().as_slice());
        items.extend(std::iter::successors(Some(first), |item| Some(keccak512(&to_bytes(item)))).take(len));
        for i in (0..len).cycle().take(ROUNDS * len) {
            let (previous, picked) = (&items[(i + len - 1) % len], &items[items[i][0] as usize % len]);
            items[i] = keccak512(&to_bytes(&array::from_fn(|word| previous[word] ^ picked[word])));
        }
        Self { epoch, pages, items }
    }

    /// Derives `N` consecutive dataset items. They advance in step, so that their waits for memory overlap.
    pub(super) fn derive<const N: usize>(&self, first: u32) -> [Item; N] {
        let len = self.items.len() as u32;
        let indices: [u32; N] = array::from_fn(|lane| first + lane as u32);
        let mut mixes = indices.map(|index| {
            let mut item = self.items[(index % len) as usize];
            item[0] ^= index;
            keccak512(&to_bytes(&item))
        });
        for round in 0..PARENTS {
            let parents: [&Item; N] = array::from_fn(|lane| {
                &self.items[(fnv(indices[lane] ^ round, mixes[lane][round as usize % 16]) % len) as usize]
            });
            for (mix, parent) in mixes.iter_mut().zip(parents) {
                absorb(mix, parent);
            }
        }
        mixes.map(|mix| keccak512(&to_bytes(&mix)))
    }
}

impl Source for Cache {
    fn proof(&self, seal_hash: B256, nonce: B64) -> Proof {
        hashimoto(seal_hash, nonce, self.pages, |page| self.derive(2 * page))
    }
}
