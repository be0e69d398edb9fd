//! 95% confidence intervals.

/// Student's t at 97.5%, for 1 to 10 degrees of freedom.
const T: [f64; 10] = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228];
/// The same for the normal distribution.
const Z: f64 = 1.96;

/// A mean over independent runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub(super) mean: f64,
    /// Half of its width. One run gives none.
    pub(super) margin: Option<f64>,
}

impl Interval {
    pub(super) fn of(values: &[f64]) -> Option<Self> {
        let (freedom, count) = (values.len().checked_sub(1)?, values.len() as f64);
        let mean = values.iter().sum::<f64>() / count;
        let margin = freedom.checked_sub(1).map(|row| {
            let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / freedom as f64;
            // Past the table, this is within 0.01 of t.
            T.get(row).copied().unwrap_or(Z + 2.6 / freedom as f64) * (variance / count).sqrt()
        });
        Some(Self { mean, margin })
    }

    pub(super) fn show(interval: Option<Self>, scale: f64, unit: &str) -> String {
        let Some(Self { mean, margin }) = interval else { return "-".to_owned() };
        let margin = margin.map(|margin| format!(" ± {:.1}", margin * scale)).unwrap_or_default();
        format!("{:.1}{margin}{unit}", mean * scale)
    }
}

/// Wilson's bounds on a chance, which still say something when no trial succeeds.
pub(super) fn chance_bounds(share: f64, trials: f64) -> [f64; 2] {
    let weight = Z * Z / trials;
    let margin = (weight * share * (1.0 - share) + weight * weight / 4.0).sqrt();
    [-margin, margin].map(|side| ((share + weight / 2.0 + side) / (1.0 + weight)).clamp(0.0, 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_are_the_textbook_ones() {
        let show = |values: &[f64]| Interval::show(Interval::of(values), 10.0, "%");
        assert_eq!([show(&[1.0, 2.0, 3.0, 4.0, 5.0]), show(&[1.0]), show(&[])], ["30.0 ± 19.6%", "10.0%", "-"]);
        let bounds = |share| chance_bounds(share, 100.0).map(|bound| (bound * 1e3).round());
        assert_eq!([bounds(0.0), bounds(0.5)], [[0.0, 37.0], [404.0, 596.0]]);
    }
}
