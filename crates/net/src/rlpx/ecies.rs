//! The public-key encryption of handshake packets, in EIP-8's size-prefixed form.

use crate::fault::Fault;
use aes::{
    Aes128,
    cipher::{KeyIvInit, StreamCipher},
};
use alloy_primitives::B256;
use hmac::{Hmac, Mac};
use secp256k1::{PublicKey, SECP256K1, SecretKey};
use sha2::{Digest, Sha256};

const KEY_BYTES: usize = 65;
const IV_BYTES: usize = 16;
const TAG_BYTES: usize = 32;

/// A fresh key from the system's generator.
pub(crate) fn random_key() -> SecretKey {
    SecretKey::new(&mut secp256k1::rand::thread_rng())
}

/// The x coordinate of the Diffie-Hellman point.
pub(crate) fn agree(public: &PublicKey, secret: &SecretKey) -> B256 {
    B256::from_slice(&secp256k1::ecdh::shared_secret_point(public, secret)[..32])
}

fn derive(shared: B256, iv: &[u8; IV_BYTES]) -> Result<(ctr::Ctr128BE<Aes128>, Hmac<Sha256>), Fault> {
    const FAILED: Fault = Fault::Handshake("key derivation failed");
    let mut keys = [0; 32];
    concat_kdf::derive_key_into::<Sha256>(shared.as_slice(), &[], &mut keys).map_err(|_| FAILED)?;
    let mac = Hmac::new_from_slice(&Sha256::digest(&keys[16..])).map_err(|_| FAILED)?;
    Ok((ctr::Ctr128BE::new(keys[..16].into(), iv.into()), mac.chain_update(iv)))
}

/// Encrypts a packet that only `recipient` can read.
pub(crate) fn seal(recipient: &PublicKey, mut text: Vec<u8>) -> Result<Vec<u8>, Fault> {
    let size = u16::try_from(KEY_BYTES + IV_BYTES + text.len() + TAG_BYTES);
    let prefix = size.map_err(|_| Fault::Handshake("packet too long"))?.to_be_bytes();
    let (key, iv) = (random_key(), rand::random());
    let (mut cipher, mac) = derive(agree(recipient, &key), &iv)?;
    cipher.apply_keystream(&mut text);
    let tag = mac.chain_update(&text).chain_update(prefix).finalize().into_bytes();
    Ok([&prefix[..], &key.public_key(SECP256K1).serialize_uncompressed(), &iv, &text, &tag].concat())
}

/// Authenticates and decrypts a packet.
pub(crate) fn open(key: &SecretKey, packet: &[u8]) -> Result<Vec<u8>, Fault> {
    const SHORT: Fault = Fault::Handshake("packet too short");
    let (prefix, rest) = packet.split_first_chunk::<2>().ok_or(SHORT)?;
    let (sender, rest) = rest.split_first_chunk::<KEY_BYTES>().ok_or(SHORT)?;
    let (iv, rest) = rest.split_first_chunk::<IV_BYTES>().ok_or(SHORT)?;
    let (text, tag) = rest.split_last_chunk::<TAG_BYTES>().ok_or(SHORT)?;
    let sender = PublicKey::from_slice(sender).map_err(|_| Fault::Handshake("invalid packet key"))?;
    let (mut cipher, mac) = derive(agree(&sender, key), iv)?;
    let mac = mac.chain_update(text).chain_update(prefix);
    mac.verify_slice(tag).map_err(|_| Fault::Handshake("packet is damaged or meant for another node id"))?;
    let mut text = text.to_vec();
    cipher.apply_keystream(&mut text);
    Ok(text)
}
