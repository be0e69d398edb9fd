//! The search for a nonce.

use std::{
    sync::{
        OnceLock,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
    thread,
};

use alloy_primitives::{B64, B256, U256};

use super::{Source, target};

/// Most threads that one search starts.
const MAX_THREADS: usize = 1024;
/// Nonces tried between two updates of the shared counter.
const COUNT_EVERY: u64 = 64;

/// The two header fields that make a seal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Solution {
    /// The nonce found.
    pub nonce: B64,
    /// Its mix hash.
    pub mix_hash: B256,
}

/// Tries nonces on `threads` threads (1 to 1,024) until one meets `difficulty`, or gives `None` once `cancel` is set.
///
/// Adds the nonces tried to `hashes` as it goes. Threads start at random, so miners do not repeat each other.
pub fn search(
    source: &(impl Source + ?Sized),
    seal_hash: B256,
    difficulty: U256,
    threads: usize,
    cancel: &AtomicBool,
    hashes: &AtomicU64,
) -> Option<Solution> {
    let target = target(difficulty);
    let found = OnceLock::new();
    let work = || {
        let (start, mut tried) = (rand::random::<u64>(), 0);
        while found.get().is_none() && !cancel.load(Ordering::Relaxed) {
            let nonce = B64::from(start.wrapping_add(tried));
            let proof = source.proof(seal_hash, nonce);
            if proof.meets(target) {
                found.get_or_init(|| Solution { nonce, mix_hash: proof.mix_hash });
            }
            tried += 1;
            if tried % COUNT_EVERY == 0 {
                hashes.fetch_add(COUNT_EVERY, Ordering::Relaxed);
            }
        }
        hashes.fetch_add(tried % COUNT_EVERY, Ordering::Relaxed);
    };
    thread::scope(|scope| {
        for _ in 1..threads.min(MAX_THREADS) {
            // If the system has no more threads to give, those that started do the search.
            if thread::Builder::new().spawn_scoped(scope, work).is_err() {
                break;
            }
        }
        work();
    });
    found.into_inner()
}
