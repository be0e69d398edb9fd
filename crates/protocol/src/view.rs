use crate::{Params, RrsLadder, Rule, Time, fork_choice::Chain};

/// What every rule may read, and only [`Protocol`](crate::Protocol) changes: the parameters, the time and the chain.
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct View {
    pub(crate) params: Params,
    /// The network's `rrsLadder`, if it has one.
    pub(crate) ladder: Option<RrsLadder>,
    pub(crate) now: Time,
    pub(crate) chain: Chain,
    pub(crate) removed_rule: Option<Rule>,
}

impl View {
    /// What `#[rule]` asks before a rule runs.
    pub(crate) fn lacks(&self, rule: Rule) -> bool {
        self.removed_rule == Some(rule)
    }
}
