//! A peer that sends exactly what a test tells it to.

use super::{
    TIMEOUT,
    mock::{NETWORK_ID, Node},
};
use crate::{
    Host, MAX_MESSAGE_BYTES,
    fault::Reason,
    node_id,
    rlpx::{Connection, ecies::random_key},
    wire::{
        self, Fields, Message,
        eth::{self, Status},
        p2p::{self, Capability, Hello},
    },
};
use alloy_primitives::{B256, U256};
use alloy_rlp::{Decodable, Encodable};
use bytes::Bytes;
use tokio::{net::TcpStream, time::timeout};

pub(super) struct Raw(pub(super) Connection);

impl Raw {
    /// Passes the RLPx handshake, and returns a fitting hello that offers eth/68 only.
    pub(super) async fn open(node: &Node) -> (Self, Hello) {
        let (key, stream) = (random_key(), TcpStream::connect(node.net.local_addr()).await.unwrap());
        let capabilities = vec![Capability { name: eth::NAME.into(), version: eth::VERSION }];
        let hello = Hello { version: p2p::VERSION, name: "raw".into(), capabilities, id: node_id(&key) };
        (Self(Connection::open(stream, &key, Some(node.id())).await.unwrap()), hello)
    }

    pub(super) async fn hello(&mut self, hello: &Hello) {
        self.0.writer.write(&[wire::pack_plain(p2p::HELLO, &hello.encode())]).await.unwrap();
        assert_eq!(self.0.reader.read(MAX_MESSAGE_BYTES).await.unwrap()[0], 0x80, "the node's hello comes first");
    }

    /// Joins with the node's own status, but for a head that it may claim.
    pub(super) async fn join(node: &Node, claim: Option<(B256, U256)>) -> Self {
        Self::join_offering(node, claim, None).await
    }

    pub(super) async fn join_offering(node: &Node, claim: Option<(B256, U256)>, more: Option<Capability>) -> Self {
        let (mut raw, mut hello) = Self::open(node).await;
        hello.capabilities.extend(more);
        raw.hello(&hello).await;
        let status = Status::read(&raw.expect(eth::STATUS).await).unwrap();
        assert_eq!((status.network_id, status.genesis), (NETWORK_ID, node.host.genesis_hash()));
        let (head, td) = claim.unwrap_or((status.head, status.td));
        raw.send(eth::STATUS, &alloy_rlp::encode(Status { head, td, ..status })).await;
        raw
    }

    pub(super) async fn send(&mut self, code: u8, payload: &[u8]) {
        self.0.writer.write(&[wire::pack(code, payload)]).await.unwrap();
    }

    /// The payload of the next message, which must have this code. Keep-alives and new heads may come first.
    pub(super) async fn expect(&mut self, code: u8) -> Bytes {
        loop {
            let data = timeout(TIMEOUT, self.0.reader.read(MAX_MESSAGE_BYTES)).await.unwrap().unwrap();
            let message = Message::unpack(&data, MAX_MESSAGE_BYTES).unwrap();
            if message.code == code || ![p2p::PING, eth::NEW_BLOCK].contains(&message.code) {
                assert_eq!(message.code, code);
                return message.payload;
            }
        }
    }

    pub(super) async fn expect_disconnect(&mut self, reason: Reason) {
        assert_eq!(p2p::decode_disconnect(&self.expect(p2p::DISCONNECT).await), reason);
    }

    /// Sends a request and decodes the response's items.
    pub(super) async fn ask<T: Decodable>(&mut self, code: u8, query: &impl Encodable) -> Vec<T> {
        self.send(code, &wire::list(&[&0u8, query])).await;
        let payload = self.expect(code + 1).await;
        let mut fields = Fields::open(&payload).unwrap();
        assert_eq!(fields.take::<u64>().unwrap(), 0);
        fields.take().unwrap()
    }
}
