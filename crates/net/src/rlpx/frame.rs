//! Encrypted, authenticated frames.

use crate::fault::Fault;
use aes::{
    Aes256,
    cipher::{BlockEncrypt, KeyInit, KeyIvInit, StreamCipher},
};
use alloy_primitives::{B128, B256, Keccak256};
use bytes::{Buf, BytesMut};

const BLOCK: usize = 16;
/// The header and its MAC.
const HEADER_BYTES: usize = 2 * BLOCK;
/// The most that framing adds to the data.
pub(crate) const OVERHEAD: usize = HEADER_BYTES + 2 * BLOCK;
/// The size field has three bytes.
pub(crate) const MAX_FRAME_BYTES: usize = (1 << 24) - 1;

/// The cipher and running MAC of one direction.
pub(crate) struct Direction {
    cipher: ctr::Ctr128BE<Aes256>,
    mac_cipher: Aes256,
    mac: Keccak256,
    /// The MAC after the last frame, where the next one starts.
    last: B128,
}

fn digest_of(mac: &Keccak256) -> B128 {
    B128::from_slice(&mac.clone().finalize()[..BLOCK])
}

impl Direction {
    /// `nonce` is the receiving side's and `packet` the sending side's.
    pub(crate) fn new(aes: B256, mac: B256, nonce: B256, packet: &[u8]) -> Self {
        let mut state = Keccak256::new();
        state.update(mac ^ nonce);
        state.update(packet);
        Self {
            cipher: ctr::Ctr128BE::new(&aes.0.into(), &[0; BLOCK].into()),
            mac_cipher: Aes256::new(&mac.0.into()),
            last: digest_of(&state),
            mac: state,
        }
    }

    fn mix(&mut self, digest: B128, seed: B128) -> B128 {
        let mut block = digest.0.into();
        self.mac_cipher.encrypt_block(&mut block);
        self.mac.update(B128::from_slice(&block) ^ seed);
        self.last = digest_of(&self.mac);
        self.last
    }

    fn header_mac(&mut self, header: B128) -> B128 {
        self.mix(self.last, header)
    }

    fn body_mac(&mut self, body: &[u8]) -> B128 {
        self.mac.update(body);
        let digest = digest_of(&self.mac);
        self.mix(digest, digest)
    }
}

/// Turns data into frames.
pub(crate) struct Encoder(Box<Direction>);

impl Encoder {
    pub(crate) fn new(direction: Direction) -> Self {
        Self(Box::new(direction))
    }

    pub(crate) fn encode(&mut self, data: &[u8], out: &mut Vec<u8>) -> Result<(), Fault> {
        Fault::check_size("frame bytes", data.len(), MAX_FRAME_BYTES)?;
        let [_, high, middle, low] = (data.len() as u32).to_be_bytes();
        // After the size comes the RLP list [0, 0], whose fields are no longer used.
        let mut header = B128::right_padding_from(&[high, middle, low, 0xc2, 0x80, 0x80]);
        self.0.cipher.apply_keystream(&mut header.0);
        out.extend_from_slice(&header.0);
        out.extend_from_slice(&self.0.header_mac(header).0);

        let start = out.len();
        out.extend_from_slice(data);
        out.resize(start + data.len().next_multiple_of(BLOCK), 0);
        self.0.cipher.apply_keystream(&mut out[start..]);
        let mac = self.0.body_mac(&out[start..]);
        out.extend_from_slice(&mac.0);
        Ok(())
    }
}

/// Turns frames into data. It is of no use after an error.
pub(crate) struct Decoder {
    direction: Box<Direction>,
    /// The size from a header whose body has not yet arrived.
    size: Option<usize>,
}

impl Decoder {
    pub(crate) fn new(direction: Direction) -> Self {
        Self { direction: Box::new(direction), size: None }
    }

    /// The input that the next step needs.
    pub(crate) fn wanted(&self) -> usize {
        self.size.map_or(HEADER_BYTES, |size| size.next_multiple_of(BLOCK) + BLOCK)
    }

    /// Takes one frame off the front of `input`, if all of it is there.
    pub(crate) fn decode(&mut self, input: &mut BytesMut, limit: usize) -> Result<Option<BytesMut>, Fault> {
        while input.len() >= self.wanted() {
            let mut text = input.split_to(self.wanted() - BLOCK);
            let expected = match self.size {
                None => self.direction.header_mac(B128::from_slice(&text)),
                Some(_) => self.direction.body_mac(&text),
            };
            // One comparison of whole words takes the same time wherever they differ.
            if input.get_u128() != u128::from_be_bytes(expected.0) {
                return Err(Fault::Mac);
            }
            self.direction.cipher.apply_keystream(&mut text);
            if let Some(size) = self.size.take() {
                text.truncate(size);
                return Ok(Some(text));
            }
            let size = text.get_uint(3) as usize;
            Fault::check_size("frame bytes", size, limit)?;
            self.size = Some(size);
        }
        Ok(None)
    }
}
