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
        }
        out.extend_from_slice(&self.bytes[..usize::from(self.len)]);
    }
}

/// A branch's reference to a child.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) at: u64,
    pub(super) digest: Digest,
}

pub(super) type Links = [Option<Link>; 16];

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
        links: &'a [[u8; LINK_BYTES]],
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

    pub(super) fn link(&self, nibble: usize) -> Option<Link> {
        let Body::Branch { mask, links } = self.body else { return None };
        if mask & 1 << nibble == 0 {
            return None;
        }
        let (at, rest) = links[(mask & ((1 << nibble) - 1)).count_ones() as usize].split_first_chunk()?;
        Some(Link { at: u64::from_be_bytes(*at), digest: Digest { len: rest[0].min(32), bytes: *rest.last_chunk()? } })
    }

    pub(super) fn links(&self) -> Links {
        std::array::from_fn(|nibble| self.link(nibble))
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
    let mask = links.iter().rev().fold(0u16, |mask, link| mask << 1 | u16::from(link.is_some()));
    out.extend_from_slice(&mask.to_be_bytes());
    for link in links.iter().flatten() {
        out.extend_from_slice(&link.at.to_be_bytes());
        out.push(link.digest.len);
        out.extend_from_slice(&link.digest.bytes);
    }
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
    let children: usize = links.iter().map(|link| link.as_ref().map_or(1, |link| link.digest.rlp_len())).sum();
    out.clear();
    Header { list: true, payload_length: children + 1 }.encode(out);
    for link in links {
        match link {
            Some(link) => link.digest.encode(out),
            None => out.push(EMPTY_STRING_CODE),
        }
    }
    out.push(EMPTY_STRING_CODE);
}
