//! Millions of durations in little memory.

use std::time::Duration;

/// A bin is a float's exponent and the first 12 bits of its mantissa, so a quantile is within 0.03%.
const DROPPED_BITS: u32 = 11;
const FIRST_BIN: u32 = 1_f32.to_bits() >> DROPPED_BITS;

#[derive(Default)]
pub(super) struct Histogram {
    bins: Vec<u64>,
    count: u64,
    sum: Duration,
    max: Duration,
}

pub(super) fn millis(span: Duration) -> f64 {
    span.as_secs_f64() * 1e3
}

impl Histogram {
    pub(super) fn add(&mut self, span: Duration) {
        let micros = (span.as_micros() as u64).max(1) as f32;
        let bin = ((micros.to_bits() >> DROPPED_BITS) - FIRST_BIN) as usize;
        if bin >= self.bins.len() {
            self.bins.resize(bin + 1, 0);
        }
        self.bins[bin] += 1;
        (self.count, self.sum, self.max) = (self.count + 1, self.sum + span, self.max.max(span));
    }

    /// In milliseconds, like the others.
    pub(super) fn mean(&self) -> Option<f64> {
        (self.count > 0).then(|| millis(self.sum) / self.count as f64)
    }

    pub(super) fn max(&self) -> Option<f64> {
        (self.count > 0).then(|| millis(self.max))
    }

    /// The 0th to the 100th percentile, or nothing if it is empty.
    pub(super) fn percentiles(&self) -> Vec<f64> {
        let (mut found, mut below) = (Vec::new(), 0);
        for (bin, count) in self.bins.iter().enumerate().filter(|(_, count)| **count > 0) {
            below += count;
            let micros = f32::from_bits((bin as u32 + FIRST_BIN) << DROPPED_BITS);
            found.resize((below * 100 / self.count) as usize + 1, f64::from(micros) / 1e3);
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
        for (index, exact) in [(0, 1e3), (50, 500e3), (99, 990e3), (100, 1000e3)] {
            assert!((found[index] / exact - 1.0).abs() < 3e-4, "{index}: {}", found[index]);
        }
        assert_eq!((histogram.mean(), histogram.max()), (Some(500_500.0), Some(1e6)));
    }
}
