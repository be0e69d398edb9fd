//! Ethereum's proof of work.
//!
//! Each epoch of 30,000 blocks has a seed, which grows into a [`Cache`] (16 MB at first), which grows into a
//! [`Dataset`] (1 GB). A seal hashes 64 pages of the dataset. Miners keep all of it; verifiers derive just those pages.

mod cache;
mod dataset;
mod difficulty;
mod epoch;
mod hashimoto;
mod search;
mod store;

use std::{
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use alloy_consensus::Header;
use alloy_primitives::{B256, U256, keccak256};
use parking_lot::Mutex;
use schnellru::{ByLength, LruMap};

use self::epoch::Epoch;
pub use self::{
    cache::Cache,
    dataset::Dataset,
    difficulty::{DifficultyRules, MIN_DIFFICULTY, difficulty},
    epoch::{EPOCH_LENGTH, MAX_BLOCK_NUMBER, seed_hash},
    hashimoto::{Proof, Source},
    search::{Solution, search},
};
use crate::SealError;

/// Verification caches kept in memory: enough for the head's epoch and both neighbours.
const MAX_CACHES: u32 = 3;
/// How often a caller that waits for another's dataset looks at its own cancel flag.
const CANCEL_POLL: Duration = Duration::from_millis(50);

/// Empty until the first caller has generated the cache; the others wait on its lock.
type CacheCell = Arc<Mutex<Option<Arc<Cache>>>>;

/// Verifies seals and provides for mining them. Share one between all users in a process.
pub struct Ethash {
    cache_dir: Option<PathBuf>,
    caches: Mutex<LruMap<Epoch, CacheCell>>,
    dataset: Mutex<Option<Arc<Dataset>>>,
}

impl std::fmt::Debug for Ethash {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Ethash").field("cache_dir", &self.cache_dir).finish_non_exhaustive()
    }
}

impl Ethash {
    /// Keeps mining datasets under `cache_dir`, or only in memory without one. Does no work yet.
    pub fn new(cache_dir: Option<PathBuf>) -> Self {
        Self { cache_dir, caches: Mutex::new(LruMap::new(ByLength::new(MAX_CACHES))), dataset: Mutex::new(None) }
    }

    /// Checks the header's nonce and mix hash against its own difficulty.
    ///
    /// The first header of an epoch takes a second or more, so first tie a stranger's header to a known parent.
    pub fn verify(&self, header: &Header) -> Result<(), SealError> {
        if header.difficulty.is_zero() {
            return Err(SealError::ZeroDifficulty);
        }
        let proof = self.light(header.number)?.proof(seal_hash(header), header.nonce);
        if proof.mix_hash != header.mix_hash {
            return Err(SealError::WrongMixHash { got: header.mix_hash, expected: proof.mix_hash });
        }
        if !proof.meets(target(header.difficulty)) {
            return Err(SealError::TooLittleWork { result: proof.result, difficulty: header.difficulty });
        }
        Ok(())
    }

    /// The verification cache for block `number`, generated on first use.
    pub fn light(&self, number: u64) -> Result<Arc<Cache>, SealError> {
        let epoch = Epoch::of(number)?;
        // Generating outside the map's lock lets other epochs be verified meanwhile.
        let cell = self.caches.lock().get_or_insert(epoch, Arc::default).cloned().unwrap_or_default();
        let mut cache = cell.lock();
        match &*cache {
            Some(cache) => Ok(cache.clone()),
            None => Ok(cache.insert(Arc::new(Cache::new(epoch)?)).clone()),
        }
    }

    /// The mining dataset for block `number`: mapped from disk, or else generated on every core.
    ///
    /// Generation reports `progress(bytes done, bytes in all)` and gives up once `cancel` is set. If the result
    /// cannot be saved, that is logged and it stays in memory.
    pub fn dataset(
        &self,
        number: u64,
        progress: &(dyn Fn(u64, u64) + Sync),
        cancel: &AtomicBool,
    ) -> Result<Arc<Dataset>, SealError> {
        let cache = self.light(number)?;
        let mut current = loop {
            if let Some(guard) = self.dataset.try_lock_for(CANCEL_POLL) {
                break guard;
            }
            if cancel.load(Ordering::Relaxed) {
                return Err(SealError::Cancelled);
            }
        };
        // Another epoch's gigabyte is let go before the next is made.
        current.take_if(|dataset| dataset.epoch() != cache.epoch);
        if let Some(dataset) = &*current {
            return Ok(dataset.clone());
        }
        let dataset = Dataset::open(cache, self.cache_dir.as_deref(), progress, cancel)?;
        Ok(current.insert(Arc::new(dataset)).clone())
    }
}

/// The hash that is mined: the header's RLP without its mix hash and nonce.
pub fn seal_hash(header: &Header) -> B256 {
    const SEAL_FIELDS: std::ops::Range<usize> = 13..15;
    // Cutting the encoding keeps every later fork's fields under the seal without naming them here.
    let encoded = alloy_rlp::encode(header);
    let Ok(alloy_rlp::PayloadView::List(mut fields)) = alloy_rlp::Header::decode_raw(&mut encoded.as_slice()) else {
        unreachable!("a header encodes as a list");
    };
    fields.drain(SEAL_FIELDS);
    let payload = fields.concat();
    let mut list = Vec::with_capacity(encoded.len());
    alloy_rlp::Header { list: true, payload_length: payload.len() }.encode(&mut list);
    list.extend(payload);
    keccak256(list)
}

/// The highest result that meets `difficulty`: 2^256 / `difficulty`, or the largest value if that does not fit.
pub fn target(difficulty: U256) -> U256 {
    // 2^256 / d = (2^256 - d) / d + 1
    difficulty.wrapping_neg().checked_div(difficulty).map_or(U256::MAX, |rest| rest.saturating_add(U256::ONE))
}
