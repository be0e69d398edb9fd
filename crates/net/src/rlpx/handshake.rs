//! The auth and ack packets, and the session keys that follow from them.

use super::{
    ecies::{self, agree},
    frame::{self, Decoder, Encoder},
};
use crate::{
    NodeId,
    fault::Fault,
    url::{id_of, key_of, node_id},
    wire::{Fields, list},
};
use alloy_primitives::{B256, keccak256};
use secp256k1::{
    Message, PublicKey, SECP256K1, SecretKey,
    ecdsa::{RecoverableSignature, RecoveryId},
};

const VERSION: u8 = 4;
const BAD_KEY: Fault = Fault::Handshake("invalid public key");

type Codec = (Encoder, Decoder);

/// One side's secrets for one handshake.
pub(crate) struct Handshake {
    pub(crate) key: SecretKey,
    pub(crate) ephemeral: SecretKey,
    pub(crate) nonce: B256,
}

impl Handshake {
    pub(crate) fn random(key: SecretKey) -> Self {
        Self { key, ephemeral: ecies::random_key(), nonce: B256::new(rand::random()) }
    }

    /// The initiator's packet.
    pub(crate) fn auth(&self, remote: &NodeId) -> Result<Vec<u8>, Fault> {
        let remote = key_of(remote).ok_or(BAD_KEY)?;
        seal_padded(&remote, list(&[&self.signature(&remote), &node_id(&self.key), &self.nonce, &VERSION]))
    }

    /// Carries our ephemeral key, which the recipient recovers from it.
    pub(crate) fn signature(&self, remote: &PublicKey) -> [u8; 65] {
        let signed = Message::from_digest((agree(remote, &self.key) ^ self.nonce).0);
        let (recovery, compact) = SECP256K1.sign_ecdsa_recoverable(&signed, &self.ephemeral).serialize_compact();
        let mut signature = [i32::from(recovery) as u8; 65];
        signature[..64].copy_from_slice(&compact);
        signature
    }

    /// The recipient's step: who is calling, the ack to send, and the frame codec.
    pub(crate) fn read_auth(&self, auth: &[u8]) -> Result<(NodeId, Vec<u8>, Codec), Fault> {
        let text = ecies::open(&self.key, auth)?;
        // EIP-8: the version, further fields and the padding are all ignored.
        let mut fields = Fields::open(&text)?;
        let (signature, id, nonce): ([u8; 65], NodeId, B256) = (fields.take()?, fields.take()?, fields.take()?);
        let remote = key_of(&id).ok_or(BAD_KEY)?;
        let signed = Message::from_digest((agree(&remote, &self.key) ^ nonce).0);
        let ephemeral = RecoveryId::try_from(i32::from(signature[64]))
            .and_then(|recovery| RecoverableSignature::from_compact(&signature[..64], recovery))
            .and_then(|signature| SECP256K1.recover_ecdsa(&signed, &signature))
            .map_err(|_| Fault::Handshake("invalid signature"))?;
        let ack = seal_padded(&remote, list(&[&node_id(&self.ephemeral), &self.nonce, &VERSION]))?;
        let codec = self.codec(&ephemeral, nonce, join(self.nonce, nonce), &ack, auth);
        Ok((id_of(&remote), ack, codec))
    }

    /// The initiator's last step.
    pub(crate) fn read_ack(&self, auth: &[u8], ack: &[u8]) -> Result<Codec, Fault> {
        let text = ecies::open(&self.key, ack)?;
        let mut fields = Fields::open(&text)?;
        let (ephemeral, nonce) = (key_of(&fields.take()?).ok_or(BAD_KEY)?, fields.take()?);
        Ok(self.codec(&ephemeral, nonce, join(nonce, self.nonce), auth, ack))
    }

    /// `salt` hashes the recipient's nonce, then the initiator's.
    fn codec(&self, ephemeral: &PublicKey, nonce: B256, salt: B256, sent: &[u8], read: &[u8]) -> Codec {
        let agreed = agree(ephemeral, &self.ephemeral);
        let aes = join(agreed, join(agreed, salt));
        let mac = join(agreed, aes);
        let egress = frame::Direction::new(aes, mac, nonce, sent);
        let ingress = frame::Direction::new(aes, mac, self.nonce, read);
        (Encoder::new(egress), Decoder::new(ingress))
    }
}

fn join(first: B256, second: B256) -> B256 {
    keccak256([first.0, second.0].as_flattened())
}

/// The padding tells an EIP-8 packet from the older fixed-size one.
fn seal_padded(remote: &PublicKey, mut text: Vec<u8>) -> Result<Vec<u8>, Fault> {
    text.resize(text.len() + rand::random_range(100..200), 0);
    ecies::seal(remote, text)
}
