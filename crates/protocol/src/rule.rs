/// A rule that the simulator can take out, to show that its checker notices. A node never does.
///
/// The functions that make up a rule are marked `#[rule(Name)]`, which also says what stands in for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rule {
    /// A transaction is ready only if its worst-case cost is covered.
    FundsToHold,
    /// Holding and ageing go by the committed base fee, which all nodes share.
    CommittedFee,
    /// A holder is relayed again whenever its footing improves.
    RelayAgain,
    /// An aged holder keeps its slot when it stops being ready.
    KeepAged,
    /// A holder that is not ready and has no age gives up its slot.
    ReleaseUnaged,
    /// The transactions of a side block count as received.
    BlocksAsReceipt,
    /// A slot outlives inclusion, so an orphaned transaction is mined again.
    KeepOrphaned,
    /// Holders that cannot age get a quarter of the pool, and are evicted to admit one that can.
    EvictShaky,
    /// A contested transaction that is evicted comes back contested.
    RememberEvicted,
    /// A node whose ready pool is half full is unhealthy.
    PoolHealth,
    /// Miners take yellow and green transactions first.
    AgedFirst,
    /// A transaction that asks for more than the network's promise gas is not promised.
    PromiseGas,
    /// A holder's first conflict is flooded.
    FloodConflicts,
    /// A peer that relays into a contested slot is answered with a pair.
    AnswerRivals,
    /// Competing with a queued transaction that a peer relayed is a conflict.
    QueuedConflicts,
    /// Peers that connect exchange holders and conflicts.
    Exchange,
    /// An authorization claims its authority's slot.
    Claims,
    /// A block whose authorization uses a holder's nonce conflicts with it.
    UsurpedNonce,
    /// Age is capped by the ages of dependencies.
    DependencyCap,
    /// Age is capped by the ages of the transfers that fund it.
    FundingCap,
    /// What commits unpromised ages from the commit on.
    CommitClock,
    /// Commit follows the heaviest valid chain, refused blocks included.
    CommitOnHeaviest,
    /// A discarded transaction's declared dependants are discarded.
    DiscardDependants,
    /// Dependencies are promised or committed first.
    PromiseOrder,
    /// A sender with delegated code gets no promise.
    Delegation,
    /// The promised balance covers a promise.
    PromisedBalance,
    /// The fee cap covered the head's base fee for the whole window.
    HeadFee,
    /// The node was healthy for the whole window.
    Health,
    /// Heartbeats show that the links were up until age AT − 1.
    Heartbeats,
    /// A promise needs room in blocks for all that can be ahead of it.
    Room,
    /// A node that has lost a holder has no room in its class for L blocks.
    LostHolders,
    /// A miner passes over a sender that does not fit, and goes on until the block is full.
    PullUntilFull,
    /// The best tips among payments go ahead of the line.
    BestTips,
    /// Miners keep blocks small while a holder that may be promised is priced out.
    LowerFee,
    /// A fee cap that the base fee cannot fall back to is not promised.
    LeastCap,
    /// An unpromised holder that has long been priced out gives up its slot.
    ReleasePricedOut,
    /// A clock runs only for what every fork to come allows, and what a fork has ended is dropped.
    LaterForks,
    /// A transaction that asks for more gas than a block has is not ready.
    GasLimit,
    /// A contested holder is mined whatever its tip.
    MineContested,
    /// Cheap holders get an eighth of the pool.
    CheapQuota,
    /// What relies on a cheap holder counts as cheap.
    CheapReliants,
    /// A node that joins takes its bias from most of its peers.
    ReportedAges,
    /// A peer that cannot be shown a conflict gets no answer to its heartbeats.
    HoldHeartbeats,
    /// A holder whose conflict cannot be shown to a peer that relays it ages again, for its bias.
    ResumeClock,
}
