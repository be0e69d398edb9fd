//! The hash that a nonce is judged by, and the word arithmetic that all of Ethash shares.

use std::array;

use alloy_primitives::{B64, B256, Keccak256, U256};
use sha3::{Digest, Keccak512};

pub(super) const ITEM_BYTES: usize = 64;
pub(super) const PAGE_BYTES: usize = 2 * ITEM_BYTES;
/// Pages read for each nonce.
const ACCESSES: u32 = 64;

/// The unit of the cache and the dataset, as little-endian words.
pub(super) type Item = [u32; 16];
/// Two consecutive items of the dataset.
pub(super) type Page = [Item; 2];

/// What Ethash makes of one nonce.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Proof {
    /// Goes into the header.
    pub mix_hash: B256,
    /// Must be at most the target.
    pub result: B256,
}

impl Proof {
    pub(super) fn meets(&self, target: U256) -> bool {
        U256::from_be_bytes(self.result.0) <= target
    }
}

/// Something to hash nonces with. A cache and the dataset of its epoch agree; the dataset is far faster.
pub trait Source: Sync {
    /// Hashes `nonce` for the header with this `seal_hash`.
    fn proof(&self, seal_hash: B256, nonce: B64) -> Proof;
}

impl<S: Source + Send> Source for std::sync::Arc<S> {
    fn proof(&self, seal_hash: B256, nonce: B64) -> Proof {
        S::proof(self, seal_hash, nonce)
    }
}

pub(super) fn hashimoto(seal_hash: B256, nonce: B64, pages: u32, page: impl Fn(u32) -> Page) -> Proof {
    let nonce = u64::from_be_bytes(nonce.0).to_le_bytes();
    let seed = Keccak512::new().chain_update(seal_hash).chain_update(nonce).finalize();
    let start = from_bytes(&seed);
    let mut mix = [start; 2];
    for round in 0..ACCESSES {
        let [low, high] = page(fnv(round ^ start[0], mix.as_flattened()[round as usize % 32]) % pages);
        absorb(&mut mix[0], &low);
        absorb(&mut mix[1], &high);
    }

    let mut mix_hash = B256::ZERO;
    for (out, &[a, b, c, d]) in mix_hash.chunks_exact_mut(4).zip(mix.as_flattened().as_chunks::<4>().0) {
        out.copy_from_slice(&fnv(fnv(fnv(a, b), c), d).to_le_bytes());
    }
    let mut result = Keccak256::new();
    result.update(seed);
    result.update(mix_hash);
    Proof { mix_hash, result: result.finalize() }
}

#[inline]
pub(super) fn fnv(a: u32, b: u32) -> u32 {
    a.wrapping_mul(0x0100_0193) ^ b
}

#[inline]
pub(super) fn absorb(mix: &mut Item, other: &Item) {
    for (word, &other) in mix.iter_mut().zip(other) {
        *word = fnv(*word, other);
    }
}

pub(super) fn keccak512(bytes: &[u8]) -> Item {
    from_bytes(&Keccak512::digest(bytes))
}

/// Reads the first [`ITEM_BYTES`] of `bytes`.
#[inline]
pub(super) fn from_bytes(bytes: &[u8]) -> Item {
    let (words, _) = bytes[..ITEM_BYTES].as_chunks::<4>();
    array::from_fn(|i| u32::from_le_bytes(words[i]))
}

#[inline]
pub(super) fn to_bytes(item: &Item) -> [u8; ITEM_BYTES] {
    let mut bytes = [0; ITEM_BYTES];
    for (out, word) in bytes.chunks_exact_mut(4).zip(item) {
        out.copy_from_slice(&word.to_le_bytes());
    }
    bytes
}
