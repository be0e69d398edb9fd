//! Setting an ERC-20 balance or allowance, by finding the slot that the token reads it from.

use super::{Caller, Quantity, add_setter, names};
use crate::{
    error::{Error, Result},
    evm::{Call, Overrides},
    limits::MAX_TOKEN_SLOTS,
    module::Module,
};
use alloy_primitives::{Address, B256, U256};
use alloy_rpc_types_eth::{
    TransactionRequest,
    state::{AccountOverride, StateOverride},
};
use alloy_sol_types::{SolCall, sol};
use nimble_chain::Change;

sol! {
    function balanceOf(address owner);
    function allowance(address owner, address spender);
}

pub(super) fn register(module: &mut Module) {
    let deal = names!("dealERC20").into_iter().chain(names!("setERC20Balance"));
    add_setter(module, deal, |caller, (owner, token, Quantity(amount))| {
        set(caller, token, balanceOfCall { owner }.abi_encode(), amount)
    });
    add_setter(module, names!("setERC20Allowance"), |caller, (owner, spender, token, Quantity(amount))| {
        set(caller, token, allowanceCall { owner, spender }.abi_encode(), amount)
    });
}

/// Has a call of `token` return `amount`.
async fn set(caller: Caller, token: Address, input: Vec<u8>, amount: U256) -> Result<()> {
    let (view, request) = (caller.latest().await?, TransactionRequest::default().to(token).input(input.into()));
    let search = move || {
        let call = |state| {
            Call::new(view.spec(), &view.header()?, view.state()?, request.clone(), Overrides { state, block: None })
        };
        let read = call(None)?.access_list()?.access_list.0.into_iter();
        let mut slots = read.flat_map(|item| item.storage_keys.into_iter().map(move |slot| (item.address, slot)));
        // The amount itself might be what the call returns anyway.
        let marker = B256::from(U256::from(u64::MAX - 1));
        let decides = |(address, slot): &(Address, B256)| {
            let changed = AccountOverride::default().with_state_diff([(*slot, marker)]);
            let output = call(Some(StateOverride::from_iter([(*address, changed)]))).and_then(|mut call| call.output());
            output.is_ok_and(|output| output[..] == marker[..])
        };
        let missing = || Error::params(format_args!("no storage slot of {token} holds that amount as it is"));
        slots.by_ref().take(MAX_TOKEN_SLOTS).find(decides).ok_or_else(missing)
    };
    let (address, slot) = caller.context.executors.run(search).await?;
    caller.edit(address, Change::Slot(slot.into(), amount)).await
}
