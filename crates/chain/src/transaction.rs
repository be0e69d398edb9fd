//! What can be said of a transaction without any state: its sender, its dependencies and whether it is well formed.

use crate::{Chain, ChainSpec, chain::unix_time, impersonated_sender};
use alloy_consensus::{Transaction, TxEnvelope, TxType, transaction::SignerRecoverable};
use alloy_eips::{eip2718::Encodable2718, eip7825::MAX_TX_GAS_LIMIT_OSAKA};
use alloy_primitives::{Address, B256, U256, map::B256Set};
use nimble_api::{DEPENDENCY_ADDRESS, MAX_DEPENDENCIES};
use parking_lot::Mutex;
use revm::{
    context_interface::cfg::gas::calculate_initial_tx_gas,
    primitives::{eip3860::MAX_INITCODE_SIZE, hardfork::SpecId},
};
use schnellru::{ByLength, LruMap};
use std::sync::LazyLock;

/// The most bytes that a transaction in the pool may have.
pub const MAX_TRANSACTION_SIZE: usize = nimble_outline::MAX_TRANSACTION_SIZE;
/// The tip that wallets are told to pay: one gwei, the least that Geth's proof-of-work miner takes.
pub const USUAL_TIP: u128 = 1_000_000_000;
/// The senders that the process remembers. Seven eighths of a power of two fill its hash tables exactly.
const MAX_SENDERS: u32 = 7 << 14;
const SHARDS: usize = 16;

type Shard = Mutex<LruMap<B256, Address>>;
static SENDERS: LazyLock<[Shard; SHARDS]> =
    LazyLock::new(|| std::array::from_fn(|_| Mutex::new(LruMap::new(ByLength::new(MAX_SENDERS / SHARDS as u32)))));

/// A transaction's sender, or `None` if its signature is invalid. One cache serves the whole process, so that a
/// signature is recovered once however many ways it arrives.
pub fn recover_sender(tx: &TxEnvelope) -> Option<Address> {
    let hash = tx.tx_hash();
    let shard = &SENDERS[usize::from(hash[0]) % SHARDS];
    if let Some(sender) = shard.lock().peek(hash) {
        return Some(*sender);
    }
    let sender = tx.recover_signer().ok()?;
    shard.lock().insert(*hash, sender);
    Some(sender)
}

/// The hashes of the transactions that this one declares it comes after, in order and without repeats.
pub fn declared_dependencies(tx: &TxEnvelope) -> Vec<B256> {
    let Some(list) = tx.access_list().filter(|list| !list.is_empty()) else { return Vec::new() };
    let entries = list.iter().filter(|entry| entry.address == DEPENDENCY_ADDRESS);
    let mut seen = B256Set::default();
    entries.flat_map(|entry| &entry.storage_keys).copied().filter(|hash| seen.insert(*hash)).collect()
}

/// Why no next block could hold a transaction, in Geth's words.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what its fields are")]
pub enum TxError {
    /// Its type belongs to a later fork.
    #[error("transaction type not supported: type {kind} rejected, pool not yet in {fork}")]
    TypeNotSupported { kind: u8, fork: &'static str },
    /// It carries blobs.
    #[error("transaction type not supported: blob transactions are refused")]
    Blob,
    /// It is too long.
    #[error("oversized data: transaction size {size}, limit {MAX_TRANSACTION_SIZE}")]
    Oversized { size: usize },
    /// It was signed for another chain.
    #[error("invalid sender: invalid chain id for signer: have {have} want {want}")]
    ChainId { have: u64, want: u64 },
    /// It has a chain id, which the chain does not know of yet.
    #[error("invalid sender: replay protection (EIP-155) is not active yet")]
    EarlyProtection,
    /// Its init code is too long.
    #[error("max initcode size exceeded: code size {size}, limit {MAX_INITCODE_SIZE}")]
    InitCodeSize { size: usize },
    /// It asks for more gas than Osaka allows a transaction.
    #[error("transaction gas limit too high (cap: {MAX_TX_GAS_LIMIT_OSAKA}, tx: {gas})")]
    GasCap { gas: u64 },
    /// It asks for more gas than a block has.
    #[error("exceeds block gas limit")]
    BlockGasLimit,
    /// Its tip is above its fee cap.
    #[error("max priority fee per gas higher than max fee per gas")]
    TipAboveFeeCap,
    /// The EVM could not add up what it may cost.
    #[error("fee cap too high: gas * price must fit 128 bits, and with the value 256")]
    CostOverflow,
    /// Its nonce could not be incremented.
    #[error("nonce has max value")]
    NonceMax,
    /// It cannot pay for itself to start.
    #[error("intrinsic gas too low: gas {gas}, minimum needed {needed}")]
    IntrinsicGas { gas: u64, needed: u64 },
    /// It cannot pay EIP-7623's price for its data.
    #[error("insufficient gas for floor data gas cost: gas {gas}, minimum needed {needed}")]
    FloorGas { gas: u64, needed: u64 },
    /// It is an EIP-7702 transaction that authorizes nothing.
    #[error("set code tx must have at least one authorization tuple")]
    EmptyAuthorizations,
    /// It declares too many dependencies.
    #[error("too many dependencies: {count}, limit {MAX_DEPENDENCIES}")]
    TooManyDependencies { count: usize },
}

fn refuse_if(wrong: bool, error: TxError) -> Result<(), TxError> {
    if wrong { Err(error) } else { Ok(()) }
}

impl Chain {
    /// The same as the free function [`recover_sender`], except that a chain with cheats takes impersonated senders.
    pub fn recover_sender(&self, tx: &TxEnvelope) -> Option<Address> {
        self.spec().has_cheats().then(|| impersonated_sender(tx)).flatten().or_else(|| recover_sender(tx))
    }

    /// Makes the pool's checks that need no state, under the next block's rules. The signature is not among them.
    pub fn check_transaction(&self, tx: &TxEnvelope) -> Result<(), TxError> {
        let (spec, head) = (self.spec(), &self.head().header);
        let gas_limit = self.next_block().gas_limit.unwrap_or(head.gas_limit);
        spec.check_transaction(tx, head.number + 1, unix_time().max(spec.earliest_timestamp(head)), gas_limit)
    }
}

impl ChainSpec {
    /// The same as [`Chain::check_transaction`], for a block of this height, time and gas limit.
    #[doc(hidden)]
    pub fn check_transaction(
        &self,
        tx: &TxEnvelope,
        number: u64,
        timestamp: u64,
        gas_limit: u64,
    ) -> Result<(), TxError> {
        let rules = self.spec_id_at(number, timestamp);
        let (since, fork) = match tx.tx_type() {
            TxType::Legacy => (SpecId::FRONTIER, "Frontier"),
            TxType::Eip2930 => (SpecId::BERLIN, "Berlin"),
            TxType::Eip1559 => (SpecId::LONDON, "London"),
            TxType::Eip4844 => return Err(TxError::Blob),
            TxType::Eip7702 => (SpecId::PRAGUE, "Prague"),
        };
        let (size, gas, input) = (tx.encode_2718_len(), tx.gas_limit(), tx.input());
        refuse_if(size > MAX_TRANSACTION_SIZE, TxError::Oversized { size })?;
        refuse_if(rules < since, TxError::TypeNotSupported { kind: tx.tx_type().into(), fork })?;
        refuse_if(
            rules >= SpecId::SHANGHAI && tx.is_create() && input.len() > MAX_INITCODE_SIZE,
            TxError::InitCodeSize { size: input.len() },
        )?;
        refuse_if(rules >= SpecId::OSAKA && gas > MAX_TX_GAS_LIMIT_OSAKA, TxError::GasCap { gas })?;
        refuse_if(gas > gas_limit, TxError::BlockGasLimit)?;
        refuse_if(tx.priority_fee_or_price() > tx.max_fee_per_gas(), TxError::TipAboveFeeCap)?;
        let fee = tx.max_fee_per_gas().checked_mul(gas.into());
        refuse_if(fee.and_then(|fee| tx.value().checked_add(U256::from(fee))).is_none(), TxError::CostOverflow)?;
        if let Some(have) = tx.chain_id() {
            refuse_if(have != self.chain_id(), TxError::ChainId { have, want: self.chain_id() })?;
            refuse_if(!self.config().is_eip155_active_at_block(number), TxError::EarlyProtection)?;
        }
        refuse_if(tx.nonce() == u64::MAX, TxError::NonceMax)?;

        let list = tx.access_list().map_or(&[][..], |list| list);
        let slots = list.iter().map(|entry| entry.storage_keys.len() as u64).sum();
        let authorizations = tx.authorization_count();
        let cost = calculate_initial_tx_gas(
            rules,
            input,
            tx.is_create(),
            list.len() as u64,
            slots,
            authorizations.unwrap_or_default(),
            None,
        );
        let (intrinsic, floor) = (cost.initial_total_gas(), cost.floor_gas());
        refuse_if(gas < intrinsic, TxError::IntrinsicGas { gas, needed: intrinsic })?;
        refuse_if(rules >= SpecId::PRAGUE && gas < floor, TxError::FloorGas { gas, needed: floor })?;
        refuse_if(authorizations == Some(0), TxError::EmptyAuthorizations)?;
        let count = if self.nimble().is_some() { declared_dependencies(tx).len() } else { 0 };
        refuse_if(count > MAX_DEPENDENCIES, TxError::TooManyDependencies { count })
    }
}
