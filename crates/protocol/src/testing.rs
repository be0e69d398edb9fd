//! A ledger and rules for the unit tests.

use crate::{AccountState, Block, Header, Ledger, NimbleSection, Params, Terms};
use alloy_primitives::{Address, B256, U256};
use std::sync::Arc;

pub(crate) const GAS_LIMIT: u64 = 30_000_000;
pub(crate) const USUAL_TIP: u128 = 100;

/// A chain in which everyone is rich, and no block can be read.
pub(crate) struct Rich;

impl Ledger for Rich {
    fn account(&self, _: B256, _: Address) -> AccountState {
        AccountState { balance: U256::from(u128::MAX), ..AccountState::default() }
    }
    fn includes(&self, _: B256, _: B256) -> bool {
        false
    }
    fn header(&self, _: B256) -> Option<Header> {
        None
    }
    fn block(&self, _: B256) -> Option<Arc<Block>> {
        None
    }
    fn promised_at(&self, _: B256) -> Option<u64> {
        None
    }
    fn terms(&self, block: B256) -> Terms {
        Terms { block, gas_limit: GAS_LIMIT, bytes: 8 << 20, usual_tip: USUAL_TIP, least_cap: 7, forks_ahead: 0 }
    }
}

/// A node that needs no peers.
pub(crate) fn lone_params() -> Params {
    let (pool_capacity, max_promise_gas) = (262_144, 1 << 24);
    let section =
        NimbleSection { max_delay_ms: 100, commit_depth: 4, ageing_threshold: 10, pool_capacity, max_promise_gas };
    Params { min_peers: 0, ..Params::new(Some(section)) }
}
