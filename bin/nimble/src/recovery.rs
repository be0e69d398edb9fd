//! The flags by which a node goes on after it has lost its journal.

#[derive(Clone, Copy, clap::Args)]
pub(crate) struct Recovery {
    /// Go on after a lost journal or on a backup. Nothing is promised or mined until peers have told what they hold
    #[arg(long = "nimble.recover")]
    pub(crate) recover: bool,
    /// The same for a node with no peer to learn from: go on at once, at the risk of contradicting a lost promise
    #[arg(long = "nimble.forget")]
    pub(crate) forget: bool,
}
