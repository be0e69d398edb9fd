//! What every rule may read.

use crate::{Doubt, Payments, Rule, erc20::Erc20};
use alloy_consensus::Header;
use alloy_primitives::{Address, B256};
use nimble_chain::{Chain, ChainError, State};
use revm::DatabaseRef;

/// A stored block.
pub(crate) struct At {
    pub(crate) hash: B256,
    pub(crate) header: Header,
    pub(crate) state: State,
}

impl At {
    pub(crate) fn new(chain: &Chain, hash: B256) -> Result<Self, Doubt> {
        let (header, state) = chain.header(hash).zip(chain.state(hash)).ok_or(ChainError::UnknownBlock(hash))?;
        Ok(Self { hash, header, state })
    }

    /// The hash of its ancestor at a height, or its own.
    pub(crate) fn ancestor(&self, number: u64) -> Result<B256, Doubt> {
        Ok(self.state.block_hash_ref(number)?)
    }

    pub(crate) fn token(&self, chain: &Chain, address: Address) -> Erc20 {
        Erc20::new(chain.spec().evm_env(&self.header), self.state.clone(), address)
    }
}

pub(crate) struct View<'a> {
    pub(crate) payments: &'a Payments,
    pub(crate) chain: &'a Chain,
    pub(crate) committed: At,
    pub(crate) head: B256,
}

impl View<'_> {
    /// What `#[rule]` asks before a rule runs.
    pub(crate) fn lacks(&self, rule: Rule) -> bool {
        self.payments.removed_rule == Some(rule)
    }
}
