//! The mining dataset.

use std::{
    num::NonZero,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread,
};

use alloy_primitives::{B64, B256};
use memmap2::Mmap;
use parking_lot::Mutex;

use super::{
    cache::{Cache, allocate},
    epoch::Epoch,
    hashimoto::{ITEM_BYTES, PAGE_BYTES, Page, Proof, Source, from_bytes, hashimoto, to_bytes},
    store,
};
use crate::SealError;

/// Items that a thread derives between two looks at the cancel flag.
const BATCH_ITEMS: usize = 4096;
/// Items derived in step.
const LANES: usize = 16;
/// Pages of a stored dataset that are derived again before it is trusted.
const SPOT_CHECKS: u64 = 256;

/// One epoch's mining dataset.
#[derive(Debug)]
pub struct Dataset {
    cache: Arc<Cache>,
    bytes: Mmap,
}

impl Dataset {
    pub(super) fn open(
        cache: Arc<Cache>,
        dir: Option<&Path>,
        progress: &(dyn Fn(u64, u64) + Sync),
        cancel: &AtomicBool,
    ) -> Result<Self, SealError> {
        let (epoch, len) = (cache.epoch, cache.pages as usize * PAGE_BYTES);
        if let Some(bytes) = dir.and_then(|dir| store::load(dir, epoch, len).ok()) {
            let stored = Self { cache: cache.clone(), bytes };
            if stored.passes_spot_checks() {
                return Ok(stored);
            }
            tracing::warn!(epoch = epoch.0, "The stored Ethash dataset is damaged; generating it again");
        }

        let mut bytes = generate(&cache, len, progress, cancel)?;
        if let Some(dir) = dir {
            // The file's pages, unlike ours, are shared with other miners on this machine.
            match store::save(dir, epoch, &bytes).and_then(|()| store::load(dir, epoch, len)) {
                Ok(mapped) => bytes = mapped,
                Err(error) => tracing::warn!(dir = %dir.display(), %error, "Cannot save the Ethash dataset"),
            }
        }
        Ok(Self { cache, bytes })
    }

    pub(super) fn epoch(&self) -> Epoch {
        self.cache.epoch
    }

    fn page(&self, index: u32) -> Page {
        let bytes = &self.bytes[index as usize * PAGE_BYTES..];
        [from_bytes(bytes), from_bytes(&bytes[ITEM_BYTES..])]
    }

    fn passes_spot_checks(&self) -> bool {
        let last = u64::from(self.cache.pages - 1);
        (0..=SPOT_CHECKS)
            .map(|step| (last * step / SPOT_CHECKS) as u32)
            .all(|index| self.page(index) == self.cache.derive(2 * index))
    }
}

impl Source for Dataset {
    fn proof(&self, seal_hash: B256, nonce: B64) -> Proof {
        hashimoto(seal_hash, nonce, self.cache.pages, |index| self.page(index))
    }
}

/// Takes minutes, so it runs on threads of its own and leaves shared pools to the node's other work.
fn generate(
    cache: &Cache,
    len: usize,
    progress: &(dyn Fn(u64, u64) + Sync),
    cancel: &AtomicBool,
) -> Result<Mmap, SealError> {
    let mut bytes = allocate(len)?;
    let batches = Mutex::new(bytes.chunks_mut(BATCH_ITEMS * ITEM_BYTES).enumerate());
    let done = Mutex::new(0);
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, NonZero::get) {
            scope.spawn(|| {
                while !cancel.load(Ordering::Relaxed) {
                    let Some((index, batch)) = batches.lock().next() else { break };
                    fill(cache, index * BATCH_ITEMS, batch);
                    // Reporting under the lock keeps the figures in order.
                    let mut done = done.lock();
                    *done += batch.len();
                    progress(*done as u64, len as u64);
                }
            });
        }
    });
    if done.into_inner() < len {
        return Err(SealError::Cancelled);
    }
    bytes.make_read_only().map_err(|source| SealError::Allocation { bytes: len, source })
}

fn fill(cache: &Cache, first_item: usize, batch: &mut [u8]) {
    for (first, group) in (first_item..).step_by(LANES).zip(batch.chunks_mut(LANES * ITEM_BYTES)) {
        for (out, item) in group.chunks_exact_mut(ITEM_BYTES).zip(&cache.derive::<LANES>(first as u32)) {
            out.copy_from_slice(&to_bytes(item));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    /// More than two batches, and not a whole number of lanes.
    const PAGES: u32 = 4099;

    /// Opens a miniature dataset, and tells whether it had to be generated.
    fn open(epoch: u32, dir: Option<&Path>) -> (Dataset, bool) {
        let reports = Mutex::new(Vec::new());
        let cache = Arc::new(Cache::with_sizes(Epoch(epoch), 61, PAGES).unwrap());
        let report = |done, all| reports.lock().push((done, all));
        let dataset = Dataset::open(cache, dir, &report, &AtomicBool::new(false)).unwrap();
        let reports = reports.into_inner();
        assert!(reports.is_sorted() && reports.last().is_none_or(|(done, all)| done == all));
        for nonce in (0..8u64).map(B64::from) {
            assert_eq!(dataset.proof(B256::ZERO, nonce), dataset.cache.proof(B256::ZERO, nonce));
        }
        (dataset, !reports.is_empty())
    }

    fn files(dir: &Path) -> Vec<String> {
        let mut names: Vec<_> =
            fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    #[test]
    fn every_page_is_what_the_cache_derives() {
        let (dataset, _) = open(0, None);
        assert!((0..PAGES).all(|index| dataset.page(index) == dataset.cache.derive(2 * index)));
    }

    #[test]
    fn a_saved_dataset_is_reused_unless_damaged() {
        let dir = tempfile::tempdir().unwrap();
        let generated = || open(0, Some(dir.path())).1;
        assert!(generated());
        assert!(!generated());

        let path = dir.path().join(&files(dir.path())[0]);
        let mut bytes = fs::read(&path).unwrap();
        *bytes.last_mut().unwrap() ^= 1;
        for damaged in [&bytes[..], &bytes[..1000], &[]] {
            fs::write(&path, damaged).unwrap();
            assert!(generated());
        }
    }

    #[test]
    fn old_epochs_are_removed_and_other_files_kept() {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("notes"), "").unwrap();
        for epoch in 0..3 {
            open(epoch, Some(dir.path()));
        }
        assert_eq!(files(dir.path()), ["ethash-v1-epoch-1", "ethash-v1-epoch-2", "notes"]);
    }

    #[test]
    fn mining_goes_on_when_saving_fails() {
        let not_a_dir = tempfile::NamedTempFile::new().unwrap();
        assert!(open(0, Some(not_a_dir.path())).1);
    }

    #[test]
    fn cancelling_leaves_no_file() {
        let dir = tempfile::tempdir().unwrap();
        let cache = Arc::new(Cache::with_sizes(Epoch(0), 61, PAGES).unwrap());
        let result = Dataset::open(cache, Some(dir.path()), &|_, _| {}, &AtomicBool::new(true));
        assert!(matches!(result, Err(SealError::Cancelled)));
        assert!(files(dir.path()).is_empty());
    }
}
