//! When blocks come, and what the pool has for them.

use super::{Caller, Dropped, Mining, Quantity, add, add_setter, names, next_block::within};
use crate::{
    error::{Error, Result},
    limits::MAX_CHEAT_BLOCKS,
    module::Module,
};
use alloy_primitives::{Address, B256};
use serde::Deserialize;
use std::time::Duration;

/// The argument of `evm_mine`.
#[derive(Deserialize)]
#[serde(untagged, deny_unknown_fields, expecting = "expected a timestamp, or an object with timestamp and blocks")]
enum MineOptions {
    Timestamp(Quantity<u64>),
    Both { timestamp: Option<Quantity<u64>>, blocks: Option<Quantity<u64>> },
}

fn count(blocks: Option<Quantity<u64>>) -> Result<u64> {
    within("the number of blocks", blocks.map_or(1, |blocks| blocks.0), 0..=MAX_CHEAT_BLOCKS).map_err(Error::params)
}

pub(super) fn register(module: &mut Module) {
    add(module, names!("getAutomine"), |caller, ()| async move { Ok(caller.cheats.mining() == Mining::Auto) });
    add_setter(module, names!("setAutomine", "evm"), |caller, (on,): (bool,)| async move {
        if on != (caller.cheats.mining() == Mining::Auto) {
            caller.cheats.set_mining(if on { Mining::Auto } else { Mining::Off }).await?;
        }
        Ok(())
    });
    add(module, names!("getIntervalMining"), |caller, ()| async move {
        Ok(if let Mining::Every(interval) = caller.cheats.mining() { Some(interval.as_secs()) } else { None })
    });
    add_setter(
        module,
        names!("setIntervalMining", "evm"),
        |caller, (Quantity(seconds),): (Quantity<u32>,)| async move {
            let mining = if seconds == 0 { Mining::Off } else { Mining::Every(Duration::from_secs(seconds.into())) };
            Ok(caller.cheats.set_mining(mining).await?)
        },
    );
    add_setter(module, names!("mine"), |caller, (blocks, interval): (_, Option<Quantity<u32>>)| async move {
        caller.cheats.mine(count(blocks)?, interval.map_or(0, |seconds| seconds.0.into())).await?;
        Ok(())
    });
    add(module, ["evm_mine"], |caller, (options,)| evm_mine(caller, options));

    add(module, ["anvil_dropTransaction"], |caller, (hash,): (B256,)| async move {
        Ok(caller.cheats.drop_transactions(Dropped::One(hash)).await?.then_some(hash))
    });
    add(module, ["hardhat_dropTransaction"], |caller, (hash,): (B256,)| async move {
        Ok(caller.cheats.drop_transactions(Dropped::One(hash)).await?)
    });
    add_setter(module, names!("dropAllTransactions"), |caller, ()| async move {
        Ok(caller.cheats.drop_transactions(Dropped::All).await.map(drop)?)
    });
    add_setter(module, names!("removePoolTransactions"), |caller, (sender,): (Address,)| async move {
        Ok(caller.cheats.drop_transactions(Dropped::From(sender)).await.map(drop)?)
    });
}

async fn evm_mine(caller: Caller, options: Option<MineOptions>) -> Result<&'static str> {
    let (timestamp, blocks) = match options {
        None => (None, None),
        Some(MineOptions::Timestamp(timestamp)) => (Some(timestamp), None),
        Some(MineOptions::Both { timestamp, blocks }) => (timestamp, blocks),
    };
    let blocks = count(blocks)?;
    if let Some(Quantity(time)) = timestamp {
        caller.set_timestamp(time).await?;
    }
    caller.cheats.mine(blocks, 0).await?;
    Ok("0x0")
}
