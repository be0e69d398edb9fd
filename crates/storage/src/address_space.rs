//! How much address space each database reserves.

use parking_lot::Mutex;
use rustix::process::{Resource, getrlimit};
use std::{
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering},
};

/// The first databases of a process reserve this much, which is what a lone node gets.
const LARGE_MAP: u64 = 1 << 41;
const LARGE_MAPS: usize = 4;
/// The others reserve little enough for a thousand to fit in one process.
const SMALL_MAP: u64 = 1 << 35;
/// The least that a database can grow by before a restart.
const LEAST_ROOM: u64 = 16 << 20;
/// The chain and the journal.
const DATABASES_PER_NODE: u64 = 2;

/// By directory, since a repair opens one several times.
static LARGE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
static NODES: AtomicU64 = AtomicU64::new(1);

/// Says how many nodes this process is about to run, so that under `ulimit -v` the first leave room for the last.
pub fn expect_nodes(count: usize) {
    NODES.fetch_max(count as u64, Ordering::Relaxed);
}

/// The bytes that `ulimit -v` allows the process.
pub fn address_space_limit() -> Option<u64> {
    getrlimit(Resource::As).current
}

/// The reservations to try for a file of `used` bytes, largest first.
pub(crate) fn sizes(dir: &Path, used: u64) -> impl Iterator<Item = u64> + use<> {
    let mut large = LARGE.lock();
    if large.len() < LARGE_MAPS && large.iter().all(|known| known != dir) {
        large.push(dir.to_owned());
    }
    let usual = if large.iter().any(|known| known == dir) { LARGE_MAP } else { SMALL_MAP };
    sizes_within(used, usual, address_space_limit(), NODES.load(Ordering::Relaxed))
}

fn sizes_within(used: u64, usual: u64, limit: Option<u64>, nodes: u64) -> impl Iterator<Item = u64> {
    // The other half is for the heap and the threads' stacks.
    let allowed = limit.map_or(u64::MAX, |limit| (limit / 2 / (nodes * DATABASES_PER_NODE)).max(used + used / 4));
    let least = used + LEAST_ROOM;
    let first = usual.max((2 * used).next_power_of_two()).min(allowed).max(least);
    let smaller = move |size: &u64| (*size > least).then(|| (used + (size - used) / 2).max(least));
    std::iter::successors(Some(first), smaller).map(|size| size.next_multiple_of(1 << 20))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_is_shared_out_and_every_size_holds_the_file() {
        let mib = |used: u64, limit: Option<u64>, nodes| -> Vec<u64> {
            sizes_within(used << 20, LARGE_MAP, limit.map(|mib| mib << 20), nodes).map(|size| size >> 20).collect()
        };
        assert_eq!(mib(0, None, 4)[0], 2 << 20);
        assert_eq!(mib(0, Some(1024), 4), [64, 32, 16]);
        assert_eq!(mib(0, Some(1024), 100), [16]);
        assert_eq!(mib(400, Some(1024), 1), [500, 450, 425, 416]);
    }
}
