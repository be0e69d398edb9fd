/// An entry's place in the order of arrival. Never reused, so a stale timer finds nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Id(pub(crate) u64);

impl Id {
    /// No entry has it.
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const MAX: Self = Self(u64::MAX);
}
