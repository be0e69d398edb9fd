//! Blocks of every branch, with their senders and receipts.

use crate::{
    error::{Result, StorageError},
    header, logs,
    record::Record,
    store::{Snapshot, Writer, hash, number},
    trie::Root,
    tx_index,
};
use alloy_consensus::{
    Block, BlockBody, Eip658Value, Header, Receipt, ReceiptEnvelope, ReceiptWithBloom, TxEnvelope, TxReceipt, TxType,
    transaction::Recovered,
};
use alloy_eips::eip4895::Withdrawals;
use alloy_primitives::{Address, B256, Bloom, Log, U256};
use alloy_rlp::{Decodable, Encodable};
use std::{
    ops::{ControlFlow, RangeInclusive},
    sync::Arc,
};

/// A transaction with its sender.
pub type Tx = Arc<Recovered<TxEnvelope>>;

/// A valid block, with what the node has worked out about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoredBlock {
    /// The header's hash.
    pub hash: B256,
    /// The header.
    pub header: Header,
    /// The transactions, with their senders.
    pub transactions: Vec<Tx>,
    /// The ommers' headers.
    pub ommers: Vec<Header>,
    /// The withdrawals, from Shanghai on.
    pub withdrawals: Option<Withdrawals>,
    /// The difficulty of this block and all its ancestors.
    pub total_difficulty: U256,
    /// The length of the block's RLP.
    pub size: usize,
}

impl StoredBlock {
    /// The block as it travels.
    pub fn to_block(&self) -> Block<TxEnvelope> {
        let transactions = self.transactions.iter().map(|tx| tx.inner().clone()).collect();
        let body = BlockBody { transactions, ommers: self.ommers.clone(), withdrawals: self.withdrawals.clone() };
        Block::new(self.header.clone(), body)
    }
}

/// What walks along a branch need to know of a block, without decoding it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockSummary {
    pub(crate) serial: u64,
    size: u64,
    /// The block's height.
    pub number: u64,
    /// Its parent's hash.
    pub parent: B256,
    /// Its total difficulty.
    pub total_difficulty: U256,
    /// The state after it.
    pub state: Root,
}

impl BlockSummary {
    fn encode(&self) -> Vec<u8> {
        let numbers = [self.serial, self.number, self.size, self.state.at].map(u64::to_be_bytes);
        let words = [self.parent.0, self.total_difficulty.to_be_bytes(), self.state.hash.0];
        [numbers.as_flattened(), words.as_flattened()].concat()
    }

    pub(crate) fn decode(record: &[u8]) -> Result<Self> {
        if record.len() != 128 {
            return Err(StorageError::Damaged("block summary"));
        }
        Ok(Self {
            serial: number(record)?,
            number: number(&record[8..])?,
            size: number(&record[16..])?,
            parent: hash(&record[32..])?,
            total_difficulty: hash(&record[64..])?.into(),
            state: Root { at: number(&record[24..])?, hash: hash(&record[96..])? },
        })
    }
}

/// A block to store.
#[derive(Clone, Debug)]
pub struct ExecutedBlock {
    /// The block.
    pub block: Arc<StoredBlock>,
    /// Its receipts.
    pub receipts: Arc<Vec<ReceiptEnvelope>>,
    /// The state after it.
    pub state: Root,
}

#[derive(Clone, Copy)]
enum Part {
    Header = 0,
    Extras = 1,
    Transactions = 2,
    Senders = 3,
    Receipts = 4,
    LogIndex = 5,
}

/// A transaction's hash and sender.
const SENDER_BYTES: usize = 52;

fn part_key(serial: u64, part: Part) -> [u8; 9] {
    let mut key = [part as u8; 9];
    key[..8].copy_from_slice(&serial.to_be_bytes());
    key
}

fn decode<T: Decodable>(bytes: &mut &[u8], what: &'static str) -> Result<T> {
    T::decode(bytes).map_err(|_| StorageError::Damaged(what))
}

impl Writer {
    /// Stores blocks that are not yet stored. Their states go in with [`Writer::put_state`].
    pub fn put_blocks(&self, blocks: &[ExecutedBlock]) -> Result<()> {
        let mut serial = self.last(self.tables.parts)?.map_or(0, |(serial, _)| serial);
        let mut index = Vec::new();
        for executed in blocks {
            serial += 1;
            self.put_block(serial, executed)?;
            let hashes = executed.block.transactions.iter().map(|tx| tx.tx_hash());
            index.extend(hashes.enumerate().map(|(position, hash)| tx_index::entry(hash, serial, position)));
        }
        self.index_transactions(index)
    }

    fn put_block(&self, serial: u64, ExecutedBlock { block, receipts, state }: &ExecutedBlock) -> Result<()> {
        let summary = BlockSummary {
            serial,
            size: block.size as u64,
            number: block.header.number,
            parent: block.header.parent_hash,
            total_difficulty: block.total_difficulty,
            state: *state,
        };
        self.put(self.tables.blocks, &block.hash[..], &summary.encode())?;
        let height = [summary.number, serial].map(u64::to_be_bytes);
        self.put(self.tables.heights, height.as_flattened(), &block.hash[..])?;

        let mut buffer = Vec::with_capacity(block.size);
        let mut put = |part, fill: &mut dyn FnMut(&mut Vec<u8>)| {
            buffer.clear();
            fill(&mut buffer);
            self.put(self.tables.parts, &part_key(serial, part), &buffer)
        };
        self.put(self.tables.parts, &part_key(serial, Part::Header), &header::encode(&block.header)?)?;
        put(Part::Extras, &mut |out| {
            block.ommers.encode(out);
            if let Some(withdrawals) = &block.withdrawals {
                withdrawals.encode(out);
            }
        })?;
        put(Part::Transactions, &mut |out| block.transactions.iter().for_each(|tx| tx.inner().encode(out)))?;
        put(Part::Senders, &mut |out| {
            out.extend_from_slice(&block.hash[..]);
            for tx in &block.transactions {
                out.extend_from_slice(&tx.tx_hash()[..]);
                out.extend_from_slice(&tx.signer()[..]);
            }
        })?;
        let mut offsets = Vec::with_capacity(receipts.len());
        put(Part::Receipts, &mut |out| {
            for receipt in receipts.iter() {
                offsets.push(out.len());
                encode_receipt(receipt, out);
            }
        })?;
        let index = logs::index(receipts, &offsets);
        index.map_or(Ok(()), |index| self.put(self.tables.parts, &part_key(serial, Part::LogIndex), &index))
    }

    /// Deletes a side block, and returns its size. An empty part stays, so that its serial is never used again, and the
    /// entries of its transactions in the index are not taken for damage.
    pub(crate) fn delete_block(&self, hash: B256) -> Result<usize> {
        let summary = BlockSummary::decode(self.get(self.tables.blocks, &hash[..])?.as_deref().unwrap_or_default())?;
        self.delete(self.tables.blocks, &hash[..])?;
        self.delete(self.tables.heights, [summary.number, summary.serial].map(u64::to_be_bytes).as_flattened())?;
        for part in [Part::Header, Part::Extras, Part::Transactions, Part::Senders, Part::Receipts, Part::LogIndex] {
            self.delete(self.tables.parts, &part_key(summary.serial, part))?;
        }
        self.put(self.tables.parts, &part_key(summary.serial, Part::Senders), &[])?;
        Ok(summary.size as usize)
    }

    pub(crate) fn header(&self, summary: &BlockSummary) -> Result<Header> {
        let record = self.get(self.tables.parts, &part_key(summary.serial, Part::Header))?;
        header::decode(record.as_deref().unwrap_or_default())
    }
}

fn encode_receipt(receipt: &ReceiptEnvelope, out: &mut Vec<u8>) {
    u8::from(receipt.tx_type()).encode(out);
    receipt.status_or_post_state().encode(out);
    receipt.cumulative_gas_used().encode(out);
    alloy_rlp::encode_list::<_, Log>(receipt.logs(), out);
    if !receipt.logs().is_empty() {
        receipt.logs_bloom().encode(out);
    }
}

fn decode_receipt(bytes: &mut &[u8]) -> Result<ReceiptEnvelope> {
    const WHAT: &str = "receipt";
    let kind = TxType::try_from(decode::<u8>(bytes, WHAT)?).map_err(|_| StorageError::Damaged(WHAT))?;
    let status: Eip658Value = decode(bytes, WHAT)?;
    let receipt = Receipt::<Log> { status, cumulative_gas_used: decode(bytes, WHAT)?, logs: decode(bytes, WHAT)? };
    let logs_bloom = if receipt.logs.is_empty() { Bloom::ZERO } else { decode(bytes, WHAT)? };
    Ok(ReceiptEnvelope::from_typed(kind, ReceiptWithBloom { receipt, logs_bloom }))
}

impl Snapshot {
    /// The summary of a block on any branch, which is the key to its other parts.
    pub fn summary(&self, hash: B256) -> Result<Option<BlockSummary>> {
        self.get(self.tables.blocks, &hash[..])?.map(BlockSummary::decode).transpose()
    }

    /// A block's header.
    pub fn header(&self, summary: &BlockSummary) -> Result<Header> {
        header::decode(self.part(summary.serial, Part::Header)?)
    }

    /// A block's ommers.
    pub fn ommers(&self, summary: &BlockSummary) -> Result<Vec<Header>> {
        decode(&mut self.part(summary.serial, Part::Extras)?, "ommers")
    }

    /// A whole block.
    pub fn block(&self, summary: &BlockSummary) -> Result<StoredBlock> {
        let senders = self.part(summary.serial, Part::Senders)?;
        let hash = hash(senders)?;
        let mut encoded = self.part(summary.serial, Part::Transactions)?;
        let transactions = senders[32..].chunks_exact(SENDER_BYTES).map(|entry| {
            let tx = decode(&mut encoded, "transaction")?;
            Ok(Arc::new(Recovered::new_unchecked(tx, Address::from_slice(&entry[32..]))))
        });
        let mut extras = self.part(summary.serial, Part::Extras)?;
        Ok(StoredBlock {
            hash,
            header: self.header(summary)?,
            transactions: transactions.collect::<Result<_>>()?,
            ommers: decode(&mut extras, "ommers")?,
            withdrawals: (!extras.is_empty()).then(|| decode(&mut extras, "withdrawals")).transpose()?,
            total_difficulty: summary.total_difficulty,
            size: summary.size as usize,
        })
    }

    /// A block's receipts.
    pub fn receipts(&self, summary: &BlockSummary) -> Result<Vec<ReceiptEnvelope>> {
        let mut bytes = self.part(summary.serial, Part::Receipts)?;
        std::iter::from_fn(|| (!bytes.is_empty()).then(|| decode_receipt(&mut bytes))).collect()
    }

    pub(crate) fn receipt_bytes(&self, summary: &BlockSummary) -> Result<Record<'_>> {
        self.unread_part(summary.serial, Part::Receipts)
    }

    pub(crate) fn log_index(&self, summary: &BlockSummary) -> Result<Option<&[u8]>> {
        self.get(self.tables.parts, &part_key(summary.serial, Part::LogIndex))
    }

    /// The hashes of all blocks at these heights, on any branch, lowest first and then in the order stored.
    pub fn blocks_at(&self, heights: RangeInclusive<u64>) -> Result<Vec<B256>> {
        let mut hashes = Vec::new();
        self.scan(self.tables.heights, *heights.start(), |height, value| {
            if height > *heights.end() {
                return Ok(ControlFlow::Break(()));
            }
            hashes.push(hash(value)?);
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(hashes)
    }

    /// Whether the block with this serial was a side block that has been pruned.
    pub(crate) fn is_deleted(&self, serial: u64) -> Result<bool> {
        let senders = self.unread_part(serial, Part::Senders)?;
        Ok(senders.unchecked().is_empty() && self.part_of(&senders, 0..0).map(|_| true)?)
    }

    /// The hashes of a block and of one of its transactions.
    pub(crate) fn hashes_at(&self, serial: u64, index: usize) -> Result<(B256, B256)> {
        let senders = self.unread_part(serial, Part::Senders)?;
        let hash_at = |start| hash(self.part_of(&senders, start..start + 32)?);
        Ok((hash_at(0)?, hash_at(32 + index * SENDER_BYTES)?))
    }

    fn part(&self, serial: u64, part: Part) -> Result<&[u8]> {
        self.noting(|| self.unread_part(serial, part)?.whole())
    }

    fn unread_part(&self, serial: u64, part: Part) -> Result<Record<'_>> {
        self.record(self.tables.parts, &part_key(serial, part))?.ok_or_else(|| self.damaged("block"))
    }
}
