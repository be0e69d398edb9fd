//! Messages as bytes. Nothing here does I/O or trusts its input.
//!
//! Capabilities take their codes in alphabetical order and we share at most eth and nimble, so the codes are fixed.

pub(crate) mod compact;
pub(crate) mod eth;
pub(crate) mod nimble;
pub(crate) mod p2p;
mod rlp;

pub(crate) use rlp::{Fields, RawList, list};

use crate::{fault::Fault, limits::MESSAGE_OVERHEAD_BYTES};
use alloy_rlp::Decodable;
use bytes::Bytes;

/// A message with its payload still in RLP.
#[derive(Clone, Debug)]
pub(crate) struct Message {
    pub(crate) code: u8,
    pub(crate) payload: Bytes,
}

impl Message {
    /// Reads a frame that follows the hello, and so is compressed.
    pub(crate) fn unpack(mut data: &[u8], limit: usize) -> Result<Self, Fault> {
        let code = u64::decode(&mut data)?;
        let code = u8::try_from(code).map_err(|_| Fault::Unexpected(code))?;
        let inflate = || {
            Fault::check_size("message bytes", snap::raw::decompress_len(data)?, limit)?;
            Ok(snap::raw::Decoder::new().decompress_vec(data)?)
        };
        let payload = match inflate() {
            Ok(payload) => payload,
            // A peer that leaves during the hello has not turned compression on.
            Err(_) if code == p2p::DISCONNECT => data.to_vec(),
            Err(fault) => return Err(fault),
        };
        Ok(Self { code, payload: payload.into() })
    }

    /// What it costs in a queue.
    pub(crate) fn cost(&self) -> usize {
        self.payload.len() + MESSAGE_OVERHEAD_BYTES
    }
}

/// The data of a frame that follows the hello. Clones share their bytes.
pub(crate) fn pack(code: u8, payload: &[u8]) -> Bytes {
    // Snappy only refuses 4 GiB and more. The empty result would make the peer drop us.
    let compressed = snap::raw::Encoder::new().compress_vec(payload).unwrap_or_default();
    pack_plain(code, &compressed)
}

/// The data of a frame before compression starts.
pub(crate) fn pack_plain(code: u8, payload: &[u8]) -> Bytes {
    [&alloy_rlp::encode(code), payload].concat().into()
}
