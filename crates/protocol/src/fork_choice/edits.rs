//! What cheats have changed that the ledger does not show yet. On other chains it stays empty.

use crate::{AccountChange, AccountState, Block, Header};
use alloy_primitives::{Address, B256, map::AddressMap};

#[derive(Clone, Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Edits {
    /// The head that `accounts` and `base_fee` are staged over. The next block carries them.
    head: B256,
    accounts: AddressMap<AccountState>,
    base_fee: Option<u128>,
    /// Accounts that only gained, and that no uncommitted block had changed. An edit returns after any reorg, so that
    /// money is as sure as if it had committed.
    sure: AddressMap<AccountState>,
    /// Accounts whose committed state no longer says what they can send, each with the height that must commit first.
    in_doubt: AddressMap<u64>,
}

/// Whether a transaction that could be mined before the edit may not be after it.
pub(crate) fn is_harmful(AccountChange { before, after, .. }: &AccountChange) -> bool {
    after.balance < before.balance || after.nonce != before.nonce || after.has_code != before.has_code
}

impl Edits {
    /// Replaces what is staged. Returns the accounts that either edits, each with what it had in those replaced.
    pub(crate) fn stage(
        &mut self,
        head: B256,
        changes: &[AccountChange],
        base_fee: Option<u128>,
    ) -> AddressMap<Option<AccountState>> {
        let old = std::mem::replace(&mut self.accounts, changes.iter().map(|it| (it.address, it.after)).collect());
        let same_head = std::mem::replace(&mut self.head, head) == head;
        self.base_fee = base_fee;
        let mut edited: AddressMap<_> = changes.iter().map(|change| (change.address, None)).collect();
        edited.extend(old.into_iter().map(|(address, state)| (address, same_head.then_some(state))));
        edited
    }

    pub(crate) fn note_sure(&mut self, address: Address, state: AccountState) {
        self.sure.insert(address, state);
    }

    pub(crate) fn doubt(&mut self, address: Address, until: u64) {
        self.in_doubt.insert(address, until);
    }

    /// Forgets all but the doubts, for a chain that goes back to this height.
    pub(crate) fn roll_back(&mut self, number: u64) {
        let in_doubt = self.in_doubt.drain().map(|(address, until)| (address, until.min(number + 1))).collect();
        *self = Self { in_doubt, ..Self::default() };
    }

    pub(crate) fn note_commit(&mut self, block: &Block) {
        self.in_doubt.retain(|_, until| *until > block.header.number);
        if !self.sure.is_empty() {
            block.changes.iter().for_each(|change| _ = self.sure.remove(&change.address));
        }
    }

    pub(crate) fn at_head(&self, head: B256, address: Address) -> Option<AccountState> {
        self.accounts.get(&address).copied().filter(|_| self.head == head)
    }

    pub(crate) fn at_commit(&self, committed: B256, address: Address) -> Option<AccountState> {
        self.at_head(committed, address).or_else(|| self.sure.get(&address).copied())
    }

    pub(crate) fn next_base_fee(&self, head: &Header) -> u128 {
        self.base_fee.filter(|_| self.head == head.hash).unwrap_or(head.next_base_fee)
    }

    pub(crate) fn is_in_doubt(&self, address: Address) -> bool {
        self.in_doubt.contains_key(&address)
    }
}
