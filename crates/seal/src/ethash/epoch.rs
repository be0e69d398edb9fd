//! What a block's number decides: its seed and the sizes of its cache and dataset.

use alloy_primitives::{B256, keccak256};

use crate::SealError;

/// Blocks that share a cache and a dataset.
pub const EPOCH_LENGTH: u64 = 30_000;
/// The last block that can be sealed or verified: 25 years of 13 s blocks, by when a cache takes 285 MB.
pub const MAX_BLOCK_NUMBER: u64 = 2048 * EPOCH_LENGTH - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Epoch(pub(super) u32);

impl Epoch {
    pub(super) fn of(number: u64) -> Result<Self, SealError> {
        if number > MAX_BLOCK_NUMBER {
            return Err(SealError::NumberTooHigh { number, max: MAX_BLOCK_NUMBER });
        }
        Ok(Self((number / EPOCH_LENGTH) as u32))
    }

    pub(super) fn seed(self) -> B256 {
        (0..self.0).fold(B256::ZERO, |seed, _| keccak256(seed))
    }

    /// 64-byte items in the cache: 16 MiB and 128 KiB an epoch, rounded down to a prime.
    pub(super) fn cache_items(self) -> u32 {
        prime_below((1 << 18) + (self.0 << 11))
    }

    /// 128-byte pages in the dataset: 1 GiB and 8 MiB an epoch, rounded down to a prime.
    pub(super) fn dataset_pages(self) -> u32 {
        prime_below((1 << 23) + (self.0 << 16))
    }
}

/// The seed of block `number`'s epoch, as `eth_getWork` gives it. Numbers past [`MAX_BLOCK_NUMBER`] get the last seed.
pub fn seed_hash(number: u64) -> B256 {
    Epoch((number.min(MAX_BLOCK_NUMBER) / EPOCH_LENGTH) as u32).seed()
}

fn prime_below(limit: u32) -> u32 {
    (3..limit).rev().find(|&n| (2..=n.isqrt()).all(|factor| n % factor != 0)).unwrap_or(2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_match_the_specification() {
        for (epoch, cache, dataset) in
            [(0, 16_776_896, 1_073_739_904), (1, 16_907_456, 1_082_130_304), (2047, 285_081_536, 18_245_220_736)]
        {
            assert_eq!(u64::from(Epoch(epoch).cache_items()) * 64, cache);
            assert_eq!(u64::from(Epoch(epoch).dataset_pages()) * 128, dataset);
        }
    }

    #[test]
    fn the_seed_changes_with_the_epoch() {
        assert_eq!(seed_hash(EPOCH_LENGTH - 1), B256::ZERO);
        assert_eq!(seed_hash(EPOCH_LENGTH), keccak256(B256::ZERO));
        assert_eq!(seed_hash(u64::MAX), seed_hash(MAX_BLOCK_NUMBER));
    }
}
