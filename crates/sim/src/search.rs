//! The random search: each seed makes up a network, and a story in which all the attacks are mixed.

mod jams;
mod miner;
mod play;
mod senders;
mod tokens;
mod world;

use crate::{Property, Summary, Tally, Violation};
use nimble_protocol::Rule;
use play::Play;
use rayon::prelude::*;
use std::{fmt, ops::Range, panic};

/// Runs one seed.
pub fn check(seed: u64) -> Result<Summary, Violation> {
    Search::default().check(seed)
}

/// Runs one seed with a rule taken out of every node.
pub fn check_without(rule: Rule, seed: u64) -> Result<Summary, Violation> {
    Search { removed_rule: Some(rule), ..Search::default() }.check(seed)
}

/// Runs one seed, and hands `sink` everything that happens, a line at a time. Times are in units of D.
pub fn replay(seed: u64, sink: impl FnMut(fmt::Arguments<'_>) + 'static) -> Result<Summary, Violation> {
    Search::default().replay(seed, sink)
}

/// Runs seeds on all cores, calling `progress` after each. The error is that of the lowest seed that fails.
pub fn check_range(seeds: Range<u64>, progress: impl Fn() + Sync) -> Result<Summary, Violation> {
    Search::default().check_range(seeds, progress)
}

/// What the seeds are played on. The default is the model, with every rule.
#[derive(Clone, Copy, Debug, Default)]
pub struct Search {
    /// Whether transactions are signed, and blocks built, validated and executed by the node's own code.
    pub whole_nodes: bool,
    /// A rule that every node goes without.
    pub removed_rule: Option<Rule>,
}

impl Search {
    /// See [`check`].
    pub fn check(self, seed: u64) -> Result<Summary, Violation> {
        run(seed, || Play::new(seed, self)).map(|tally| tally.summary)
    }

    /// See [`replay`].
    pub fn replay(self, seed: u64, sink: impl FnMut(fmt::Arguments<'_>) + 'static) -> Result<Summary, Violation> {
        run(seed, || Play::new(seed, self).traced(sink)).map(|tally| tally.summary)
    }

    /// See [`check_range`].
    pub fn check_range(self, seeds: Range<u64>, progress: impl Fn() + Sync) -> Result<Summary, Violation> {
        run_range(seeds, |seed| Play::new(seed, self), progress).map(|tally| tally.summary)
    }
}

/// The [`Search`] on whole nodes, with token moves in the odd seeds and with counts of payments.
#[derive(Clone, Copy, Debug, Default)]
pub struct PaymentSearch {
    /// A rule that every node judges payments without.
    pub removed_rule: Option<nimble_payments::Rule>,
}

impl PaymentSearch {
    fn play(self, seed: u64) -> Play {
        let mut play = Play::new(seed, Search { whole_nodes: true, removed_rule: None });
        play.has_tokens = seed % 2 == 1;
        play.sim.remove_payment_rule(self.removed_rule);
        play
    }

    /// See [`check`].
    pub fn check(self, seed: u64) -> Result<Tally, Violation> {
        run(seed, || self.play(seed))
    }

    /// See [`replay`].
    pub fn replay(self, seed: u64, sink: impl FnMut(fmt::Arguments<'_>) + 'static) -> Result<Tally, Violation> {
        run(seed, || self.play(seed).traced(sink))
    }

    /// See [`check_range`].
    pub fn check_range(self, seeds: Range<u64>, progress: impl Fn() + Sync) -> Result<Tally, Violation> {
        run_range(seeds, |seed| self.play(seed), progress)
    }
}

fn run_range(
    seeds: Range<u64>,
    play: impl Fn(u64) -> Play + Sync,
    progress: impl Fn() + Sync,
) -> Result<Tally, Violation> {
    /// Small enough that a failure ends the search soon.
    const BATCH: u64 = 1024;
    let mut total = Tally::default();
    for first in seeds.clone().step_by(BATCH as usize) {
        let batch = (first..seeds.end.min(first.saturating_add(BATCH))).into_par_iter();
        for result in batch.map(|seed| run(seed, || play(seed))).inspect(|_| progress()).collect::<Vec<_>>() {
            total += result?;
        }
    }
    Ok(total)
}

fn run(seed: u64, play: impl FnOnce() -> Play) -> Result<Tally, Violation> {
    let result = panic::catch_unwind(panic::AssertUnwindSafe(|| play().run())).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref().copied());
        let facts = format!("the run panicked: {}", text.unwrap_or("no message"));
        Err(Violation { property: Property::Sanity, facts, seed: None })
    });
    result.map_err(|violation| Violation { seed: Some(seed), ..violation })
}
