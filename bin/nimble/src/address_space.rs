//! Life under `ulimit -v`, which counts what is reserved and not what is used.

use crate::process::complain;
use anyhow::{Result, ensure};
use nimble_chain::address_space_limit;
use std::{env, os::unix::process::CommandExt, panic, process::Command};

/// Unless told, mimalloc reserves 1 GiB at a time, and glibc 64 MiB for each thread.
const THRIFT: [(&str, &str); 2] = [("MIMALLOC_ARENA_RESERVE", "32MiB"), ("MALLOC_ARENA_MAX", "1")];

/// The MiB that the program and each node reserve at the very least, for code, maps and stacks.
const LEAST_MIB: u64 = 64;
const LEAST_NODE_MIB: u64 = 40;

/// Under a limit, starts the program again in this process with allocators that reserve little. They read their
/// settings before `main`.
pub(crate) fn economize() {
    let unset: Vec<_> = THRIFT.into_iter().filter(|(name, _)| env::var_os(name).is_none()).collect();
    if address_space_limit().is_some()
        && !unset.is_empty()
        && let (Ok(program), Some(name)) = (env::current_exe(), env::args_os().next())
    {
        // If that fails, the limit may still be high enough.
        let _ = Command::new(program).arg0(name).args(env::args_os().skip(1)).envs(unset).exec();
    }
    // Libraries panic when a thread gets no stack.
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |panic| match panic.payload_as_str().filter(|text| limit_behind(text).is_some()) {
        Some(text) => complain(format_args!("error: {}", explain(text.to_owned()))),
        None => usual(panic),
    }));
}

/// Refuses more nodes than can possibly fit.
pub(crate) fn check_room(nodes: usize) -> Result<()> {
    let needed = LEAST_NODE_MIB.saturating_mul(nodes as u64).saturating_add(LEAST_MIB);
    let allowed = address_space_limit().map_or(u64::MAX, |limit| limit >> 20);
    ensure!(
        needed <= allowed,
        "the devnet needs over {needed} MiB of address space, and `ulimit -v` allows {allowed} MiB"
    );
    Ok(())
}

/// Names the limit after an error that it may have caused.
pub(crate) fn explain(error: String) -> String {
    match limit_behind(&error) {
        Some(limit) => format!("{error}; `ulimit -v` allows only {} MiB of address space, so raise it", limit >> 20),
        None => error,
    }
}

/// The limit, if there is one and the error tells of no memory, or of no stack for a thread.
fn limit_behind(error: &str) -> Option<u64> {
    let is_shortage =
        ["Cannot allocate memory", "Resource temporarily unavailable"].iter().any(|it| error.contains(it));
    address_space_limit().filter(|_| is_shortage)
}
