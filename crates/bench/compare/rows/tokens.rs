//! How long the promise of a token payment takes at another node, while no block is mined.

use super::promises::{self, GRACE, NODES, window};
use crate::{Args, load::calldata, nodes::MAX_DELAY_MS, rpc::Connection};
use alloy_primitives::{Address, B256, U256, address, utils::Unit};
use anyhow::{Result, ensure};
use nimble_chain::DEPENDENCY_ADDRESS;
use serde_json::{Value, json};
use std::time::Instant;

/// A devnet's, and what each of its accounts holds.
const TEST_TOKEN: Address = address!("0x000000000000000000000000000000746f6b656e");
const WHOLE_TOKENS: u64 = 10_000;

/// Each account passes on all that it has, so every payment but the first spends tokens that are only promised.
pub(super) async fn latency(args: &Args) -> Result<()> {
    let (_devnet, ports) = promises::devnet(args, "--no-mining").await?;
    let (mut near, mut far) = (Connection::open(ports[0]).await?, Connection::open(ports[NODES - 1]).await?);
    let accounts: Vec<Address> = near.call("eth_accounts", json!([])).await?;
    let (mut latencies, mut funding) = (Vec::new(), None::<B256>);
    for (pair, holders) in accounts.windows(2).zip(1..) {
        let amount = U256::from(holders * WHOLE_TOKENS) * Unit::ETHER.wei();
        let input = calldata("transfer(address,uint256)", &[pair[1].into_word(), amount.into()]);
        let declared = json!([{ "address": DEPENDENCY_ADDRESS, "storageKeys": funding.as_slice() }]);
        let request = json!([{ "from": pair[0], "to": TEST_TOKEN, "input": input, "accessList": declared }]);
        let sent = Instant::now();
        let hash: B256 = near.call("eth_sendTransaction", request).await?;
        let payment: Value = far.call("nimble_waitForPayment", json!([hash, GRACE.as_millis()])).await?;
        latencies.push(sent.elapsed().div_duration_f64(window(MAX_DELAY_MS)));
        ensure!(payment["state"] == "promised" && payment["amount"] == json!(amount), "not promised: {payment}");
        funding = Some(hash);
    }
    promises::print(&latencies)
}
