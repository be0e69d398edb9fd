//! The `eth_` namespace.

pub(crate) mod accounts;
mod blocks;
mod calls;
mod capabilities;
mod fees;
pub(crate) mod filters;
mod forks;
mod mining;
pub(crate) mod send;
mod state;
mod subscribe;
mod syncing;
pub(crate) mod transactions;

use crate::module::Module;
use alloy_primitives::U64;

pub(crate) fn register(module: &mut Module) {
    module.quick("eth_chainId", |context, ()| Ok(U64::from(context.chain.spec().chain_id())));
    accounts::register(module);
    blocks::register(module);
    calls::register(module);
    capabilities::register(module);
    fees::register(module);
    filters::register(module);
    forks::register(module);
    mining::register(module);
    send::register(module);
    state::register(module);
    subscribe::register(module);
    syncing::register(module);
    transactions::register(module);
}
