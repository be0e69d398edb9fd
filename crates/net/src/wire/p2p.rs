//! The base protocol: hello, disconnect and keep-alive.

use super::{Fields, list};
use crate::{
    NodeId,
    fault::{Fault, Reason},
};
use alloy_rlp::{Decodable, RlpEncodable};
use bytes::Bytes;

pub(crate) const HELLO: u8 = 0x00;
pub(crate) const DISCONNECT: u8 = 0x01;
pub(crate) const PING: u8 = 0x02;
pub(crate) const PONG: u8 = 0x03;
/// Codes up to here are the base protocol's, and unknown ones are ignored.
pub(crate) const LAST: u8 = 0x0f;

/// The first version with compression.
pub(crate) const VERSION: u64 = 5;

/// A subprotocol.
#[derive(Clone, Debug, PartialEq, Eq, RlpEncodable)]
pub(crate) struct Capability {
    pub(crate) name: String,
    pub(crate) version: u64,
}

/// The first message in each direction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Hello {
    pub(crate) version: u64,
    pub(crate) name: String,
    pub(crate) capabilities: Vec<Capability>,
    pub(crate) id: NodeId,
}

impl Hello {
    pub(crate) fn encode(&self) -> Vec<u8> {
        // The fourth field was once a listening port.
        list(&[&self.version, &self.name, &self.capabilities, &0u8, &self.id])
    }

    pub(crate) fn decode(payload: &[u8]) -> Result<Self, Fault> {
        let mut fields = Fields::open(payload)?;
        let (version, name) = (fields.take()?, printable(&fields.take()?));
        let (mut offered, mut capabilities) = (fields.nested()?, Vec::new());
        while !offered.is_empty() {
            let mut entry = offered.nested()?;
            capabilities.push(Capability { name: printable(&entry.take()?), version: entry.take()? });
        }
        fields.raw()?;
        Ok(Self { version, name, capabilities, id: fields.take()? })
    }

    pub(crate) fn offers(&self, name: &str, version: u64) -> bool {
        self.capabilities.iter().any(|capability| capability.name == name && capability.version == version)
    }
}

/// A peer's text, made safe for logs and terminals.
fn printable(text: &Bytes) -> String {
    String::from_utf8_lossy(text).replace(char::is_control, "?")
}

pub(crate) fn encode_disconnect(reason: Reason) -> Vec<u8> {
    list(&[&reason.0])
}

/// Clients send the code in a list, bare, or not at all.
pub(crate) fn decode_disconnect(mut payload: &[u8]) -> Reason {
    let listed = Fields::open(payload).and_then(|mut fields| fields.take());
    Reason(listed.or_else(|_| u8::decode(&mut payload)).unwrap_or(0))
}
