use std::{
    ops::{Add, Sub},
    time::Duration,
};

/// A moment on the caller's monotonic clock, in microseconds from any origin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub struct Time(pub u64);

impl Time {
    pub(crate) const NEVER: Self = Self(u64::MAX);
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(u64::try_from(span.as_micros()).unwrap_or(u64::MAX)))
    }
}

impl Sub for Time {
    type Output = Duration;

    /// Zero if `earlier` is in fact later.
    fn sub(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }
}

/// An age in whole units of D, at most AT.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub struct Age(pub u32);

impl Age {
    pub(crate) const ZERO: Self = Self(0);
    /// A holder this old had time to reach every node and hear of any rival that came first there, so every
    /// correct node holds it.
    pub(crate) const HELD_EVERYWHERE: Self = Self(2);
}
