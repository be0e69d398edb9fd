//! Builds one block: validity, fees, authorizations and effects.

use super::{
    Chain, Effect, Filling, Receipt, TRANSFER_GAS,
    draft::{AUTHORIZATION_GAS, CODE_GAS, Quirks},
};
use alloy_primitives::{Address, B256, U256};
use nimble_protocol::{AccountChange, AccountState, Block, Header, Transaction};
use std::{collections::BTreeMap, sync::Arc};

/// Why a transaction cannot come next in a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Invalid {
    /// Its nonce is not its sender's next.
    #[error("the sender's next nonce is {expected}")]
    Nonce {
        /// The sender's next nonce.
        expected: u64,
    },
    /// Its fee cap is under the base fee.
    #[error("the base fee is {base_fee}")]
    FeeCap {
        /// The block's base fee.
        base_fee: u128,
    },
    /// Its sender cannot pay its worst-case cost.
    #[error("the sender has only {balance}")]
    Funds {
        /// The sender's balance.
        balance: U256,
    },
    /// The block has too little gas left.
    #[error("the block has {left} gas left")]
    Gas {
        /// The gas left.
        left: u64,
    },
    /// A declared dependency is not earlier in the chain.
    #[error("dependency {0} is not earlier in the chain")]
    Dependency(B256),
}

pub(super) struct Builder<'a> {
    chain: &'a Chain,
    parent: Header,
    coinbase: Address,
    /// Whether the block comes after the fork.
    forked: bool,
    gas_used: u64,
    accounts: BTreeMap<Address, AccountChange>,
    transactions: Vec<Arc<Transaction>>,
    receipts: Vec<Receipt>,
}

impl<'a> Builder<'a> {
    pub(super) fn new(chain: &'a Chain, parent: Header, coinbase: Address, timestamp: u64) -> Self {
        let forked = chain.conditions.fork_at.is_none_or(|at| at <= timestamp);
        let (accounts, transactions, receipts) = Default::default();
        Self { chain, parent, coinbase, forked, gas_used: 0, accounts, transactions, receipts }
    }

    /// Takes what is valid in turn. Of a list, it says why each other one is not, unless the fork is why.
    pub(super) fn fill(&mut self, filling: Filling<'_>) -> Vec<Invalid> {
        let forked = self.forked;
        let allowed = |tx: &Transaction| !(forked && Quirks::of(tx).outlawed);
        let (protocol, mut selection) = match filling {
            Filling::Listed(txs) => {
                return txs.iter().filter(|tx| allowed(tx)).filter_map(|tx| self.push(tx).err()).collect();
            }
            Filling::Pool(protocol, selection) => (protocol, selection),
        };
        loop {
            let batch = protocol.pull(&mut selection, self.chain.gas_limit, self.gas_used);
            if batch.is_empty() {
                return Vec::new();
            }
            batch.iter().filter(|tx| !allowed(tx) || self.push(tx).is_err()).for_each(|tx| selection.skip(tx.sender));
        }
    }

    fn account(&mut self, address: Address) -> &mut AccountState {
        let load = || {
            let state = self.chain.account(self.parent.hash, address);
            AccountChange { address, before: state, after: state }
        };
        &mut self.accounts.entry(address).or_insert_with(load).after
    }

    fn transfer(&mut self, from: Address, to: Address, value: U256) {
        self.account(from).balance -= value;
        self.account(to).balance += value;
    }

    fn validate(&mut self, tx: &Transaction) -> Result<(), Invalid> {
        let (sender, base_fee) = (*self.account(tx.sender), self.parent.next_base_fee);
        let left = self.chain.gas_limit - self.gas_used;
        let included = |hash: &B256| {
            self.chain.includes(self.parent.hash, *hash) || self.transactions.iter().any(|tx| tx.hash == *hash)
        };
        if tx.nonce != sender.nonce {
            Err(Invalid::Nonce { expected: sender.nonce })
        } else if tx.fee_cap < base_fee {
            Err(Invalid::FeeCap { base_fee })
        } else if tx.gas_limit > left {
            Err(Invalid::Gas { left })
        } else if sender.balance < tx.value + U256::from(tx.fee_cap) * U256::from(tx.gas_limit) {
            Err(Invalid::Funds { balance: sender.balance })
        } else {
            tx.dependencies.iter().find(|hash| !included(hash)).map_or(Ok(()), |hash| Err(Invalid::Dependency(*hash)))
        }
    }

    /// Executes a transaction, or changes nothing if it is invalid here.
    fn push(&mut self, tx: &Arc<Transaction>) -> Result<(), Invalid> {
        self.validate(tx)?;
        let effect = Effect::of(tx);
        let base_fee = self.parent.next_base_fee;
        let price = tx.fee_cap.min(base_fee + tx.tip);
        let fee = |gas: u64, price: u128| U256::from(gas) * U256::from(price);
        let sender = self.account(tx.sender);
        sender.nonce += 1;
        sender.balance -= fee(tx.gas_limit, price);
        for slot in &tx.authorizations {
            let authority = self.account(slot.address);
            if authority.nonce == slot.nonce {
                authority.nonce += 1;
                authority.has_code = effect != Some(Effect::Undelegate);
            }
        }

        let to = tx.to.unwrap_or_default();
        let runs_code = self.account(to).has_code;
        let needed =
            TRANSFER_GAS + AUTHORIZATION_GAS * tx.authorizations.len() as u64 + CODE_GAS * u64::from(runs_code);
        let delivered = if needed <= tx.gas_limit { tx.value } else { U256::ZERO };
        self.transfer(tx.sender, to, delivered);
        match effect.filter(|_| runs_code && needed <= tx.gas_limit) {
            Some(Effect::Pay(payee, most)) => {
                let value = self.account(to).balance.min(U256::from(most));
                self.transfer(to, payee, value);
            }
            Some(Effect::Create) => self.account(to).nonce += 1,
            _ => {}
        }

        let gas = if effect == Some(Effect::Burn) { tx.gas_limit } else { needed.min(tx.gas_limit) };
        self.gas_used += gas;
        self.account(tx.sender).balance += fee(tx.gas_limit - gas, price);
        self.account(self.coinbase).balance += fee(gas, price - base_fee);
        self.transactions.push(tx.clone());
        self.receipts.push(Receipt { delivered, fee: fee(gas, price) });
        Ok(())
    }

    pub(super) fn seal(mut self, hash: B256) -> (Block, Vec<Receipt>) {
        let reward = U256::from(self.chain.reward);
        self.account(self.coinbase).balance += reward;
        let header = Header {
            hash,
            parent: self.parent.hash,
            number: self.parent.number + 1,
            total_difficulty: self.parent.total_difficulty + U256::from(1),
            next_base_fee: next_base_fee(self.parent.next_base_fee, self.gas_used, self.chain.gas_limit),
        };
        let changes = self.accounts.into_values().filter(|change| change.before != change.after).collect();
        (Block { header, transactions: self.transactions, changes }, self.receipts)
    }
}

/// EIP-1559.
fn next_base_fee(base_fee: u128, gas_used: u64, gas_limit: u64) -> u128 {
    let target = (gas_limit / 2).max(1);
    let step = base_fee * u128::from(gas_used.abs_diff(target)) / u128::from(target) / 8;
    if gas_used > target { base_fee + step.max(1) } else { base_fee - step }
}
