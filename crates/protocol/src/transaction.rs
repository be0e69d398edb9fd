use alloy_primitives::{Address, B256, U256};
use std::{any::Any, sync::Arc};

/// A place in an account's sequence, which only one transaction or authorization can use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub struct Slot {
    /// The account.
    pub address: Address,
    /// The nonce.
    pub nonce: u64,
}

/// What the rules need to know of a transaction. Its signature and chain id have been checked.
#[derive(Clone, Debug, Default)]
pub struct Transaction {
    /// Its hash.
    pub hash: B256,
    /// Its sender.
    pub sender: Address,
    /// Its nonce.
    pub nonce: u64,
    /// Its recipient, or `None` for a contract creation.
    pub to: Option<Address>,
    /// The wei it moves.
    pub value: U256,
    /// The most gas it may use.
    pub gas_limit: u64,
    /// The most it pays for a unit of gas.
    pub fee_cap: u128,
    /// The most of that which goes to the miner.
    pub tip: u128,
    /// Its encoded length in bytes.
    pub size: usize,
    /// The hashes that it declares as dependencies.
    pub dependencies: Vec<B256>,
    /// The slots that its well-signed EIP-7702 authorizations would use.
    pub authorizations: Vec<Slot>,
    /// It fails the pool's stateless checks. It still counts in a block and as evidence of a conflict.
    pub unpoolable: bool,
    /// The caller's own form of it, handed back untouched.
    pub payload: Option<Arc<dyn Any + Send + Sync>>,
}

impl Transaction {
    /// The slot that it uses.
    pub fn slot(&self) -> Slot {
        Slot { address: self.sender, nonce: self.nonce }
    }

    /// The most that it can take from its sender.
    pub(crate) fn cost(&self) -> U256 {
        (U256::from(self.gas_limit) * U256::from(self.fee_cap)).saturating_add(self.value)
    }

    /// Its share of a quota: one for each KiB, rounded up.
    pub(crate) fn weight(&self) -> u64 {
        self.size.div_ceil(1024).max(1) as u64
    }

    /// Who is sure to get its value, unless they have code. A carrier could give them code on the way.
    pub(crate) fn payee(&self) -> Option<Address> {
        self.to.filter(|to| *to != self.sender && !self.value.is_zero() && self.authorizations.is_empty())
    }

    /// The slots of its authorizations, but for those that its own nonce has already made stale.
    pub(crate) fn claims(&self) -> impl Iterator<Item = Slot> + '_ {
        self.authorizations.iter().copied().filter(|slot| slot.address != self.sender || slot.nonce > self.nonce)
    }

    /// Whether including one of the two can make the other invalid.
    pub(crate) fn rivals(&self, other: &Self) -> bool {
        self.hash != other.hash
            && (self.slot() == other.slot()
                || self.claims().any(|slot| slot == other.slot())
                || other.claims().any(|slot| slot == self.slot()))
    }

    /// Geth's replacement rule: both prices rise, by a tenth or more.
    pub(crate) fn outbids(&self, old: &Self) -> bool {
        let bumped = |new: u128, old: u128| new > old && new - old >= old / 10;
        bumped(self.fee_cap, old.fee_cap) && bumped(self.tip, old.tip)
    }
}
