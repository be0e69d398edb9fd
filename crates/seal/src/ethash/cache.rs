//! The verification cache, from which any item of the dataset can be derived.

use std::array;

use alloy_primitives::{B64, B256};
use memmap2::MmapMut;

use super::{
    epoch::Epoch,
    hashimoto::{ITEM_BYTES, Item, Proof, Source, absorb, fnv, from_bytes, hashimoto, keccak512, to_bytes},
};
use crate::SealError;

/// Mixing passes over the cache.
const ROUNDS: usize = 3;
/// Cache items that go into each dataset item.
const PARENTS: u32 = 256;

/// One epoch's verification cache.
pub struct Cache {
    pub(super) epoch: Epoch,
    /// Pages in the dataset that it stands for.
    pub(super) pages: u32,
    bytes: MmapMut,
}

impl std::fmt::Debug for Cache {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Cache").field("epoch", &self.epoch.0).finish_non_exhaustive()
    }
}

impl Cache {
    pub(super) fn new(epoch: Epoch) -> Result<Self, SealError> {
        Self::with_sizes(epoch, epoch.cache_items(), epoch.dataset_pages())
    }

    pub(super) fn with_sizes(epoch: Epoch, items: u32, pages: u32) -> Result<Self, SealError> {
        let len = items as usize;
        let mut bytes = allocate(len * ITEM_BYTES)?;
        let (items, _) = bytes.as_chunks_mut::<ITEM_BYTES>();
        let mut next = keccak512(epoch.seed().as_slice());
        for item in items.iter_mut() {
            *item = to_bytes(&next);
            next = keccak512(item);
        }
        for i in (0..len).cycle().take(ROUNDS * len) {
            let (previous, picked) = (&items[(i + len - 1) % len], &items[from_bytes(&items[i])[0] as usize % len]);
            items[i] = to_bytes(&keccak512(&array::from_fn::<_, ITEM_BYTES, _>(|byte| previous[byte] ^ picked[byte])));
        }
        Ok(Self { epoch, pages, bytes })
    }

    /// Derives `N` consecutive dataset items. They advance in step, so that their waits for memory overlap.
    pub(super) fn derive<const N: usize>(&self, first: u32) -> [Item; N] {
        let (items, _) = self.bytes.as_chunks::<ITEM_BYTES>();
        let item = |index: u32| from_bytes(&items[(index % items.len() as u32) as usize]);
        let indices: [u32; N] = array::from_fn(|lane| first + lane as u32);
        let mut mixes = indices.map(|index| {
            let mut item = item(index);
            item[0] ^= index;
            keccak512(&to_bytes(&item))
        });
        let mut parents = [Item::default(); N];
        for round in 0..PARENTS {
            for ((parent, mix), index) in parents.iter_mut().zip(&mixes).zip(indices) {
                *parent = item(fnv(index ^ round, mix[round as usize % 16]));
            }
            for (mix, parent) in mixes.iter_mut().zip(&parents) {
                absorb(mix, parent);
            }
        }
        mixes.map(|mix| keccak512(&to_bytes(&mix)))
    }
}

/// Memory for random reads: aligned so that an item is one cache line, and in huge pages where the system has them.
pub(super) fn allocate(bytes: usize) -> Result<MmapMut, SealError> {
    let memory = MmapMut::map_anon(bytes).map_err(|source| SealError::Allocation { bytes, source })?;
    #[cfg(target_os = "linux")]
    let _ = memory.advise(memmap2::Advice::HugePage);
    Ok(memory)
}

impl Source for Cache {
    fn proof(&self, seal_hash: B256, nonce: B64) -> Proof {
        hashimoto(seal_hash, nonce, self.pages, |page| self.derive(2 * page))
    }
}
