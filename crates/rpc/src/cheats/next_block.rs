//! The next block's time, base fee, gas limit and coinbase.

use super::{Caller, Quantity, add, add_setter, names};
use crate::{
    error::{Error, Result},
    limits::{MAX_BASE_FEE, MAX_TIME},
    module::Module,
};
use alloy_consensus::Header;
use alloy_primitives::{Address, U256};
use nimble_chain::NextBlock;
use reth_primitives_traits::constants::{MAXIMUM_GAS_LIMIT_BLOCK, MINIMUM_GAS_LIMIT};
use std::ops::RangeInclusive;

/// A time above this is in milliseconds: as seconds, it would be past the year 30,000.
const LEAST_MILLISECONDS: u64 = 1_000_000_000_000;

impl Caller {
    async fn choose(
        &self,
        choice: impl FnOnce(&mut NextBlock, &Header) -> Result<(), String> + Send + 'static,
    ) -> Result<[NextBlock; 2]> {
        Ok(self.cheats.choose(Box::new(choice)).await?)
    }

    pub(super) async fn set_timestamp(&self, time: u64) -> Result<()> {
        let choice = move |next: &mut NextBlock, head: &Header| {
            within("the timestamp", time, head.timestamp..=MAX_TIME).map(|time| next.timestamp = Some(time))
        };
        self.choose(choice).await.map(drop)
    }
}

pub(super) fn within(what: &str, value: u64, range: RangeInclusive<u64>) -> Result<u64, String> {
    let wrong = || format!("{what} must be from {} to {}, not {value}", range.start(), range.end());
    range.contains(&value).then_some(value).ok_or_else(wrong)
}

pub(super) fn register(module: &mut Module) {
    add(module, names!("increaseTime", "evm"), |caller, (Quantity(seconds),): (Quantity<u64>,)| async move {
        let increase = move |next: &mut NextBlock, _: &Header| {
            within("the increase", seconds, 0..=MAX_TIME.saturating_sub(next.now())).map(|by| next.offset += by as i64)
        };
        caller.choose(increase).await.map(|[_, after]| after.offset)
    });
    add(module, names!("setTime", "evm"), |caller, (Quantity(time),): (Quantity<u64>,)| async move {
        // As in anvil, JavaScript's milliseconds are taken too.
        let time = if time > LEAST_MILLISECONDS { time / 1000 } else { time };
        let set = move |next: &mut NextBlock, head: &Header| {
            next.timestamp = None;
            within("the time", time, head.timestamp..=MAX_TIME).map(|time| next.set_now(time))
        };
        let [before, _] = caller.choose(set).await?;
        Ok(time.saturating_sub(before.time_after(caller.context.chain.head().header.timestamp)))
    });
    add_setter(module, names!("setNextBlockTimestamp", "evm"), |caller, (Quantity(time),)| async move {
        caller.set_timestamp(time).await
    });
    add_setter(module, names!("setBlockTimestampInterval"), |caller, (Quantity(seconds),)| async move {
        let step = move |next: &mut NextBlock, _: &Header| {
            within("the interval", seconds, 0..=u32::MAX.into()).map(|step| next.step = Some(step))
        };
        caller.choose(step).await.map(drop)
    });
    add(module, names!("removeBlockTimestampInterval"), |caller, ()| async move {
        let remove = |next: &mut NextBlock, _: &Header| {
            next.step = None;
            Ok(())
        };
        caller.choose(remove).await.map(|[before, _]| before.step.is_some())
    });

    add_setter(module, names!("setNextBlockBaseFeePerGas"), |caller, (Quantity(wei),)| async move {
        let fee = move |next: &mut NextBlock, _: &Header| {
            within("the base fee", wei, 0..=MAX_BASE_FEE).map(|fee| next.base_fee = Some(fee))
        };
        caller.choose(fee).await.map(drop)
    });
    add(module, names!("setBlockGasLimit", "evm"), |caller, (Quantity(gas),)| async move {
        let limit = move |next: &mut NextBlock, _: &Header| {
            let allowed = MINIMUM_GAS_LIMIT..=MAXIMUM_GAS_LIMIT_BLOCK;
            within("the gas limit", gas, allowed).map(|limit| next.gas_limit = Some(limit))
        };
        caller.choose(limit).await.map(|_| true)
    });
    add_setter(module, names!("setCoinbase"), |caller, (coinbase,): (Address,)| async move {
        Ok(caller.cheats.set_coinbase(coinbase).await?)
    });
    add_setter(module, names!("setMinGasPrice"), |_, _: (Quantity<U256>,)| async {
        Err(Error::params("a least gas price is not supported when EIP-1559 is active: set the next base fee"))
    });
}
