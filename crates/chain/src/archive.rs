//! Chain files as Geth writes them: RLP blocks end to end, plain or gzipped.

use crate::{Block, BlockError, Chain, ChainError, InsertError, Inserted, insert::Prepared, validate::MAX_BLOCK_SIZE};
use alloy_consensus::Header;
use flate2::{Compression, bufread::MultiGzDecoder, write::GzEncoder};
use nimble_outline::{Excess, HARMLESS_BYTES, Outline};
use revm::primitives::hardfork::SpecId;
use std::{
    fs::{self, File},
    io::{self, BufRead, BufReader, BufWriter, ErrorKind, Read, Write},
    path::Path,
    sync::mpsc,
    thread,
};

/// A batch, which is one commit, ends at either of these.
pub(crate) const BATCH_BLOCKS: usize = 1024;
pub(crate) const BATCH_BYTES: usize = 512 << 10;
/// The longest block that a file may hold.
const MAX_ENTRY_BYTES: u64 = 128 << 20;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// How far an import has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ImportProgress {
    /// The blocks that were new.
    pub imported: u64,
    /// The blocks that were stored already.
    pub known: u64,
    /// The transactions in the new blocks.
    pub transactions: u64,
    /// The head's height.
    pub head: u64,
    /// The bytes of the file that have been read.
    pub bytes_read: u64,
    /// The file's size.
    pub bytes_total: u64,
}

/// Blocks that are ready to execute.
struct Batch {
    blocks: Vec<Prepared>,
    numbers: Vec<u64>,
    bytes_read: u64,
    /// Dropped once the blocks are stored or given up.
    _pending: mpsc::Sender<()>,
}

impl Chain {
    /// Inserts a file's blocks, and moves the head to the one of most total difficulty, the first seen on a tie.
    /// On an error, the blocks before the bad one stay.
    pub fn import_file(
        &self,
        path: &Path,
        mut progress: impl FnMut(ImportProgress),
    ) -> Result<ImportProgress, ChainError> {
        let failed = |cause| ChainError::File { path: path.to_owned(), cause };
        let file = File::open(path).map_err(failed)?;
        let bytes_total = file.metadata().map_err(failed)?.len();
        let mut done = ImportProgress { bytes_total, head: self.head().header.number, ..Default::default() };
        thread::scope(|scope| {
            // The next batch's senders are recovered while this one executes.
            let (sender, batches) = mpsc::sync_channel(1);
            scope.spawn(move || {
                if let Err(error) = self.read_batches(path, &file, |batch| sender.send(Ok(batch)).is_ok()) {
                    // The receiver is gone only if it has met an earlier error.
                    let _ = sender.send(Err(error));
                }
            });
            for batch in batches {
                let Batch { blocks, numbers, bytes_read, _pending } = batch?;
                let (inserted, error) = self.insert_prepared(blocks);
                self.follow(&inserted)?;
                for Inserted { block, known, .. } in &inserted {
                    *if *known { &mut done.known } else { &mut done.imported } += 1;
                    done.transactions += if *known { 0 } else { block.transactions.len() as u64 };
                }
                (done.head, done.bytes_read) = (self.head().header.number, bytes_read);
                progress(done);
                if let Some(cause) = error {
                    let number = numbers.get(inserted.len()).copied().unwrap_or_default();
                    return Err(ChainError::Import { path: path.to_owned(), number, cause: Box::new(cause) });
                }
            }
            Ok(done)
        })
    }

    /// Moves the head to the best of itself and these blocks. After the merge, when none adds difficulty, height counts.
    fn follow(&self, inserted: &[Inserted]) -> Result<(), ChainError> {
        let mut best = self.head();
        for Inserted { block, .. } in inserted {
            let longer = self.spec().is_proof_of_stake(&block.header) && block.header.number > best.header.number;
            if block.total_difficulty > best.total_difficulty || longer {
                best = block.clone();
            }
        }
        self.set_head(best.hash)
    }

    /// Hands over batches until the file ends or `deliver` wants no more.
    fn read_batches(&self, path: &Path, file: &File, mut deliver: impl FnMut(Batch) -> bool) -> Result<(), ChainError> {
        let mut plain = BufReader::new(file);
        let start = plain.fill_buf().map_err(|cause| ChainError::File { path: path.to_owned(), cause })?;
        let mut input: Box<dyn BufRead> = match start.starts_with(&GZIP_MAGIC) {
            true => Box::new(BufReader::new(MultiGzDecoder::new(plain))),
            false => Box::new(plain),
        };
        // Gives a channel that closes when the batch is done with, or nothing if no more are wanted.
        let mut flush = |blocks: &mut Vec<Block>| {
            let numbers = blocks.iter().map(|block| block.header.number).collect();
            // A pipe has no position.
            let bytes_read = io::Seek::stream_position(&mut { file }).unwrap_or_default();
            let (blocks, (_pending, done)) = (self.prepare(std::mem::take(blocks)), mpsc::channel());
            deliver(Batch { blocks, numbers, bytes_read, _pending }).then_some(done)
        };
        let (mut blocks, mut bytes, mut rlp) = (Vec::<Block>::new(), 0, Vec::new());
        for entry in 1.. {
            let malformed = |cause| ChainError::Malformed { path: path.to_owned(), entry, cause };
            let mut next = || {
                let cut = |error: io::Error| match error.kind() {
                    ErrorKind::UnexpectedEof => malformed("the file ends early".into()),
                    _ => malformed(error.to_string()),
                };
                if !read_entry(&mut input, &mut rlp).map_err(cut)? {
                    return Ok(None);
                }
                if rlp.len() > HARMLESS_BYTES {
                    let (header, body) = Outline::of_block(&rlp).map_err(|error| malformed(error.to_string()))?;
                    let catch_up = || _ = flush(&mut blocks).map(|done| done.recv());
                    self.screen(&header, &body, rlp.len(), catch_up).map_err(|cause| ChainError::Import {
                        path: path.to_owned(),
                        number: header.number,
                        cause: Box::new(cause),
                    })?;
                }
                decode_block(&rlp).map(Some).map_err(malformed)
            };
            let end = match next() {
                Ok(None) => Some(Ok(())),
                Ok(Some(block)) if block.header.number == 0 => {
                    let (have, new) = (self.spec().genesis_hash(), block.header.hash_slow());
                    (have != new).then_some(Err(ChainError::GenesisMismatch { have, new }))
                }
                Ok(Some(block)) => {
                    blocks.push(block);
                    bytes += rlp.len();
                    None
                }
                Err(error) => Some(Err(error)),
            };
            if end.is_some() || blocks.len() == BATCH_BLOCKS || bytes >= BATCH_BYTES {
                bytes = 0;
                if flush(&mut blocks).is_none() {
                    break;
                }
            }
            if let Some(result) = end {
                return result;
            }
        }
        Ok(())
    }

    /// Refuses a block of `size` bytes that cannot be valid, before it is decoded. `catch_up` stores those before it.
    fn screen(&self, header: &Header, body: &Outline, size: usize, catch_up: impl FnOnce()) -> Result<(), InsertError> {
        let too_much = |Excess { what, have, limit }| BlockError::TooMuch { what, have, limit };
        body.check(header).map_err(too_much)?;
        let is_long = size > MAX_BLOCK_SIZE;
        if is_long && self.spec().spec_id(header) >= SpecId::OSAKA {
            return Err(too_much(Excess { what: "bytes", have: size as u64, limit: MAX_BLOCK_SIZE as u64 }).into());
        }
        // A header can claim any gas limit. It is believed only as far as the chain has shown one like it.
        if !is_long && body.least_gas <= self.head().header.gas_limit {
            return Ok(());
        }
        catch_up();
        let snapshot = self.store.snapshot()?;
        if snapshot.summary(header.hash_slow())?.is_some() {
            return Ok(());
        }
        let parent = snapshot.summary(header.parent_hash)?.ok_or(InsertError::UnknownParent(header.parent_hash))?;
        Ok(self.check_header(header, &snapshot.header(&parent)?, parent.total_difficulty)?)
    }

    /// Writes blocks `first` to `last` of the local chain, gzipped if the name ends in `.gz`. Returns their number.
    pub fn export_file(&self, path: &Path, first: u64, last: u64) -> Result<u64, ChainError> {
        let failed = |cause| ChainError::File { path: path.to_owned(), cause };
        let snapshot = self.store.snapshot()?;
        let out_of_range = || ChainError::Range { first, last, head: self.head().header.number };
        if first > last || snapshot.canonical_hash(last)?.is_none() {
            return Err(out_of_range());
        }
        let write_blocks = |out: &mut dyn Write| {
            for number in first..=last {
                let hash = snapshot.canonical_hash(number)?.ok_or_else(out_of_range)?;
                let summary = snapshot.summary(hash)?.ok_or(ChainError::UnknownBlock(hash))?;
                out.write_all(&alloy_rlp::encode(snapshot.block(&summary)?.to_block())).map_err(failed)?;
            }
            Ok::<_, ChainError>(())
        };
        if let Some(folder) = path.parent().filter(|folder| !folder.as_os_str().is_empty()) {
            fs::create_dir_all(folder).map_err(failed)?;
        }
        let mut out = BufWriter::new(File::create(path).map_err(failed)?);
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz")) {
            let mut gzip = GzEncoder::new(&mut out, Compression::default());
            write_blocks(&mut gzip)?;
            gzip.finish().map_err(failed)?;
        } else {
            write_blocks(&mut out)?;
        }
        out.flush().map_err(failed)?;
        Ok(last - first + 1)
    }
}

/// Reads the next block's encoding into `rlp`, unless the input has ended.
fn read_entry(input: &mut dyn BufRead, rlp: &mut Vec<u8>) -> io::Result<bool> {
    let Some(&first) = input.fill_buf()?.first() else { return Ok(false) };
    // Every block is longer than 55 bytes, so it starts with the length of its length.
    let Some(length_bytes @ 1..) = first.checked_sub(0xf7).map(usize::from) else {
        return Err(io::Error::other(format!("it starts with byte {first:#04x}")));
    };
    rlp.resize(1 + length_bytes, 0);
    input.read_exact(rlp)?;
    let length = rlp[1..].iter().fold(0, |length, byte| length << 8 | u64::from(*byte));
    if length > MAX_ENTRY_BYTES {
        return Err(io::Error::other(format!("it claims {length} bytes, and the limit is {MAX_ENTRY_BYTES}")));
    }
    rlp.try_reserve_exact(length as usize)?;
    if (input.take(length).read_to_end(rlp)? as u64) < length {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    Ok(true)
}

fn decode_block(rlp: &[u8]) -> Result<Block, String> {
    let block: Block = alloy_rlp::decode_exact(rlp).map_err(|error| error.to_string())?;
    // alloy also reads a typed transaction without the string around it, which Geth refuses.
    if alloy_rlp::Encodable::length(&block) != rlp.len() {
        return Err("its encoding is not canonical".into());
    }
    Ok(block)
}
