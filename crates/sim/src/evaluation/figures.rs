//! The figures that a run gives, and how those of several seeds are joined.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unit {
    /// Milliseconds. Seeds give their mean.
    Time,
    /// Milliseconds. Seeds give their greatest.
    Longest,
    /// Seeds give their mean.
    Fraction,
    /// Seeds give their sum.
    Count,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Metric {
    /// Its place in the JSON. A dot leads into an object.
    pub(super) key: &'static str,
    pub(super) label: &'static str,
    pub(super) unit: Unit,
}

/// One run's figures. There is no value where there was nothing to measure.
pub(super) type Figures = Vec<(Metric, Option<f64>)>;

macro_rules! metrics {
    ($($name:ident: $key:literal, $unit:ident, $label:literal;)*) => {$(
        pub(super) const $name: Metric = Metric { key: $key, label: $label, unit: Unit::$unit };
    )*};
}

metrics! {
    TRANSACTIONS: "transactions", Count, "transactions";
    PROMISES: "promises", Count, "promised";
    BROKEN: "brokenPromises", Count, "broken promises";
    UNCOMMITTED: "uncommitted", Count, "uncommitted at the end";
    PROMISE_MEAN: "promiseLatencyMs.mean", Time, "promise, mean";
    PROMISE_P50: "promiseLatencyMs.p50", Time, "promise, median";
    PROMISE_P99: "promiseLatencyMs.p99", Time, "promise, p99";
    COMMIT_MEAN: "commitLatencyMs.mean", Time, "commit, mean";
    COMMIT_P50: "commitLatencyMs.p50", Time, "commit, median";
    COMMIT_P99: "commitLatencyMs.p99", Time, "commit, p99";
    USABLE_MEAN: "usableLatencyMs.mean", Time, "usable, mean";
    USABLE_P50: "usableLatencyMs.p50", Time, "usable, median";
    USABLE_P99: "usableLatencyMs.p99", Time, "usable, p99";
    DELIVERY: "maxDeliveryMs", Longest, "longest delivery";
    TRANSACTION_DELIVERY: "maxTransactionDeliveryMs", Longest, "longest delivery of a transaction";
    BLOCK_DELIVERY: "maxBlockDeliveryMs", Longest, "longest delivery of a block";
    LATE: "lateDeliveries", Fraction, "deliveries later than D";
    BLOCKS: "blocks", Count, "blocks";
    MPU: "mpu", Fraction, "MPU";
    FAIRNESS: "fairness", Fraction, "fairness";
    LARGEST_FRAGMENT: "largestFragment", Fraction, "largest fragment";
    TIME_SPLIT: "timeSplit", Fraction, "time split";
    SPELL: "splitSpellMs", Time, "spell of split";
    STRIKES: "strikes", Count, "strikes";
    HEALING: "healingMs", Time, "healing";
    POWER_LOST: "powerLost", Fraction, "power lost";
    ATTACKER_BLOCKS: "attackerBlocks", Fraction, "attacker's blocks";
    ZERO_CONFIRMATIONS: "zeroConfirmations", Fraction, "0 confirmations";
    ONE_CONFIRMATION: "oneConfirmation", Fraction, "1 confirmation";
    ON_PROMISE: "promise", Fraction, "promise";
    ON_COMMIT: "commit", Fraction, "commit";
    BROKEN_UNGUARDED: "broken.noGuard", Fraction, "broken: no guard";
    BROKEN_ONE_PEER: "broken.onePeer", Fraction, "broken: 1 peer";
    BROKEN_MAJORITY: "broken.majority", Fraction, "broken: majority";
    SERVED_UNGUARDED: "promised.noGuard", Fraction, "promised: no guard";
    SERVED_ONE_PEER: "promised.onePeer", Fraction, "promised: 1 peer";
    SERVED_MAJORITY: "promised.majority", Fraction, "promised: majority";
}

/// A figure over several seeds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Estimate {
    pub(super) value: f64,
    /// The standard deviation between seeds, if there are several.
    pub(super) spread: Option<f64>,
}

impl Metric {
    pub(super) fn join(self, values: &[f64]) -> Option<Estimate> {
        let (greatest, count) = (values.iter().copied().reduce(f64::max)?, values.len() as f64);
        let sum: f64 = values.iter().sum();
        let squares: f64 = values.iter().map(|value| (value - sum / count).powi(2)).sum();
        let value = match self.unit {
            Unit::Time | Unit::Fraction => sum / count,
            Unit::Longest => greatest,
            Unit::Count => sum,
        };
        Some(Estimate { value, spread: (values.len() > 1).then(|| (squares / (count - 1.0)).sqrt()) })
    }

    pub(super) fn show(self, estimate: Option<Estimate>) -> String {
        let Some(Estimate { value, spread }) = estimate else { return "-".to_owned() };
        let (scale, digits, unit) = match self.unit {
            Unit::Count => return format!("{value:.0}"),
            Unit::Longest => return format!("{value:.0} ms"),
            Unit::Fraction => (100.0, 1, "%"),
            Unit::Time => (1e-3, if value < 1e5 { 2 } else { 0 }, " s"),
        };
        let spread = spread.map(|spread| format!(" ± {:.digits$}", spread * scale)).unwrap_or_default();
        format!("{:.digits$}{spread}{unit}", value * scale)
    }
}

pub(super) fn ratio(part: usize, whole: usize) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}
