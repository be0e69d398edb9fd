//! The checksums of a stored value. MDBX has none of its own.
//!
//! Each chunk has one, so that reading a node of a pack does not cost the whole pack. They also cover the table and the
//! key, which finds a value that has come to lie under another.

use crate::error::{Result, StorageError};
use std::ops::Range;

const CHUNK_BYTES: usize = 512;
const SUM_BYTES: usize = 4;

const BAD: StorageError = StorageError::Damaged("checksum");

fn seed(table: u32, key: &[u8]) -> u32 {
    sum(table, 0, key)
}

fn sum(seed: u32, index: usize, chunk: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(seed ^ index as u32);
    hasher.update(chunk);
    hasher.finalize()
}

/// A value as it is stored.
pub(crate) fn seal(table: u32, key: &[u8], value: &[u8]) -> Vec<u8> {
    let mut stored = vec![0; sealed_bytes(value)];
    seal_into(table, key, value, &mut stored);
    stored
}

/// Its length. One of several chunks begins with the value's.
pub(crate) fn sealed_bytes(value: &[u8]) -> usize {
    let chunks = value.len().div_ceil(CHUNK_BYTES);
    value.len() + SUM_BYTES * if chunks > 1 { chunks + 1 } else { 1 }
}

/// Writes it into a buffer of that length.
pub(crate) fn seal_into(table: u32, key: &[u8], value: &[u8], stored: &mut [u8]) {
    let (seed, (head, body)) = (seed(table, key), stored.split_at_mut(sealed_bytes(value) - value.len()));
    let length = (value.len() > CHUNK_BYTES).then_some(value.len() as u32);
    let numbers = length.into_iter().chain((0..).map(|index| sum(seed, index, chunk(value, index))));
    head.as_chunks_mut().0.iter_mut().zip(numbers).for_each(|(place, number)| *place = number.to_be_bytes());
    body.copy_from_slice(value);
}

fn chunk(value: &[u8], index: usize) -> &[u8] {
    &value[index * CHUNK_BYTES..value.len().min((index + 1) * CHUNK_BYTES)]
}

/// A value whose parts are checked as they are asked for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Record<'a> {
    seed: u32,
    sums: &'a [[u8; SUM_BYTES]],
    value: &'a [u8],
}

impl<'a> Record<'a> {
    pub(crate) fn open(table: u32, key: &[u8], stored: &'a [u8]) -> Result<Self> {
        let (sums, value) = if stored.len() <= SUM_BYTES + CHUNK_BYTES {
            stored.split_at_checked(SUM_BYTES).ok_or(BAD)?
        } else {
            // A damaged length in MDBX's page can reach past the file, so nothing more is read until the two agree.
            let (length, rest) = stored.split_first_chunk().ok_or(BAD)?;
            let length = u32::from_be_bytes(*length) as usize;
            let parts = rest.split_at_checked(length.div_ceil(CHUNK_BYTES) * SUM_BYTES);
            parts.filter(|(_, value)| value.len() == length).ok_or(BAD)?
        };
        Ok(Self { seed: seed(table, key), sums: sums.as_chunks().0, value })
    }

    /// Bytes that have never left memory.
    pub(crate) fn trusted(value: &'a [u8]) -> Self {
        Self { seed: 0, sums: &[], value }
    }

    /// For finding out which part to [`check`](Self::check).
    pub(crate) fn unchecked(&self) -> &'a [u8] {
        self.value
    }

    pub(crate) fn check(&self, range: Range<usize>) -> Result<&'a [u8]> {
        let part = self.value.get(range.clone()).ok_or(BAD)?;
        let chunks = range.start / CHUNK_BYTES..range.end.div_ceil(CHUNK_BYTES).max(1).min(self.sums.len());
        let is_good = |index| sum(self.seed, index, chunk(self.value, index)).to_be_bytes() == self.sums[index];
        if chunks.into_iter().all(is_good) { Ok(part) } else { Err(BAD) }
    }

    pub(crate) fn whole(&self) -> Result<&'a [u8]> {
        self.check(0..self.value.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flipped_bit_cut_and_wrong_place_is_found() {
        for length in [0, 1, CHUNK_BYTES, CHUNK_BYTES + 1, 2 * CHUNK_BYTES + 7] {
            let value = Vec::from_iter((0..length).map(|index| index as u8));
            let stored = seal(1, b"key", &value);
            let read = |table, key, stored: &[u8]| Record::open(table, key, stored)?.whole().map(<[u8]>::to_vec);
            assert_eq!(read(1, b"key", &stored), Ok(value));
            assert_eq!((read(2, b"key", &stored), read(1, b"kex", &stored)), (Err(BAD), Err(BAD)));
            for bit in 0..8 * stored.len() {
                let mut flipped = stored.clone();
                flipped[bit / 8] ^= 1 << (bit % 8);
                assert_eq!(read(1, b"key", &flipped), Err(BAD), "bit {bit} of {length} bytes");
                assert_eq!(read(1, b"key", &stored[..bit / 8]), Err(BAD));
            }
        }
    }
}
