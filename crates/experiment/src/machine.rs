//! What the nodes need of the machine.

use crate::ExperimentError;
use nimble_sim::evaluation::Scenario;
use std::path::Path;
use tempfile::TempDir;

/// A node's files beside its peers' sockets: two databases with their locks, and a listener.
const FILES_PER_NODE: usize = 12;
const OTHER_FILES: usize = 128;

/// Hundreds of nodes that sync to one disk would measure the disk.
const MEMORY: &str = "/dev/shm";
const BYTES_PER_NODE: f64 = 10e6;
const BYTES_PER_TRANSACTION: f64 = 2e3;

/// Raises the limit on open files as far as is needed.
pub(crate) fn allow_files(scenario: &Scenario) -> Result<(), ExperimentError> {
    let needed = (scenario.nodes * (FILES_PER_NODE + scenario.peers.min(scenario.nodes)) + OTHER_FILES) as u64;
    match rlimit::increase_nofile_limit(needed) {
        Ok(limit) if limit < needed => Err(ExperimentError::OpenFiles { needed, limit }),
        // If the limit is unknown and too low, the first node that lacks a file says so.
        _ => Ok(()),
    }
}

/// Suits the process to thousands of threads that mostly sleep. A kernel that lacks a setting just refuses it.
#[cfg(target_os = "linux")]
#[expect(unsafe_code)]
pub(crate) fn expect_many_threads() {
    use libc::c_ulong;
    const PR_FUTEX_HASH: libc::c_int = 78;
    const SET_SLOTS: c_ulong = 1;
    const FUTEX_SLOTS: c_ulong = 1 << 15;
    // The kernel sizes its table of sleepers by the cores, so each wake-up would search hundreds. And huge pages would
    // give each thread megabytes to clear when it first works.
    for (option, first, second) in [(PR_FUTEX_HASH, SET_SLOTS, FUTEX_SLOTS), (libc::PR_SET_THP_DISABLE, 1, 0)] {
        // SAFETY: these options take only integers.
        unsafe { libc::prctl(option, first, second, 0 as c_ulong, 0 as c_ulong) };
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn expect_many_threads() {}

pub(crate) fn make_datadir(scenario: &Scenario, parent: Option<&Path>) -> Result<TempDir, ExperimentError> {
    let make = |parent: &Path| {
        let made = std::fs::create_dir_all(parent).and_then(|()| TempDir::with_prefix_in("nimble-experiment-", parent));
        made.map_err(|cause| ExperimentError::Datadir { parent: parent.to_owned(), cause })
    };
    let transactions = scenario.rate * scenario.duration.as_secs_f64();
    let needed = scenario.nodes as f64 * (BYTES_PER_NODE + transactions * BYTES_PER_TRANSACTION);
    let fits = rustix::fs::statvfs(MEMORY).is_ok_and(|room| room.f_bavail as f64 * room.f_frsize as f64 > needed);
    match parent {
        Some(parent) => make(parent),
        None if fits => make(Path::new(MEMORY)).or_else(|_| make(&std::env::temp_dir())),
        None => make(&std::env::temp_dir()),
    }
}
