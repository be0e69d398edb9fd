//! `nimble pay`: the paper's transfer, which depends on the promised transfers into its sender.

use super::{Client, Endpoint};
use crate::{
    format::{ether, parse_amount, parse_key, parse_seconds, read_key},
    process::mention,
};
use alloy_consensus::TxEip1559;
use alloy_eips::{
    eip2718::Encodable2718,
    eip2930::{AccessList, AccessListItem},
};
use alloy_primitives::{Address, B256, Bytes, U64, U128, U256};
use anyhow::{Result, anyhow, bail};
use nimble_api::{DEPENDENCY_ADDRESS, MAX_DEPENDENCIES, NimbleApiClient, Stage, Status};
use nimble_chain::USUAL_TIP;
use nimble_devnet::{ACCOUNTS, CHAIN_ID, account_keys};
use nimble_rpc::{address_of, sign_transaction};
use secp256k1::SecretKey;
use serde::Deserialize;
use serde_json::{Value, json};
use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

/// The longest single wait, which stays under the HTTP client's own timeout.
const WAIT_STEP: Duration = Duration::from_secs(30);

const EXAMPLES: &str = "\
Examples:
  nimble pay                                     1 ETH from devnet account 0 to account 1
  nimble pay --from 3 --to 4 --value 0.5 --commit
  nimble pay --key-file key.txt --to 0x70997970C51812dc3A010C7d01b50e0d17dc79C8 --rpc http://10.0.0.5:8545";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    endpoint: Endpoint,
    /// Wait at this node, as the payee would [default: the one paid through]
    #[arg(long, value_name = "URL")]
    payee_rpc: Option<String>,
    /// The payee: an address, or a devnet account's number
    #[arg(long, default_value = "1", value_name = "ADDRESS", value_parser = parse_payee)]
    to: Address,
    /// The amount in ether
    #[arg(long, visible_alias = "amount", default_value = "1", value_name = "ETHER", value_parser = parse_amount)]
    value: U256,
    /// The devnet account that pays
    #[arg(long, default_value_t = 0, value_name = "NUMBER", value_parser = clap::value_parser!(u8).range(0..ACCOUNTS as i64))]
    from: u8,
    /// The payer's private key in hex
    #[arg(long, visible_alias = "private-key", value_name = "HEX", value_parser = parse_key, conflicts_with = "from")]
    key: Option<SecretKey>,
    /// A file that holds that key
    #[arg(long, value_name = "FILE", conflicts_with_all = ["from", "key"])]
    key_file: Option<PathBuf>,
    /// Go on to wait for the commit
    #[arg(long)]
    commit: bool,
    /// Give up after this long
    #[arg(long, default_value = "600", value_name = "SECONDS", value_parser = parse_seconds)]
    timeout: Duration,
    /// Print only the last status, as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Debug, thiserror::Error)]
enum PayeeError {
    #[error("the address's checksum is wrong")]
    Checksum,
    #[error("expected an address, or a number under {ACCOUNTS}")]
    Unknown,
}

fn parse_payee(text: &str) -> Result<Address, PayeeError> {
    let account = text.parse::<usize>().ok().and_then(|index| account_keys().get(index)).map(address_of);
    let mixed_case = text.contains(|c| matches!(c, 'a'..='f')) && text.contains(|c| matches!(c, 'A'..='F'));
    if mixed_case && text.parse::<Address>().is_ok() {
        return Address::parse_checksummed(text, None).map_err(|_| PayeeError::Checksum);
    }
    account.or(text.parse().ok()).ok_or(PayeeError::Unknown)
}

pub(crate) async fn run(args: Args) -> Result<()> {
    let client = Client::new(&args.endpoint.rpc)?;
    let payee = Client::new(args.payee_rpc.as_ref().unwrap_or(&args.endpoint.rpc))?;
    let chain_id = client.call::<U64>("eth_chainId", vec![]).await?.to();
    // A payee's node that cannot be asked should be known before any money moves.
    payee.http.config().await.map_err(|error| payee.explain(error))?;
    let key = payer(&args, chain_id)?;
    let tx = prepare(&client, chain_id, address_of(&key), args.to, args.value).await?;
    let raw = Bytes::from(sign_transaction(tx.into(), &key).encoded_2718());
    let sent = Instant::now();
    let hash: B256 = client.call("eth_sendRawTransaction", vec![json!(raw)]).await?;
    let tell = |line: String| if args.json { Ok(()) } else { mention(line) };
    tell(format!("sent      {hash}  {} from {} to {}", ether(args.value), address_of(&key), args.to))?;

    let mut status = None;
    for commit in [false, true] {
        let reached = wait(&payee, hash, commit, args.timeout.saturating_sub(sent.elapsed())).await?;
        let block = reached.block_number.map(|number| format!(", in block {number}")).unwrap_or_default();
        tell(format!("{:<9} after {:.2} s at {}{block}", reached.status, sent.elapsed().as_secs_f64(), payee.url))?;
        if status.insert(reached).status != Stage::Promised || !args.commit {
            break;
        }
    }
    if args.json {
        mention(json!(status))?;
    }
    match status {
        Some(Status { status: Stage::Promised, .. }) if args.commit => {
            bail!("{hash} is promised but not yet committed")
        }
        Some(Status { status: Stage::Promised | Stage::Committed, .. }) | None => Ok(()),
        Some(other) => bail!("{hash} is {}: {}", other.status, other.reason.as_deref().unwrap_or("time ran out")),
    }
}

fn payer(args: &Args, chain_id: u64) -> Result<SecretKey> {
    match (&args.key, &args.key_file) {
        (Some(key), _) => Ok(*key),
        (None, Some(path)) => read_key(path).map_err(|cause| anyhow!("key file {}: {cause}", path.display())),
        (None, None) if chain_id == CHAIN_ID => Ok(account_keys()[usize::from(args.from)]),
        (None, None) => bail!("chain {chain_id} is not a default devnet: give --key-file or --key"),
    }
}

/// The promised transfers into an account that its payment declares. The promised balance covers the rest.
async fn dependencies(client: &Client, payer: Address) -> Result<Vec<B256>> {
    let incoming = client.http.get_dependencies(payer).await.map_err(|error| client.explain(error))?;
    let mut declared = Vec::new();
    for &hash in &incoming[incoming.len().saturating_sub(MAX_DEPENDENCIES)..] {
        let tx: Value = client.call("eth_getTransactionByHash", vec![json!(hash)]).await?;
        let tip = U128::deserialize(tx.get("maxPriorityFeePerGas").unwrap_or(&tx["gasPrice"]));
        // Anyone can send cheap dust, and what declares it waits for room as a cheap transaction does.
        if tip.is_ok_and(|tip| tip.to::<u128>() >= USUAL_TIP) {
            declared.push(hash);
        }
    }
    Ok(declared)
}

async fn prepare(client: &Client, chain_id: u64, from: Address, to: Address, value: U256) -> Result<TxEip1559> {
    let incoming = dependencies(client, from).await?;
    let entry =
        (!incoming.is_empty()).then_some(AccessListItem { address: DEPENDENCY_ADDRESS, storage_keys: incoming });
    let access_list = AccessList(entry.into_iter().collect());
    let call = json!({ "from": from, "to": to, "value": value, "accessList": access_list });
    let gas: U64 = client.call("eth_estimateGas", vec![call]).await?;
    let nonce: U64 = client.call("eth_getTransactionCount", vec![json!(from), json!("pending")]).await?;
    let price: U128 = client.call("eth_gasPrice", vec![]).await?;
    let tip: U128 = client.call("eth_maxPriorityFeePerGas", vec![]).await?;
    Ok(TxEip1559 {
        chain_id,
        nonce: nonce.to(),
        gas_limit: gas.to(),
        max_fee_per_gas: price.max(tip).to::<u128>().saturating_mul(2),
        max_priority_fee_per_gas: tip.to(),
        to: to.into(),
        value,
        access_list,
        input: Bytes::new(),
    })
}

/// The status once the wait is over or time has run out.
async fn wait(client: &Client, hash: B256, commit: bool, patience: Duration) -> Result<Status> {
    let started = Instant::now();
    loop {
        let step = Some(patience.saturating_sub(started.elapsed()).min(WAIT_STEP).as_millis() as u64);
        let answer = if commit {
            client.http.wait_for_commit(hash, step).await
        } else {
            client.http.wait_for_promise(hash, step).await
        };
        let status = answer.map_err(|error| client.explain(error))?;
        let over = status.as_ref().is_some_and(|status| match status.status {
            Stage::Committed | Stage::Discarded | Stage::Broken => true,
            stage => stage == Stage::Promised && !commit,
        });
        if over || started.elapsed() >= patience {
            return status.ok_or_else(|| anyhow!("{hash} has not reached {}", client.url));
        }
    }
}
