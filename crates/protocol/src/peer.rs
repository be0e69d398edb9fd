/// One connection to a peer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub struct PeerId(pub u64);
