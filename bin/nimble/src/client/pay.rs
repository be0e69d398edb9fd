//! `nimble pay`: the paper's transfer, which depends on the promised transfers into its sender.

mod currency;
mod draft;
mod send;
mod sent;

use super::{Client, Endpoint};
use crate::{
    account::{read_key, unlock},
    format::{parse_amount, parse_key, parse_seconds, printable},
    process::mention,
};
use alloy_primitives::{Address, U64, U256};
use anyhow::{Result, anyhow, bail};
use currency::Currency;
use draft::Order;
use nimble_api::{NimbleApiClient, Payment, PaymentApiClient, PaymentState, Stage, Status};
use nimble_devnet::{ACCOUNTS, CHAIN_ID, TEST_TOKEN, account_keys};
use nimble_rpc::address_of;
use secp256k1::SecretKey;
use sent::Sent;
use serde_json::json;
use std::{io, path::PathBuf, time::Duration};

const EXAMPLES: &str = "\
Examples:
  nimble pay                                     1 ETH from devnet account 0 to account 1
  nimble pay --token --value 25                  25 of the devnet's test token
  nimble pay --from 3 --to 4 --value 0.5 --commit
  nimble pay --keystore wallet.json --to 0x70997970C51812dc3A010C7d01b50e0d17dc79C8 --rpc http://10.0.0.5:8545";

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
    /// The amount, in ether or whole tokens
    #[arg(long, visible_alias = "amount", default_value = "1", value_name = "AMOUNT", value_parser = parse_amount)]
    value: U256,
    /// Pay in this ERC-20. Alone, or with `test`, in the devnet's test token
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "test", value_parser = parse_token)]
    token: Option<Address>,
    /// The devnet account that pays
    #[arg(long, default_value_t = 0, value_name = "NUMBER", value_parser = clap::value_parser!(u8).range(0..ACCOUNTS as i64))]
    from: u8,
    /// The payer's private key in hex
    #[arg(long, visible_alias = "private-key", value_name = "HEX", value_parser = parse_key, conflicts_with = "from")]
    key: Option<SecretKey>,
    /// A file that holds that key
    #[arg(long, value_name = "FILE", conflicts_with_all = ["from", "key"])]
    key_file: Option<PathBuf>,
    /// A keystore file that holds it, as `nimble account`, Geth, Foundry and ethers write
    #[arg(long, value_name = "FILE", conflicts_with_all = ["from", "key", "key_file"])]
    keystore: Option<PathBuf>,
    /// A file whose first line is the keystore's password [default: ask]
    #[arg(long, value_name = "FILE", requires = "keystore", conflicts_with_all = ["from", "key", "key_file"])]
    password_file: Option<PathBuf>,
    /// Go on to wait for the commit
    #[arg(long)]
    commit: bool,
    /// Give up after this long
    #[arg(long, default_value = "600", value_name = "SECONDS", value_parser = parse_seconds)]
    timeout: Duration,
    /// Print only the last status, with its payment, as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Debug, thiserror::Error)]
enum AddressError {
    #[error("the address's checksum is wrong")]
    Checksum,
    #[error("expected an address, or a number under {ACCOUNTS}")]
    Payee,
    #[error("expected an address, or `test`")]
    Token,
}

fn parse_address(text: &str, otherwise: AddressError) -> Result<Address, AddressError> {
    let address = text.parse().map_err(|_| otherwise)?;
    let mixed_case = text.contains(|c| matches!(c, 'a'..='f')) && text.contains(|c| matches!(c, 'A'..='F'));
    if mixed_case { Address::parse_checksummed(text, None).map_err(|_| AddressError::Checksum) } else { Ok(address) }
}

fn parse_payee(text: &str) -> Result<Address, AddressError> {
    let account = text.parse::<usize>().ok().and_then(|index| account_keys().get(index)).map(address_of);
    account.map_or_else(|| parse_address(text, AddressError::Payee), Ok)
}

fn parse_token(text: &str) -> Result<Address, AddressError> {
    if text == "test" { Ok(TEST_TOKEN) } else { parse_address(text, AddressError::Token) }
}

pub(crate) async fn run(args: Args) -> Result<()> {
    let client = Client::new(&args.endpoint.rpc)?;
    let payee = Client::new(args.payee_rpc.as_ref().unwrap_or(&args.endpoint.rpc))?;
    let chain_id = client.call::<U64>("eth_chainId", vec![]).await?.to();
    // A payee's node that cannot be asked should be known before any money moves.
    payee.http.config().await.map_err(|error| payee.explain(error))?;
    if let Some(token) = args.token {
        payee.http.get_token(token).await.map_err(|error| payee.explain(error))?;
    }
    let (key, currency) = (payer(&args, chain_id)?, Currency::find(&client, args.token).await?);
    let order = Order { from: address_of(&key), to: args.to, token: args.token, amount: currency.units(args.value)? };
    let (hash, at) = send::send(&client, chain_id, order, &key).await?;
    let token = args.token.map(|token| format!(", in token {token}")).unwrap_or_default();
    args.tell(format!("sent      {hash}  {} from {} to {}{token}", currency.show(order.amount), order.from, order.to))?;

    let (status, payment) = follow(&args, &Sent { node: &payee, hash, at, timeout: args.timeout }, &currency).await?;
    if args.json {
        let mut report = json!(status);
        report["payment"] = json!(payment);
        mention(crate::format::json(&report))?;
    }
    match status.status {
        Stage::Promised if args.commit => bail!("{hash} is promised but not yet committed"),
        // Scripts that pay ether rely on an exit code that tells of the transaction.
        Stage::Promised | Stage::Committed if args.token.is_none() => Ok(()),
        Stage::Promised | Stage::Committed => match payment.ok_or_else(|| anyhow!("{hash} is no longer known"))? {
            Payment { state: PaymentState::Promised | PaymentState::Delivered, .. } => Ok(()),
            other => bail!("the payment of {hash} is {}", describe(&other, &currency)),
        },
        other => bail!("{hash} is {other}: {}", status.reason.as_deref().unwrap_or("time ran out")),
    }
}

impl Args {
    fn tell(&self, line: String) -> io::Result<()> {
        if self.json { Ok(()) } else { mention(line) }
    }
}

/// Tells of each step, up to the last that was asked for.
async fn follow(args: &Args, sent: &Sent<'_>, currency: &Currency) -> Result<(Status, Option<Payment>)> {
    let tell = |status: &Status, payment: &Option<Payment>| {
        let block = status.block_number.map(|number| format!(", in block {number}")).unwrap_or_default();
        let seconds = sent.at.elapsed().as_secs_f64();
        args.tell(format!("{:<9} after {seconds:.2} s at {}{block}", status.status, sent.node.url))?;
        payment.iter().try_for_each(|payment| args.tell(format!("payment   {}", describe(payment, currency))))
    };
    let (mut status, mut payment) = (sent.wait(false).await?, sent.payment().await?);
    tell(&status, &payment)?;
    if status.status != Stage::Promised {
        return Ok((status, payment));
    }
    if args.commit {
        (status, payment) = (sent.wait(true).await?, sent.payment().await?);
    } else if currency.token.is_some() && payment.as_ref().is_some_and(|it| it.state == PaymentState::Pending) {
        (payment, status) = (sent.decided().await?, sent.wait(false).await?);
    } else {
        return Ok((status, payment));
    }
    tell(&status, &payment)?;
    Ok((status, payment))
}

fn describe(payment: &Payment, currency: &Currency) -> String {
    let (amount, reason) = (currency.show(payment.amount), printable(payment.reason.as_deref().unwrap_or_default()));
    match payment.state {
        PaymentState::Promised => format!("promised: {amount} will arrive"),
        PaymentState::Delivered => format!("delivered: {amount} arrived"),
        PaymentState::Pending => format!("pending ({reason})"),
        PaymentState::Failed => format!("failed ({reason})"),
    }
}

fn payer(args: &Args, chain_id: u64) -> Result<SecretKey> {
    if let Some(file) = &args.keystore {
        return unlock(file, args.password_file.as_deref());
    }
    match (&args.key, &args.key_file) {
        (Some(key), _) => Ok(*key),
        (None, Some(path)) => read_key("key file", path),
        (None, None) if chain_id == CHAIN_ID => Ok(account_keys()[usize::from(args.from)]),
        (None, None) => bail!("chain {chain_id} is not a default devnet: give --keystore, --key-file or --key"),
    }
}
