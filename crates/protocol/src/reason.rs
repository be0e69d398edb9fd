use alloy_primitives::B256;

/// Why a transaction stands where it does.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum Reason {
    #[error("dependency: it waits for nonce {0} of its sender")]
    EarlierNonce(u64),
    #[error("dependency: it waits for {0}")]
    Dependency(B256),
    #[error("funds: it needs money that is not yet promised or committed")]
    Funds,
    #[error("base fee: its fee cap is under {0} wei")]
    BaseFee(u128),
    #[error("base fee: its fee cap is under the {0} wei that the base fee can always fall back to, so commit decides")]
    LeastCap(u128),
    #[error("room: blocks may have no room for it in time")]
    Room,
    #[error("room: the pool has no room for it to age")]
    PoolRoom,
    #[error("gas: it asks for more than the {0} that a block has")]
    BlockGas(u64),
    #[error("fork: it is not valid under the rules of the committed block and of every later fork")]
    Fork,
    #[error("fork: no block can hold it any more")]
    Invalid,
    #[error("delegation: its sender has or is getting code, so commit decides")]
    Delegation,
    #[error("delegation: a sender with code has one transaction in flight")]
    OneInFlight,
    #[error("gas: it asks for more than the {0} that can be promised, so commit decides")]
    Gas(u64),
    #[error("cheat: an edit of its sender's account has not committed")]
    Edited,
    #[error("health: this node has not been healthy for a whole window")]
    Health,
    #[error("window: one of its conditions has not yet held for a whole window")]
    Window,
    #[error("activation: promises start a window after block {0} commits")]
    Activation(u64),
    #[error("promises are off on this network")]
    NoPromises,
    #[error("conflict: a rival for its nonce was seen, so commit decides")]
    Contested,
    #[error("conflict: its nonce is held by {0}")]
    Held(B256),
    #[error("it fails the pool's checks")]
    Unpoolable,
    #[error("the ready pool is full")]
    PoolFull,
    #[error("replaced by {0}")]
    Replaced(B256),
    #[error("evicted from a full pool")]
    Evicted,
    #[error("expired")]
    Expired,
    #[error("its nonce was used by a rival that committed")]
    NonceUsed,
    #[error("its dependency {0} was discarded")]
    DiscardedDependency(B256),
    #[error("a promise that it relied on was broken")]
    BrokenSupport,
    #[error("a cheat, or a broken promise, took away what it relied on")]
    Cheated,
}
