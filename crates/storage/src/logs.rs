//! Searches a block's logs where they lie, decoding only those that are wanted.
//!
//! The bloom of a large block has nearly every bit set, so such a block also keeps one for each group of receipts.

use crate::{
    blocks::BlockSummary,
    error::{Result, StorageError},
    store::{Snapshot, number},
};
use alloy_consensus::ReceiptEnvelope;
use alloy_primitives::{Address, B256, Bloom, Bytes, Log};
use alloy_rlp::{Decodable, Header};
use std::ops::Range;

/// The receipts that share an entry of the index. This is part of the layout on disk.
const GROUP: usize = 32;
/// An entry: where its first receipt starts, the logs before that one, and the bloom of its receipts.
const ENTRY_BYTES: usize = 8 + 8 + 256;

/// A log, and its place in its block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FoundLog {
    /// The log.
    pub log: Log,
    /// Its position among the block's logs.
    pub index: usize,
    /// The hash of the transaction that made it.
    pub transaction_hash: B256,
    /// That transaction's position.
    pub transaction_index: usize,
}

fn damaged(_: alloy_rlp::Error) -> StorageError {
    StorageError::Damaged("receipt")
}

/// Steps over an RLP item, and returns what is in it.
fn payload<'a>(bytes: &mut &'a [u8], is_list: bool) -> Result<&'a [u8]> {
    Header::decode_bytes(bytes, is_list).map_err(damaged)
}

/// The index of a block's receipts, given where each starts. A block that is small or has no logs needs none.
pub(crate) fn index(receipts: &[ReceiptEnvelope], offsets: &[usize]) -> Option<Vec<u8>> {
    if receipts.len() <= GROUP {
        return None;
    }
    let (mut index, mut logs) = (Vec::new(), 0);
    for (group, offset) in receipts.chunks(GROUP).zip(offsets.iter().step_by(GROUP)) {
        index.extend_from_slice([*offset as u64, logs as u64].map(u64::to_be_bytes).as_flattened());
        let mut bloom = Bloom::ZERO;
        for receipt in group.iter().filter(|receipt| !receipt.logs().is_empty()) {
            bloom.accrue_bloom(receipt.logs_bloom());
            logs += receipt.logs().len();
        }
        index.extend_from_slice(bloom.as_slice());
    }
    (logs > 0).then_some(index)
}

impl Snapshot {
    /// The logs of a block whose address and topics are `wanted`, in order. `may_hold` must accept every bloom that
    /// has such a log in it.
    pub fn find_logs(
        &self,
        block: &BlockSummary,
        may_hold: impl FnMut(&Bloom) -> bool,
        wanted: impl FnMut(&Address, &[B256]) -> bool,
    ) -> Result<Vec<FoundLog>> {
        let mut found = Vec::new();
        self.visit_logs(block, may_hold, wanted, |log| found.push(log))?;
        Ok(found)
    }

    /// The same, one log at a time.
    #[doc(hidden)]
    pub fn visit_logs(
        &self,
        block: &BlockSummary,
        mut may_hold: impl FnMut(&Bloom) -> bool,
        mut wanted: impl FnMut(&Address, &[B256]) -> bool,
        mut found: impl FnMut(FoundLog),
    ) -> Result<()> {
        let receipts = self.receipt_bytes(block)?;
        let mut visit = |index: Option<&[u8]>| {
            let Some(index) = index else {
                return self.search(
                    block,
                    self.noting(|| receipts.whole())?,
                    0..usize::MAX,
                    0,
                    &mut wanted,
                    &mut found,
                );
            };
            let entries = index.as_chunks::<ENTRY_BYTES>().0;
            for (group, entry) in entries.iter().enumerate() {
                if may_hold(&Bloom::from_slice(&entry[16..])) {
                    let end =
                        entries.get(group + 1).map_or(Ok(receipts.unchecked().len() as u64), |next| number(next))?;
                    let rest = self.part_of(&receipts, number(entry)? as usize..end as usize)?;
                    let (transactions, first_log) = (group * GROUP..(group + 1) * GROUP, number(&entry[8..])? as usize);
                    self.search(block, rest, transactions, first_log, &mut wanted, &mut found)?;
                }
            }
            Ok(())
        };
        match &self.log_indexes {
            Some(checked) => checked.with(block.serial, || self.log_index(block), visit),
            None => visit(self.log_index(block)?),
        }
    }

    /// Reads the receipts of `transactions` from the start of `receipts`. Their first log is the block's `index`th.
    fn search(
        &self,
        block: &BlockSummary,
        mut receipts: &[u8],
        transactions: Range<usize>,
        mut index: usize,
        wanted: &mut impl FnMut(&Address, &[B256]) -> bool,
        found: &mut impl FnMut(FoundLog),
    ) -> Result<()> {
        let mut topics = Vec::new();
        for transaction_index in transactions {
            if receipts.is_empty() {
                break;
            }
            // The type, the status and the gas.
            (0..3).try_for_each(|_| payload(&mut receipts, false).map(drop))?;
            let mut logs = payload(&mut receipts, true)?;
            if !logs.is_empty() {
                // The bloom.
                payload(&mut receipts, false)?;
            }
            while !logs.is_empty() {
                let mut fields = payload(&mut logs, true)?;
                let address = Address::decode(&mut fields).map_err(damaged)?;
                let mut list = payload(&mut fields, true)?;
                topics.clear();
                while !list.is_empty() {
                    topics.push(B256::decode(&mut list).map_err(damaged)?);
                }
                if wanted(&address, &topics) {
                    let data = Bytes::copy_from_slice(payload(&mut fields, false)?);
                    let log = Log::new_unchecked(address, topics.clone(), data);
                    let (_, transaction_hash) = self.hashes_at(block.serial, transaction_index)?;
                    found(FoundLog { log, index, transaction_hash, transaction_index });
                }
                index += 1;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{ExecutedBlock, Root, Store, StoredBlock};
    use alloy_consensus::{Receipt, SignableTransaction, TxEnvelope, TxLegacy, transaction::Recovered};
    use alloy_primitives::{BloomInput, Signature, U256};
    use std::sync::Arc;

    fn topic(transaction: usize) -> B256 {
        U256::from(transaction).into()
    }

    /// Its nth transaction has n % 3 logs, each with n as its topic.
    fn block(count: usize) -> ExecutedBlock {
        let transaction = |index: usize| {
            let tx = TxLegacy { nonce: index as u64, ..Default::default() }.into_signed(Signature::test_signature());
            Arc::new(Recovered::new_unchecked(TxEnvelope::from(tx), Address::ZERO))
        };
        let receipt = |index: usize| {
            let log = Log::new_unchecked(Address::ZERO, vec![topic(index)], vec![7; index].into());
            let receipt =
                Receipt { status: true.into(), cumulative_gas_used: index as u64, logs: vec![log; index % 3] };
            ReceiptEnvelope::Legacy(receipt.with_bloom())
        };
        let block = StoredBlock {
            hash: topic(count),
            header: Default::default(),
            transactions: (0..count).map(transaction).collect(),
            ommers: Vec::new(),
            withdrawals: None,
            total_difficulty: U256::ZERO,
            size: 0,
        };
        ExecutedBlock {
            block: Arc::new(block),
            receipts: Arc::new((0..count).map(receipt).collect()),
            state: Root::EMPTY,
        }
    }

    #[test]
    fn each_log_is_found_in_its_place_and_other_groups_are_not_read() {
        let dir = tempfile::tempdir().unwrap();
        let store = Store::open(dir.path()).unwrap();
        for count in [5, GROUP, GROUP + 1, 4 * GROUP + 7] {
            let executed = block(count);
            store.write(|writer| writer.put_blocks(std::slice::from_ref(&executed))).unwrap();
            let snapshot = store.snapshot().unwrap();
            let summary = snapshot.summary(executed.block.hash).unwrap().unwrap();
            let mut indexes = 0..;
            for (transaction_index, receipt) in executed.receipts.iter().enumerate() {
                let (wanted, mut read) = (topic(transaction_index), 0);
                let may_hold = |bloom: &Bloom| bloom.contains_input(BloomInput::Raw(wanted.as_slice()));
                let found = snapshot.find_logs(&summary, may_hold, |_, topics| {
                    read += 1;
                    topics == [wanted]
                });
                let transaction_hash = *executed.block.transactions[transaction_index].tx_hash();
                let place = |(log, index): (&Log, usize)| FoundLog {
                    log: log.clone(),
                    index,
                    transaction_hash,
                    transaction_index,
                };
                assert_eq!(found.unwrap(), receipt.logs().iter().zip(&mut indexes).map(place).collect::<Vec<_>>());
                assert!(read <= 2 * GROUP, "{read} logs were read");
            }
        }
    }
}
