//! Millions of durations in little memory.

use std::time::Duration;

/// A percentile is then within 0.01%, and the bins take 128 KiB for each doubling of the longest duration.
const SIGNIFICANT_DIGITS: u8 = 4;
/// About nine years. Longer durations share its bin, which keeps the bins under 5 MiB.
const LONGEST_MICROS: u128 = 1 << 48;

pub(super) struct Histogram {
    /// In microseconds.
    bins: hdrhistogram::Histogram<u64>,
    /// The bins would round these two.
    sum: Duration,
    max: Duration,
}

impl Default for Histogram {
    fn default() -> Self {
        let bins = hdrhistogram::Histogram::new(SIGNIFICANT_DIGITS).expect("it takes up to five digits");
        Self { bins, sum: Duration::ZERO, max: Duration::ZERO }
    }
}

pub(super) fn millis(span: Duration) -> f64 {
    span.as_secs_f64() * 1e3
}

impl Histogram {
    pub(super) fn add(&mut self, span: Duration) {
        self.bins.record(span.as_micros().clamp(1, LONGEST_MICROS) as u64).expect("the bins grow to fit");
        (self.sum, self.max) = (self.sum.saturating_add(span), self.max.max(span));
    }

    /// In milliseconds, like the others.
    pub(super) fn mean(&self) -> Option<f64> {
        (!self.bins.is_empty()).then(|| millis(self.sum) / self.bins.len() as f64)
    }

    pub(super) fn max(&self) -> Option<f64> {
        (!self.bins.is_empty()).then(|| millis(self.max))
    }

    /// The 0th to the 100th percentile, or nothing if it is empty.
    pub(super) fn percentiles(&self) -> Vec<f64> {
        let (mut found, mut below) = (Vec::new(), 0);
        // Ranks are whole numbers here. As a float, 7% of 100 values rounds up to the eighth.
        for bin in self.bins.iter_recorded() {
            below += bin.count_at_value();
            let micros = self.bins.lowest_equivalent(bin.value_iterated_to());
            found.resize((below * 100 / self.bins.len()) as usize + 1, micros as f64 / 1e3);
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_close() {
        let mut histogram = Histogram::default();
        assert!(histogram.percentiles().is_empty() && histogram.mean().is_none());
        (1..=1000).for_each(|seconds| histogram.add(Duration::from_secs(seconds)));
        let found = histogram.percentiles();
        for (index, exact) in [(0, 1e3), (7, 70e3), (50, 500e3), (99, 990e3), (100, 1000e3)] {
            assert!((found[index] / exact - 1.0).abs() < 1e-4, "{index}: {}", found[index]);
        }
        assert_eq!((histogram.mean(), histogram.max()), (Some(500_500.0), Some(1e6)));
    }

    #[test]
    fn any_duration_fits_in_bounded_memory() {
        let mut histogram = Histogram::default();
        [Duration::ZERO, Duration::MAX, Duration::MAX].into_iter().for_each(|span| histogram.add(span));
        let found = histogram.percentiles();
        assert_eq!((found.len(), found[0], found[100]), (101, 1e-3, LONGEST_MICROS as f64 / 1e3));
        assert_eq!(histogram.max(), Some(millis(Duration::MAX)));
        assert!(histogram.bins.distinct_values() * size_of::<u64>() < 5 << 20);
    }
}
