//! The random search: each seed makes up a network, and a story in which all the attacks are mixed.

mod miner;
mod play;
mod senders;
mod world;

use crate::{Property, Summary, Violation};
use nimble_protocol::Rule;
use play::Play;
use rayon::prelude::*;
use std::{fmt, ops::Range, panic};

/// Runs one seed.
pub fn check(seed: u64) -> Result<Summary, Violation> {
    run(seed, || Play::new(seed, None))
}

/// Runs one seed with a rule taken out of every node.
pub fn check_without(rule: Rule, seed: u64) -> Result<Summary, Violation> {
    run(seed, || Play::new(seed, Some(rule)))
}

/// Runs one seed, and hands `sink` everything that happens, a line at a time. Times are in units of D.
pub fn replay(seed: u64, sink: impl FnMut(fmt::Arguments<'_>) + 'static) -> Result<Summary, Violation> {
    run(seed, || Play::new(seed, None).traced(sink))
}

/// Runs seeds on all cores, calling `progress` after each. The error is that of the lowest seed that fails.
pub fn check_range(seeds: Range<u64>, progress: impl Fn() + Sync) -> Result<Summary, Violation> {
    /// Small enough that a failure ends the search soon.
    const BATCH: u64 = 1024;
    let mut total = Summary::default();
    for first in seeds.clone().step_by(BATCH as usize) {
        let batch = (first..seeds.end.min(first.saturating_add(BATCH))).into_par_iter();
        for result in batch.map(check).inspect(|_| progress()).collect::<Vec<_>>() {
            total += result?;
        }
    }
    Ok(total)
}

fn run(seed: u64, play: impl FnOnce() -> Play) -> Result<Summary, Violation> {
    let result = panic::catch_unwind(panic::AssertUnwindSafe(|| play().run())).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref().copied());
        let facts = format!("the run panicked: {}", text.unwrap_or("no message"));
        Err(Violation { property: Property::Sanity, facts, seed: None })
    });
    result.map_err(|violation| Violation { seed: Some(seed), ..violation })
}
