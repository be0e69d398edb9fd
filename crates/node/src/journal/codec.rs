//! Records and events as RLP. `docs/storage.md` gives the layout, which only a new schema version may change.

use super::Recorded;
use alloy_consensus::{TxEnvelope, transaction::Recovered};
use alloy_eips::eip2718::{Decodable2718, Encodable2718};
use alloy_primitives::{Address, B256, Bytes, TxKind, U256};
use alloy_rlp::{RlpDecodable, RlpEncodable};
use nimble_api::{Color, Event, EventKind, Stage, Status};
use nimble_chain::{Chain, StorageError};
use nimble_ledger::{describe_any, signed};
use nimble_protocol::{Age, Record, Time, Transaction};
use std::sync::Arc;

// On disk a value is its index in one of these lists, so they only ever grow at the end.
const KINDS: [EventKind; 5] =
    [EventKind::Promised, EventKind::Conflict, EventKind::Committed, EventKind::Discarded, EventKind::Broken];
const COLORS: [Option<Color>; 4] = [None, Some(Color::Red), Some(Color::Yellow), Some(Color::Green)];
const STAGES: [Stage; 9] = [
    Stage::Queued,
    Stage::Ageing,
    Stage::Waiting,
    Stage::Contested,
    Stage::Promised,
    Stage::Committed,
    Stage::Discarded,
    Stage::Dropped,
    Stage::Broken,
];

fn index_in<T: PartialEq>(list: &[T], value: T) -> u8 {
    list.iter().position(|other| *other == value).unwrap_or_default() as u8
}

/// An optional number is stored as one more than itself, with zero for none.
fn pack(number: Option<u64>) -> u64 {
    number.map_or(0, |number| number.saturating_add(1))
}

fn unpack(number: u64) -> Option<u64> {
    number.checked_sub(1)
}

#[derive(RlpEncodable, RlpDecodable)]
struct StoredTransaction {
    sender: Address,
    envelope: Bytes,
}

impl StoredTransaction {
    fn new(tx: &Transaction) -> Self {
        Self { sender: tx.sender, envelope: signed(tx).encoded_2718().into() }
    }

    fn load(self, chain: &Chain) -> Option<Arc<Transaction>> {
        let envelope = TxEnvelope::decode_2718_exact(&self.envelope).ok()?;
        Some(describe_any(chain, Arc::new(Recovered::new_unchecked(envelope, self.sender))))
    }
}

#[derive(RlpEncodable, RlpDecodable)]
#[rlp(trailing)]
struct StoredRecord {
    transaction: StoredTransaction,
    holds: bool,
    age: u32,
    since: u64,
    promised_at: u64,
    broken: bool,
    evidence: Option<StoredTransaction>,
}

pub(super) fn encode_record(record: &Record) -> Vec<u8> {
    alloy_rlp::encode(StoredRecord {
        transaction: StoredTransaction::new(&record.transaction),
        holds: record.holds,
        age: record.age.0,
        since: pack(record.since.map(|since| since.0)),
        promised_at: pack(record.promised_at),
        broken: record.broken,
        evidence: record.evidence.as_deref().map(StoredTransaction::new),
    })
}

/// As much of decoding as needs no chain.
pub(super) fn check_record(bytes: &[u8]) -> Result<(), StorageError> {
    let is_whole = |tx: &StoredTransaction| TxEnvelope::decode_2718_exact(&tx.envelope).is_ok();
    let stored = alloy_rlp::decode_exact::<StoredRecord>(bytes).ok();
    let stored = stored.filter(|stored| is_whole(&stored.transaction) && stored.evidence.iter().all(is_whole));
    stored.map(drop).ok_or(StorageError::Damaged("pool record"))
}

pub(super) fn decode_record(chain: &Chain, key: u64, bytes: &[u8]) -> Result<Record, StorageError> {
    let decode = || {
        let stored: StoredRecord = alloy_rlp::decode_exact(bytes).ok()?;
        Some(Record {
            key,
            transaction: stored.transaction.load(chain)?,
            holds: stored.holds,
            age: Age(stored.age),
            since: unpack(stored.since).map(Time),
            evidence: match stored.evidence {
                Some(rival) => Some(rival.load(chain)?),
                None => None,
            },
            promised_at: unpack(stored.promised_at),
            broken: stored.broken,
        })
    };
    decode().ok_or(StorageError::Damaged("pool record"))
}

#[derive(RlpEncodable, RlpDecodable)]
struct StoredEvent {
    kind: u8,
    hash: B256,
    from: Address,
    to: TxKind,
    nonce: u64,
    value: U256,
    stage: u8,
    reason: String,
    color: u8,
    age: u64,
    rrs: u64,
    promised_at: u64,
    block_number: u64,
    confirmations: u64,
    dependencies: Vec<B256>,
    conflicts: Vec<B256>,
}

pub(super) fn encode_event(event: &Recorded) -> Vec<u8> {
    let status = &event.status;
    alloy_rlp::encode(StoredEvent {
        kind: index_in(&KINDS, event.kind),
        hash: status.hash,
        from: status.from,
        to: status.to.into(),
        nonce: status.nonce,
        value: status.value,
        stage: index_in(&STAGES, status.status),
        reason: status.reason.clone().unwrap_or_default(),
        color: index_in(&COLORS, status.color),
        age: pack(status.age.map(u64::from)),
        rrs: status.rrs,
        promised_at: pack(status.promised_at),
        block_number: pack(status.block_number),
        confirmations: status.confirmations,
        dependencies: status.dependencies.clone(),
        conflicts: status.conflicts.clone(),
    })
}

pub(super) fn decode_event(cursor: u64, bytes: &[u8]) -> Result<Event, StorageError> {
    let decode = || {
        let stored: StoredEvent = alloy_rlp::decode_exact(bytes).ok()?;
        let status = Status {
            hash: stored.hash,
            from: stored.from,
            to: stored.to.into_to(),
            nonce: stored.nonce,
            value: stored.value,
            status: *STAGES.get(usize::from(stored.stage))?,
            reason: Some(stored.reason).filter(|reason| !reason.is_empty()),
            color: *COLORS.get(usize::from(stored.color))?,
            age: unpack(stored.age).and_then(|age| age.try_into().ok()),
            rrs: stored.rrs,
            promised_at: unpack(stored.promised_at),
            block_number: unpack(stored.block_number),
            confirmations: stored.confirmations,
            dependencies: stored.dependencies,
            conflicts: stored.conflicts,
        };
        Some(Event { cursor, kind: *KINDS.get(usize::from(stored.kind))?, status })
    };
    decode().ok_or(StorageError::Damaged("event"))
}
