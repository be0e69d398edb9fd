//! What transactions ask of blocks.

use crate::Transaction;
use std::ops::{Add, Sub};

/// Transactions are given room in two classes, so that a flood of cheap ones takes only its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) enum Class {
    /// It tips less than wallets are told to, or relies on one that does.
    Cheap,
    #[default]
    Paying,
}

impl Class {
    pub(crate) const BOTH: [Self; 2] = [Self::Cheap, Self::Paying];

    /// The class by tip alone. The declared one decides, because the effective one differs from head to head.
    pub(crate) fn of(tx: &Transaction, usual_tip: u128) -> Self {
        if tx.tip.min(tx.fee_cap) < usual_tip { Self::Cheap } else { Self::Paying }
    }
}

/// Some transactions, added up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Load {
    pub(crate) count: u64,
    pub(crate) bytes: u64,
    /// The gas that they ask for, which is the most that they can use on any branch.
    pub(crate) gas: u128,
    /// The part of that which large ones ask for.
    pub(crate) large_gas: u128,
}

impl Load {
    pub(crate) fn of(tx: &Transaction, large: bool) -> Self {
        let gas = u128::from(tx.gas_limit);
        Self { count: 1, bytes: tx.size as u64, gas, large_gas: if large { gas } else { 0 } }
    }

    pub(crate) fn within(self, limit: Self) -> bool {
        self.gas <= limit.gas && self.bytes <= limit.bytes
    }
}

impl Add for Load {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            count: self.count.saturating_add(other.count),
            bytes: self.bytes.saturating_add(other.bytes),
            gas: self.gas + other.gas,
            large_gas: self.large_gas + other.large_gas,
        }
    }
}

impl Sub for Load {
    type Output = Self;

    fn sub(self, part: Self) -> Self {
        Self {
            count: self.count - part.count,
            bytes: self.bytes - part.bytes,
            gas: self.gas - part.gas,
            large_gas: self.large_gas - part.large_gas,
        }
    }
}
