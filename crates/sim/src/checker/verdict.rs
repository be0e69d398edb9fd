//! What the checker concludes.

use std::{fmt, ops::AddAssign};

/// What must always hold. The first six are the protocol's properties, in their order. Properties 7 and 8 give 1 and 6
/// a time, so they are reported as those, with their own numbers in the facts. So is property 9, as 5.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Property {
    /// What one node promises, every node commits, and by the deadline.
    PromiseKept,
    /// Green anywhere is at least yellow everywhere, and no rival ages.
    GreenIsYellow,
    /// Dependencies are promised and committed first.
    CausalOrder,
    /// RRS differs by at most one rung, give or take D.
    CloseRrs,
    /// A promised balance is covered.
    BalanceCovered,
    /// Honest transactions commit, no account is locked, and nothing cheap jams a network.
    Liveness,
    /// Nodes never panic or make endless work, keep their pools' sums and limits, and commit only at depth C.
    Sanity,
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sanity => f.write_str("a sanity check"),
            _ => write!(f, "property {}", *self as u8 + 1),
        }
    }
}

/// A property that failed while the assumptions held.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct Violation {
    /// Which one.
    pub property: Property,
    /// When, where and for which transaction.
    pub facts: String,
    /// The seed of the run, if it was a random one.
    pub seed: Option<u64>,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} failed: {}", self.property, self.facts)?;
        match self.seed {
            Some(seed) => write!(f, "\nseed {seed}; replay it with a trace: nimble sim --check 1 --seed {seed}"),
            None => Ok(()),
        }
    }
}

/// Counts over runs that broke no property.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    /// Runs.
    pub runs: u64,
    /// Runs that left the assumptions, as hostile power put C blocks on a rival of a green transaction.
    pub overpowered: u64,
    /// Runs that left the assumptions, as two branches both got C blocks deep and were committed.
    pub commits_undone: u64,
    /// Transactions sent or mined.
    pub transactions: u64,
    /// Transactions that some node promised.
    pub promised: u64,
    /// Transactions for which some node saw a conflict.
    pub contested: u64,
    /// Blocks published.
    pub blocks: u64,
    /// Times that a node got a block heavier than its head and did not take it.
    pub refusals: u64,
    /// Crashes, pauses and cuts.
    pub faults: u64,
}

impl Summary {
    /// The runs that left the assumptions. Each was checked up to that moment.
    pub fn outside(&self) -> u64 {
        self.overpowered + self.commits_undone
    }
}

impl AddAssign for Summary {
    fn add_assign(&mut self, other: Self) {
        self.runs += other.runs;
        self.overpowered += other.overpowered;
        self.commits_undone += other.commits_undone;
        self.transactions += other.transactions;
        self.promised += other.promised;
        self.contested += other.contested;
        self.blocks += other.blocks;
        self.refusals += other.refusals;
        self.faults += other.faults;
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { runs, overpowered, commits_undone, transactions, promised, contested, blocks, refusals, faults } =
            self;
        writeln!(f, "{runs} runs, no property failed")?;
        writeln!(f, "{transactions} transactions: {promised} promised, {contested} contested")?;
        writeln!(f, "{blocks} blocks, {refusals} refusals of a heavier block, {faults} node faults")?;
        write!(
            f,
            "{} runs left the assumptions: {overpowered} overpowered, {commits_undone} with a commit undone",
            self.outside()
        )
    }
}

/// A [`Summary`], and the counts of property 9.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// The counts that the model has too.
    pub summary: Summary,
    /// Payments that some node promised.
    pub payments: u64,
    /// Those of them in tokens.
    pub token_payments: u64,
    /// Those of these that needed the tokens of a declared dependency.
    pub dependent_payments: u64,
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.summary += other.summary;
        self.payments += other.payments;
        self.token_payments += other.token_payments;
        self.dependent_payments += other.dependent_payments;
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { summary, payments, token_payments, dependent_payments } = self;
        writeln!(f, "{summary}")?;
        write!(
            f,
            "{payments} payments promised: {token_payments} in tokens, {dependent_payments} funded by a dependency"
        )
    }
}
