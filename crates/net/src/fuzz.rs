//! The decoders' entry points, for fuzzers. Each returns whether the input was accepted, and must never panic.

use crate::{
    fault::Fault,
    limits::{MAX_GREETING_BYTES, MAX_MESSAGE_BYTES},
    rlpx::{
        ecies,
        frame::{Decoder, Direction, Encoder, MAX_FRAME_BYTES},
        handshake::Handshake,
    },
    short_id,
    wire::{
        Message,
        compact::{self, Compact},
        eth::{self, Contents},
        nimble, p2p,
    },
};
use alloy_consensus::{Header, SignableTransaction, TxEip1559, TxEnvelope, transaction::Recovered};
use alloy_primitives::{Address, B256, Signature, U256, keccak256};
use bytes::{Bytes, BytesMut};
use nimble_api::NimbleSection;
use secp256k1::{SECP256K1, SecretKey};
use std::sync::Arc;

/// The section that a fuzzed nimble/1 status is compared with.
pub(crate) const SECTION: NimbleSection = NimbleSection {
    max_delay_ms: 100,
    commit_depth: 12,
    ageing_threshold: 26,
    pool_capacity: 1000,
    max_promise_gas: 1_000_000,
};

/// Reads `data` as a handshake packet, and as the plain text of one, since no fuzzer gets past a MAC.
pub fn rlpx_handshake(data: &[u8]) -> bool {
    let Ok(key) = SecretKey::from_slice(&[1; 32]) else { return false };
    let handshake = Handshake { key, ephemeral: key, nonce: B256::ZERO };
    let _ = handshake.read_auth(data);
    let Ok(packet) = ecies::seal(&key.public_key(SECP256K1), data.to_vec()) else { return false };
    handshake.read_auth(&packet).is_ok() | handshake.read_ack(&[], &packet).is_ok()
}

/// Reads `data` as a stream of frames, then as the data of one that arrives in two parts.
pub fn rlpx_frame(data: &[u8]) -> bool {
    let direction = || Direction::new(B256::ZERO, B256::ZERO, B256::ZERO, &[]);
    let _ = Decoder::new(direction()).decode(&mut data.into(), MAX_FRAME_BYTES);

    let mut stream = Vec::new();
    if Encoder::new(direction()).encode(data, &mut stream).is_err() {
        return false;
    }
    let (first, second) = stream.split_at(usize::from(data.last().copied().unwrap_or(0)) % stream.len());
    let (mut decoder, mut input) = (Decoder::new(direction()), BytesMut::from(first));
    assert!(matches!(decoder.decode(&mut input, MAX_FRAME_BYTES), Ok(None)), "a partial frame must wait");
    input.extend_from_slice(second);
    assert_eq!(decoder.decode(&mut input, MAX_FRAME_BYTES).ok().flatten().as_deref(), Some(data));

    let payload = data.get(1..).unwrap_or_default();
    let _ = p2p::decode_disconnect(payload).to_string();
    p2p::Hello::decode(payload).is_ok() | Message::unpack(data, MAX_GREETING_BYTES).is_ok()
}

fn message(data: &[u8]) -> Option<Message> {
    let (&code, payload) = data.split_first().filter(|_| data.len() <= MAX_MESSAGE_BYTES)?;
    Some(Message { code, payload: Bytes::copy_from_slice(payload) })
}

/// Reads `data` as a message code and an uncompressed eth/68 payload.
pub fn eth(data: &[u8]) -> bool {
    let Some(message) = message(data) else { return false };
    let payload = &message.payload;
    let outcome = match message.code {
        eth::STATUS => eth::Status::read(payload).map(drop),
        eth::TRANSACTIONS | eth::POOLED => eth::decode_transactions(&message, |hash| hash[0] % 2 == 0).map(drop),
        eth::NEW_POOLED_HASHES => eth::decode_pooled_hashes(payload).map(drop),
        eth::HEADERS => eth::decode_headers(payload).map(drop),
        eth::BODIES => {
            eth::decode_bodies(payload, &vec![Header { gas_limit: 1 << 25, ..Header::default() }; 4]).map(drop)
        }
        eth::RECEIPTS => eth::open_response(payload).map(drop),
        eth::NEW_BLOCK | eth::NEW_BLOCK_HASHES => announcements(&message),
        _ => eth::Request::decode(&message).map(drop),
    };
    outcome.is_ok()
}

fn announcements(message: &Message) -> Result<(), Fault> {
    for announcement in eth::Announcement::decode(message)? {
        let header = match announcement.block {
            Some(Contents::Whole(rlp)) => eth::decode_block(&rlp)?.header,
            Some(Contents::Compact(payload)) => fill(Compact::decode(&payload)?)?,
            None => continue,
        };
        // Sync knows a block by the hash of the bytes received, and the node by that of its own encoding.
        assert_eq!(keccak256(alloy_rlp::encode(header)), announcement.hash);
    }
    Ok(())
}

/// The transaction that short ids are taken to mean, and that was asked for.
pub(crate) fn transaction() -> TxEnvelope {
    TxEip1559::default().into_signed(Signature::new(U256::ONE, U256::ONE, false)).into()
}

/// Guesses every other transaction and has the rest fetched. Returns the block's header.
fn fill(block: Compact) -> Result<Header, Fault> {
    let (tx, count) = (transaction(), block.ids.len() + block.rest.body.transactions.len());
    let pooled = Arc::new(Recovered::new_unchecked(tx.clone(), Address::ZERO));
    let guesses: Vec<_> = (0..block.ids.len()).map(|index| (index % 2 == 0).then(|| pooled.clone())).collect();
    let (places, _) = block.missing(&guesses);
    assert!(places.iter().all(|place| *place < count));
    let _ = block.names(&block.rest.body.transactions);
    let filled = block.fill(guesses, vec![tx; places.len()])?;
    assert!(filled.as_ref().left().is_none_or(|block| block.body.transactions.len() == count));
    Ok(filled.either(|block| block.header, |announced| announced.rest.header))
}

/// Reads `data` as a message code and an uncompressed nimble/2 payload.
pub fn nimble(data: &[u8]) -> bool {
    message(data).is_some_and(|Message { code, payload }| match code {
        nimble::STATUS => nimble::check_status(&SECTION, 0, None, &payload).is_ok(),
        nimble::CONFLICT => nimble::decode_conflict(&payload).is_ok(),
        nimble::PING => nimble::decode_heartbeat(&payload).is_ok(),
        nimble::PONG => nimble::decode_ages(&payload).is_ok(),
        compact::BLOCK => announcements(&Message { code, payload }).is_ok(),
        compact::GET_TRANSACTIONS => compact::Query::decode(&payload).is_ok(),
        compact::TRANSACTIONS => {
            let header = Header { gas_limit: 1 << 25, ..Header::default() };
            compact::decode_transactions(&payload, &header, &[short_id(transaction().tx_hash())]).is_ok()
        }
        _ => false,
    })
}
