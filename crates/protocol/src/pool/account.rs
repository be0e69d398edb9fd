use super::{CommitClock, Id, slots::Slots};
use crate::AccountState;
use alloy_primitives::U256;
use std::collections::BTreeSet;

/// Money that committed unpromised, and so is still ageing.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Credit {
    pub(crate) amount: U256,
    pub(crate) clock: CommitClock,
}

/// A sender or authority that some entry names.
#[derive(Debug, Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Account {
    pub(crate) committed: AccountState,
    pub(crate) head: AccountState,
    /// The transactions known for each nonce. At most one holds the slot.
    pub(crate) slots: Slots,
    /// The entries with an authorization for each nonce.
    pub(crate) carriers: BTreeSet<(u64, Id)>,
    /// The running cost at the committed nonce. Running costs wrap, and only differences mean anything, so a
    /// commit need not renumber the holders above it.
    pub(crate) retired: U256,
    /// Oldest first.
    pub(crate) credits: Vec<Credit>,
    /// Below this nonce every holder has the best footing, so good news changes nothing there.
    pub(crate) frontier: u64,
    /// The nonces that a transfer could help. Those above follow from them.
    pub(super) short_of_money: BTreeSet<u64>,
    /// No holder has this nonce or a higher one.
    pub(crate) top: u64,
    /// Below this nonce every holder is promised.
    pub(super) unpromised: u64,
    pub(crate) promised_out: U256,
    pub(crate) queued: u64,
}

impl Account {
    pub(super) fn new(committed: AccountState, head: AccountState) -> Self {
        Self { committed, head, ..Self::default() }
    }

    pub(crate) fn credited(&self) -> U256 {
        self.credits.iter().fold(U256::ZERO, |sum, credit| sum.saturating_add(credit.amount))
    }

    /// Forgets the nonces that have committed, or are past the first without a holder.
    pub(super) fn trim_short_of_money(&mut self) {
        if !self.short_of_money.is_empty() {
            self.short_of_money.split_off(&self.top.max(self.head.nonce).saturating_add(1));
            self.short_of_money = self.short_of_money.split_off(&self.committed.nonce);
        }
    }

    pub(super) fn is_unused(&self) -> bool {
        self.slots.is_empty() && self.carriers.is_empty()
    }
}
