//! Accounts, the genesis that funds them, and their signed transactions.

use crate::rpc;
use alloy_consensus::{SignableTransaction, TxEip1559, TxEnvelope, transaction::Recovered};
use alloy_eips::Encodable2718;
use alloy_primitives::{Address, B256, Bytes, Signature, U256, keccak256};
use anyhow::{Context, Result};
use nimble_chain::Tx;
use rayon::prelude::*;
use secp256k1::{Message, SECP256K1, SecretKey};
use serde_json::{Map, Value, json};
use std::{
    io::Write,
    path::Path,
    process::{Command, Stdio},
    sync::Arc,
};

pub(crate) const CHAIN_ID: u64 = 31337;
pub(crate) const TOKEN: Address = Address::repeat_byte(0x70);
/// What each transaction moves, in wei or tokens.
pub(crate) const AMOUNT: u64 = 0x1234;
pub(crate) const GWEI: u128 = 1_000_000_000;
/// High enough that no run of full blocks prices a transaction out.
const FEE_CAP: u128 = 1_000_000 * GWEI;

/// What a transaction does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Payment,
    Token,
}

/// A funded account.
#[derive(Clone, Copy)]
pub(crate) struct Sender {
    pub(crate) key: SecretKey,
    pub(crate) address: Address,
}

/// The same accounts for the same `group`, and others for any other.
pub(crate) fn senders(group: &str, count: usize) -> Vec<Sender> {
    (0..count).map(|index| Sender::new(keccak256(format!("{group} {index}")).0)).collect()
}

impl Sender {
    pub(crate) fn new(key: [u8; 32]) -> Self {
        let key = SecretKey::from_slice(&key).expect("the key is in range");
        Self { key, address: Address::from_raw_public_key(&key.public_key(SECP256K1).serialize_uncompressed()[1..]) }
    }

    /// The fresh address that this nonce pays.
    pub(crate) fn payee(&self, nonce: u64) -> Address {
        Address::from_word(keccak256([self.address.as_slice(), &nonce.to_be_bytes()].concat()))
    }

    pub(crate) fn sign(&self, kind: Kind, nonce: u64) -> Tx {
        self.sign_capped(kind, nonce, FEE_CAP)
    }

    pub(crate) fn sign_capped(&self, kind: Kind, nonce: u64, fee_cap: u128) -> Tx {
        self.sign_to(kind, self.payee(nonce), nonce, fee_cap)
    }

    pub(crate) fn pay(&self, payee: Address, nonce: u64) -> Tx {
        self.sign_to(Kind::Payment, payee, nonce, FEE_CAP)
    }

    fn sign_to(&self, kind: Kind, payee: Address, nonce: u64, fee_cap: u128) -> Tx {
        let amount = U256::from(AMOUNT);
        let (to, value, input, gas_limit) = match kind {
            Kind::Payment => (payee, amount, Bytes::new(), 21_000),
            Kind::Token => {
                (TOKEN, U256::ZERO, calldata("transfer(address,uint256)", &[payee.into_word(), amount.into()]), 60_000)
            }
        };
        let tx = TxEip1559 {
            chain_id: CHAIN_ID,
            nonce,
            gas_limit,
            max_fee_per_gas: fee_cap,
            max_priority_fee_per_gas: GWEI,
            to: to.into(),
            value,
            input,
            access_list: Default::default(),
        };
        let signature = SECP256K1.sign_ecdsa_recoverable(&Message::from_digest(tx.signature_hash().0), &self.key);
        let (parity, bytes) = signature.serialize_compact();
        let signed = tx.into_signed(Signature::from_bytes_and_parity(&bytes, i32::from(parity) == 1));
        Arc::new(Recovered::new_unchecked(TxEnvelope::from(signed), self.address))
    }
}

pub(crate) fn calldata(function: &str, words: &[B256]) -> Bytes {
    keccak256(function)[..4].iter().chain(words.iter().flatten()).copied().collect()
}

/// One request that sends these transactions.
pub(crate) fn batch(transactions: &[Tx]) -> bytes::Bytes {
    let send = |(id, tx): (usize, &Tx)| {
        rpc::request(id, "eth_sendRawTransaction", json!([Bytes::from(tx.inner().encoded_2718())]))
    };
    Value::from_iter(transactions.iter().enumerate().map(send)).to_string().into()
}

/// Transactions from ten accounts to fresh addresses, as requests of 200.
pub(crate) struct Load {
    pub(crate) kind: Kind,
    pub(crate) each: u64,
    pub(crate) streams: Vec<(Sender, Vec<bytes::Bytes>)>,
}

impl Load {
    pub(crate) fn senders() -> Vec<Sender> {
        senders("load", 10)
    }

    pub(crate) fn new(kind: Kind, count: u64) -> Self {
        let senders = Self::senders();
        let each = count / senders.len() as u64;
        let stream = |sender: Sender| {
            let signed: Vec<_> = (0..each).map(|nonce| sender.sign(kind, nonce)).collect();
            (sender, signed.chunks(200).map(batch).collect())
        };
        Self { kind, each, streams: senders.into_par_iter().map(stream).collect() }
    }

    pub(crate) fn count(&self) -> f64 {
        self.each as f64 * self.streams.len() as f64
    }
}

/// A London genesis with no seal, as Geth v1.11.6 mines nothing later. `token` is the code at [`TOKEN`], if any.
pub(crate) fn genesis(senders: &[Sender], gas_limit: u64, token: Option<&Bytes>) -> Value {
    let plenty = U256::from(1) << 100;
    let mut alloc: Map<_, _> =
        senders.iter().map(|sender| (format!("{:x}", sender.address), json!({ "balance": plenty }))).collect();
    if let Some(code) = token {
        let slot = |sender: &Sender| keccak256([sender.address.into_word(), B256::ZERO].concat()).to_string();
        let storage: Map<_, _> = senders.iter().map(|sender| (slot(sender), json!(B256::from(plenty)))).collect();
        alloc.insert(format!("{TOKEN:x}"), json!({ "balance": "0x0", "code": code, "storage": storage }));
    }
    let mut config = json!({ "chainId": CHAIN_ID });
    let forks = "homestead eip150 eip155 eip158 byzantium constantinople petersburg istanbul berlin london";
    forks.split(' ').for_each(|fork| config[format!("{fork}Block")] = json!(0));
    json!({ "config": config, "difficulty": "0x20000", "gasLimit": U256::from(gas_limit), "alloc": alloc })
}

/// The deployed code of the ERC-20 in `testdata`.
pub(crate) fn compile_token(solc: &Path) -> Result<Bytes> {
    let input = json!({
        "language": "Solidity",
        "sources": { "Token.sol": { "content": include_str!("../../../testdata/Token.sol") } },
        "settings": {
            "evmVersion": "london",
            "optimizer": { "enabled": true },
            "outputSelection": { "*": { "Token": ["evm.deployedBytecode.object"] } },
        },
    });
    let compiler = Command::new(solc).arg("--standard-json").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut compiler = compiler.with_context(|| format!("cannot run {}", solc.display()))?;
    compiler.stdin.take().context("no pipe to solc")?.write_all(input.to_string().as_bytes())?;
    let output: Value = serde_json::from_slice(&compiler.wait_with_output()?.stdout)?;
    let code = output["contracts"]["Token.sol"]["Token"]["evm"]["deployedBytecode"]["object"].as_str();
    Ok(code.with_context(|| format!("solc failed: {}", output["errors"]))?.parse()?)
}
