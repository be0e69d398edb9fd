//! A peer that uses cheats on a chain without them. The genesis hash leaves the config out, so it is let in.

use crate::harness::*;
use alloy_consensus::{SignableTransaction, TxEnvelope, transaction::Recovered};
use alloy_primitives::U256;
use jsonrpsee::core::ClientError;
use nimble_chain::{Change, Edit, NextBlock, Tx, impersonating};
use nimble_devnet::account_keys;
use nimble_node::{Contents, Handle};
use nimble_rpc::{Backend, address_of};
use serde_json::{Value, json};
use std::sync::Arc;

fn theft() -> Tx {
    let victim = address_of(&account_keys()[0]);
    let signed = draft(0, address("thief"), ether(1)).into_signed(impersonating(victim));
    Arc::new(Recovered::new_unchecked(TxEnvelope::from(signed), victim))
}

/// Has a peer cheat, and returns why an honest chain refuses the peer's head, if that is a block. An honest node must
/// drop the peer, and take nothing from it.
async fn refusal_of(cheat: impl AsyncFnOnce(&Handle)) -> Option<String> {
    let (devnet, nodes) = devnet(plan(1)).await;
    let (dir, mut cheating) = (tempfile::tempdir().unwrap(), plan(1));
    cheating.dev = true;
    let (peer, _) = outsider(&cheating, dir.path()).await;
    let (honest, hostile) = (devnet.nodes()[0].handle(), peer.handle());
    connect(&peer, &devnet.nodes()[0]);
    let session = || honest.network().peers().first().map(|peer| peer.session);
    let first = eventually("the peer", async || session()).await;

    cheat(hostile).await;
    eventually("the peer's drop", async || (session() != Some(first)).then_some(())).await;
    assert_eq!(nodes[0].block("latest").await.0, 0);
    assert!(honest.pooled_transaction(*theft().tx_hash()).is_none());
    let refusal = honest.chain().insert(hostile.chain().head().to_block()).err().map(|error| error.to_string());
    peer.shutdown().await;
    devnet.shutdown().await;
    refusal
}

async fn refusal_of_header(next: NextBlock) -> String {
    let cheat = async |peer: &Handle| {
        peer.chain().set_next_block(next);
        peer.mine().await.unwrap();
    };
    refusal_of(cheat).await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn its_edits_senders_fees_and_gas_limits_are_invalid() {
    let edit = async |peer: &Handle| {
        peer.stage(vec![Edit { id: 1, address: address("thief"), change: Change::Balance(U256::MAX) }]).await.unwrap();
        peer.mine().await.unwrap();
    };
    assert_eq!(refusal_of(edit).await.unwrap(), "too much in the block: 1 ommers, limit 0");

    assert_eq!(refusal_of(async |peer: &Handle| peer.submit(theft()).await.unwrap()).await, None);
    let mined = async |peer: &Handle| _ = peer.mine_with(Contents::Only(vec![theft()])).await.unwrap();
    assert!(refusal_of(mined).await.unwrap().ends_with("has an invalid signature"));

    let (base_fee, gas_limit) = (Some(0), Some(1 << 40));
    assert!(refusal_of_header(NextBlock { base_fee, ..NextBlock::default() }).await.starts_with("invalid baseFee"));
    assert!(refusal_of_header(NextBlock { gas_limit, ..NextBlock::default() }).await.starts_with("invalid gas limit"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_plain_devnet_has_no_cheat_methods_and_no_devnet_takes_a_raw_impersonation() {
    let (plain, nodes) = devnet(plan(1)).await;
    for method in ["anvil_setBalance", "hardhat_metadata", "evm_snapshot", "evm_mine", "eth_sendUnsignedTransaction"] {
        let answer = nodes[0].try_call::<Value>(method, json!([])).await;
        assert!(matches!(answer, Err(ClientError::Call(error)) if error.code() == -32601), "{method}");
    }
    assert!(nodes[0].call::<String>("web3_clientVersion", json!([])).await.starts_with("NimbleChain/"));
    assert_eq!(nodes[0].refusal(&theft()).await, "invalid sender");
    plain.shutdown().await;

    let mut plan = plan(1);
    plan.dev = true;
    let (dev, nodes) = devnet(plan).await;
    assert!(
        nodes[0].call::<String>("web3_clientVersion", json!([])).await.starts_with("anvil-compatible/NimbleChain/")
    );
    assert_eq!(nodes[0].refusal(&theft()).await, "invalid sender");
    dev.shutdown().await;
}
