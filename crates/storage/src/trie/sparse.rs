//! A pack without its dead nodes. The others keep their positions, so nothing that points at them changes.
//!
//! It has a mark, the number of runs of live nodes, and for each run its offset in the whole pack and where it starts and
//! ends in this one. Then come the runs. Each number has 4 bytes.

use super::{OFFSET_BITS, offset};
use crate::{
    error::{Result, StorageError},
    record::Record,
};
use std::ops::Range;

/// No node starts with its first byte.
const MARK: &[u8; 8] = b"\xffsparse\xff";
const HEAD_BYTES: usize = MARK.len() + 4;
const RUN_BYTES: usize = 12;
const LENGTH_BITS: u32 = 10;

const BAD: StorageError = StorageError::Damaged("trie pack");

/// A node's position and length. They sort by position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Span(u64);

impl Span {
    pub(super) fn new(at: u64, bytes: usize) -> Self {
        Self(at << LENGTH_BITS | bytes as u64)
    }

    pub(crate) fn pack(self) -> u64 {
        self.0 >> (LENGTH_BITS + OFFSET_BITS)
    }

    pub(crate) fn bytes(self) -> usize {
        (self.0 & ((1 << LENGTH_BITS) - 1)) as usize
    }

    fn offset(self) -> usize {
        offset(self.0 >> LENGTH_BITS)
    }
}

fn runs(nodes: &[Span]) -> impl Iterator<Item = &[Span]> {
    nodes.chunk_by(|a, b| a.offset() + a.bytes() == b.offset())
}

/// The length of a pack with just these nodes, which are in order.
pub(crate) fn size(nodes: &[Span]) -> usize {
    HEAD_BYTES + runs(nodes).count() * RUN_BYTES + nodes.iter().map(|node| node.bytes()).sum::<usize>()
}

/// Makes it from a pack of either form.
pub(crate) fn encode(pack: &Record<'_>, nodes: &[Span]) -> Result<Vec<u8>> {
    let count = runs(nodes).count();
    let mut out = [&MARK[..], &(count as u32).to_be_bytes()].concat();
    out.resize(HEAD_BYTES + count * RUN_BYTES, 0);
    for (index, run) in runs(nodes).enumerate() {
        let start = out.len();
        for node in run {
            let from = locate(pack, node.offset())?.ok_or(BAD)?.start;
            out.extend_from_slice(pack.check(from..from + node.bytes())?);
        }
        let entry = [run[0].offset(), start, out.len()].map(|number| (number as u32).to_be_bytes());
        out[HEAD_BYTES + index * RUN_BYTES..][..RUN_BYTES].copy_from_slice(entry.as_flattened());
    }
    Ok(out)
}

fn number(bytes: &[u8], index: usize) -> usize {
    u32::from_be_bytes(bytes.as_chunks().0[index]) as usize
}

/// The bytes of a pack of either form that begin with the node at this offset, unless it has been left out.
pub(super) fn locate(pack: &Record<'_>, offset: usize) -> Result<Option<Range<usize>>> {
    let bytes = pack.unchecked();
    // Half of the mark is enough to have it checked, so that damage to it does not make the pack look whole.
    if !bytes.first_chunk::<8>().is_some_and(|head| head[..4] == MARK[..4] || head[4..] == MARK[4..]) {
        return Ok(Some(offset..bytes.len()));
    }
    let Some(count) = pack.check(0..HEAD_BYTES)?.strip_prefix(MARK) else { return Ok(Some(offset..bytes.len())) };
    let table = bytes.get(HEAD_BYTES..HEAD_BYTES + number(count, 0) * RUN_BYTES).ok_or(BAD)?;
    let after = table.as_chunks::<RUN_BYTES>().0.partition_point(|run| number(run, 0) <= offset);
    let Some(index) = after.checked_sub(1) else { return Ok(None) };
    // If damage misled the search, this run is the damaged one or lacks the node.
    let run = pack.check(HEAD_BYTES + index * RUN_BYTES..HEAD_BYTES + after * RUN_BYTES)?;
    let start = number(run, 1) + offset.checked_sub(number(run, 0)).ok_or(BAD)?;
    Ok(Some(start..number(run, 2)).filter(|rest| !rest.is_empty()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::seal;

    #[test]
    fn a_node_is_found_as_it_was_or_not_at_all_whatever_bit_is_flipped() {
        let whole = Vec::from_iter((0..4000u32).map(|index| (index % 61) as u8));
        let spans =
            |keep: fn(&u64) -> bool| Vec::from_iter((0..200).filter(keep).map(|index| Span::new(index * 20, 20)));
        let (first, live) = (spans(|index| index % 7 != 0), spans(|index| index % 7 != 0 && index % 3 != 0));
        let once = encode(&Record::trusted(&whole), &first).unwrap();
        let twice = encode(&Record::trusted(&once), &live).unwrap();
        assert_eq!((once.len(), twice.len()), (size(&first), size(&live)));

        let read = |stored: &[u8], offset: usize| {
            let pack = Record::open(1, b"key", stored)?;
            locate(&pack, offset)?.map(|rest| Ok(pack.check(rest.start..rest.start + 20)?.to_vec())).transpose()
        };
        let stored = seal(1, b"key", &twice);
        for node in spans(|_| true) {
            let expected = live.contains(&node).then(|| whole[node.offset()..][..20].to_vec());
            assert_eq!(read(&stored, node.offset()), Ok::<_, StorageError>(expected));
        }
        for bit in 0..8 * stored.len() {
            let mut flipped = stored.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            for offset in live.iter().step_by(9).map(|node| node.offset()) {
                let found = read(&flipped, offset).ok().flatten();
                assert!(found.is_none_or(|found| found == whole[offset..][..20]), "bit {bit}");
            }
        }
    }
}
