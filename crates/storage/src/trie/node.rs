//! Trie nodes as they are stored, and as Ethereum hashes them.
//!
//! Only leaves and branches are stored, each with its whole path from the root. An extension is the gap between a
//! branch and its parent. So a node that moves up or down keeps its record, and only its parent's link changes.

use crate::error::{Result, StorageError};
use alloy_primitives::{B256, keccak256};
use alloy_rlp::{EMPTY_STRING_CODE, Encodable, Header};

/// The nibbles in a key, and so the depth of every leaf.
pub(super) const LEAF_DEPTH: usize = 64;
const LINK_BYTES: usize = 41;

pub(super) fn nibble(key: &B256, depth: usize) -> usize {
    usize::from(if depth.is_multiple_of(2) { key[depth / 2] >> 4 } else { key[depth / 2] & 15 })
}

/// How many nibbles two keys start with in common.
pub(super) fn shared_depth(a: &B256, b: &B256) -> usize {
    let Some(byte) = a.iter().zip(b).position(|(a, b)| a != b) else { return LEAF_DEPTH };
    2 * byte + usize::from(a[byte] >> 4 == b[byte] >> 4)
}

/// What a parent's RLP holds of a child: the child's RLP if that is under 32 bytes, or else its hash.
#[derive(Clone, Copy)]
pub(super) struct Digest {
    len: u8,
    bytes: [u8; 32],
}

impl Digest {
    pub(super) fn of(rlp: &[u8]) -> Self {
        if rlp.len() >= 32 {
            return Self { len: 32, bytes: keccak256(rlp).0 };
        }
        let mut bytes = [0; 32];
        bytes[..rlp.len()].copy_from_slice(rlp);
        Self { len: rlp.len() as u8, bytes }
    }

    /// The hash of the RLP, however short, as a root has it.
    pub(super) fn hash(&self) -> B256 {
        if self.len == 32 { self.bytes.into() } else { keccak256(&self.bytes[..usize::from(self.len)]) }
    }

    fn rlp_len(&self) -> usize {
        usize::from(self.len) + usize::from(self.len == 32)
    }

    fn encode(&self, out: &mut Vec<u8>) {
        if self.len == 32 {
            out.push(EMPTY_STRING_CODE + 32);
            // A copy of fixed length needs no call.
            out.extend_from_slice(&self.bytes);
        } else {
            out.extend_from_slice(&self.bytes[..usize::from(self.len)]);
        }
    }
}

/// A branch's reference to a child, as it is stored: its position, and its digest's length and bytes.
type Link = [u8; LINK_BYTES];

fn position(link: &Link) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|index| link[index]))
}

fn digest(link: &Link) -> Digest {
    Digest { len: link[8].min(32), bytes: std::array::from_fn(|index| link[9 + index]) }
}

/// The nibbles whose bits are set, lowest first.
fn nibbles(mask: u16) -> impl Iterator<Item = usize> {
    (0..16).filter(move |nibble| mask >> nibble & 1 == 1)
}

/// A branch's links, by nibble. Most are only copied, so they keep their stored form.
pub(super) struct Links {
    mask: u16,
    links: [Link; 16],
}

impl Links {
    pub(super) const NONE: Self = Self { mask: 0, links: [[0; LINK_BYTES]; 16] };

    pub(super) fn len(&self) -> u32 {
        self.mask.count_ones()
    }

    fn get(&self, nibble: usize) -> Option<&Link> {
        (self.mask >> nibble & 1 == 1).then(|| &self.links[nibble])
    }

    fn all(&self) -> impl Iterator<Item = &Link> {
        nibbles(self.mask).map(|nibble| &self.links[nibble])
    }

    pub(super) fn child(&self, nibble: usize) -> Option<u64> {
        self.get(nibble).map(position)
    }

    pub(super) fn first_child(&self) -> Option<u64> {
        self.all().next().map(position)
    }

    pub(super) fn set(&mut self, nibble: usize, child: Option<(u64, Digest)>) {
        self.mask = self.mask & !(1 << nibble) | u16::from(child.is_some()) << nibble;
        if let Some((at, digest)) = child {
            let link = &mut self.links[nibble];
            link[..8].copy_from_slice(&at.to_be_bytes());
            link[8] = digest.len;
            link[9..].copy_from_slice(&digest.bytes);
        }
    }
}

/// A stored node, read in place.
#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    /// The nibble on which a branch forks, or [`LEAF_DEPTH`].
    pub(super) depth: usize,
    /// The path to the node, in the first `depth` nibbles.
    pub(super) key: B256,
    pub(super) body: Body<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Body<'a> {
    /// A value, and where the trie below it is: an account's storage, or zero.
    Leaf {
        value: &'a [u8],
        below: u64,
    },
    Branch {
        mask: u16,
        links: &'a [Link],
    },
}

impl<'a> Node<'a> {
    pub(super) fn decode(record: &'a [u8]) -> Result<Self> {
        Self::parse(record).ok_or(StorageError::Damaged("trie node"))
    }

    fn parse(record: &'a [u8]) -> Option<Self> {
        let (depth, rest) = record.split_first()?;
        let depth = usize::from(*depth);
        let (path, rest) = rest.split_at_checked(depth.div_ceil(2)).filter(|_| depth <= LEAF_DEPTH)?;
        let body = if depth == LEAF_DEPTH {
            let (below, rest) = rest.split_first_chunk()?;
            let (len, rest) = rest.split_first()?;
            Body::Leaf { value: rest.get(..usize::from(*len))?, below: u64::from_be_bytes(*below) }
        } else {
            let (mask, rest) = rest.split_first_chunk()?;
            let mask = u16::from_be_bytes(*mask);
            Body::Branch { mask, links: rest.as_chunks().0.get(..mask.count_ones() as usize)? }
        };
        Some(Self { depth, key: B256::right_padding_from(path), body })
    }

    /// The length of its record.
    pub(super) fn stored_bytes(&self) -> usize {
        let body = match self.body {
            Body::Leaf { value, .. } => 8 + 1 + value.len(),
            Body::Branch { links, .. } => 2 + size_of_val(links),
        };
        1 + self.depth.div_ceil(2) + body
    }

    /// The position of a branch's child.
    pub(super) fn child(&self, nibble: usize) -> Option<u64> {
        let Body::Branch { mask, links } = self.body else { return None };
        (mask >> nibble & 1 == 1).then(|| position(&links[(mask & ((1 << nibble) - 1)).count_ones() as usize]))
    }

    pub(super) fn links(&self) -> Links {
        let mut all = Links::NONE;
        if let Body::Branch { mask, links } = self.body {
            all.mask = mask;
            nibbles(mask).zip(links).for_each(|(nibble, link)| all.links[nibble] = *link);
        }
        all
    }
}

pub(super) fn write_leaf(out: &mut Vec<u8>, key: &B256, value: &[u8], below: u64) {
    out.push(LEAF_DEPTH as u8);
    out.extend_from_slice(&key.0);
    out.extend_from_slice(&below.to_be_bytes());
    // An account's RLP, the longest value, has at most 110 bytes.
    out.push(value.len() as u8);
    out.extend_from_slice(value);
}

pub(super) fn write_branch(out: &mut Vec<u8>, key: &B256, depth: usize, links: &Links) {
    out.push(depth as u8);
    out.extend_from_slice(&key[..depth.div_ceil(2)]);
    out.extend_from_slice(&links.mask.to_be_bytes());
    links.all().for_each(|link| out.extend_from_slice(link));
}

/// Starts the RLP of a leaf or extension over nibbles `from..to` of a key, whose second item has `rest` bytes.
fn start_short_rlp(out: &mut Vec<u8>, key: &B256, from: usize, to: usize, rest: usize) {
    let odd = (to - from) % 2;
    let mut path = [0; 33];
    path[0] = if to == LEAF_DEPTH { 0x20 } else { 0 };
    if odd == 1 {
        path[0] |= 0x10 | nibble(key, from) as u8;
    }
    let path = &mut path[..=(to - from) / 2];
    if to.is_multiple_of(2) {
        path[1..].copy_from_slice(&key[(from + odd) / 2..to / 2]);
    } else {
        for (byte, depth) in path[1..].iter_mut().zip((from + odd..).step_by(2)) {
            *byte = (nibble(key, depth) << 4 | nibble(key, depth + 1)) as u8;
        }
    }
    let path = &*path;
    out.clear();
    Header { list: true, payload_length: path.length() + rest }.encode(out);
    path.encode(out);
}

/// Replaces `out` with the RLP of a leaf that hangs at depth `from`.
pub(super) fn leaf_rlp(out: &mut Vec<u8>, key: &B256, from: usize, value: &[u8]) {
    start_short_rlp(out, key, from, LEAF_DEPTH, value.length());
    value.encode(out);
}

/// Replaces `out` with the RLP of the extension from depth `from` to a branch at depth `to`.
pub(super) fn extension_rlp(out: &mut Vec<u8>, key: &B256, from: usize, to: usize, branch: &Digest) {
    start_short_rlp(out, key, from, to, branch.rlp_len());
    branch.encode(out);
}

/// Replaces `out` with the RLP of a branch.
pub(super) fn branch_rlp(out: &mut Vec<u8>, links: &Links) {
    let children: usize = links.all().map(|link| digest(link).rlp_len()).sum();
    out.clear();
    // The gaps and the value are empty strings.
    Header { list: true, payload_length: children + 17 - links.len() as usize }.encode(out);
    for nibble in 0..16 {
        match links.get(nibble) {
            Some(link) => digest(link).encode(out),
            None => out.push(EMPTY_STRING_CODE),
        }
    }
    out.push(EMPTY_STRING_CODE);
}
