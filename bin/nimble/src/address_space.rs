//! Life under `ulimit -v`, which counts what is reserved and not what is used.

use nimble_chain::address_space_limit;
use std::{env, os::unix::process::CommandExt, process::Command};

/// Unless told, mimalloc reserves 1 GiB at a time, and glibc 64 MiB for each thread.
const THRIFT: [(&str, &str); 2] = [("MIMALLOC_ARENA_RESERVE", "32MiB"), ("MALLOC_ARENA_MAX", "1")];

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
}

/// Names the limit after an error that it may have caused: no memory, or no stack for a thread.
pub(crate) fn explain(error: String) -> String {
    let is_shortage =
        ["Cannot allocate memory", "Resource temporarily unavailable"].iter().any(|it| error.contains(it));
    match address_space_limit().filter(|_| is_shortage) {
        Some(limit) => format!("{error}; `ulimit -v` allows only {} MiB of address space, so raise it", limit >> 20),
        None => error,
    }
}
