//! Moves frames between the socket and the queues.

use super::{serve, within};
use crate::{
    fault::Fault,
    limits::{IDLE_TIMEOUT, INCOMING_GOSSIP_BYTES, INCOMING_REQUEST_BYTES, LINGER, MAX_MESSAGE_BYTES, PING_INTERVAL},
    outbox::Lane,
    peer::Peer,
    rlpx::{Connection, Reader, Writer, frame::MAX_FRAME_BYTES},
    shared::Shared,
    wire::{
        self, Message, eth, nimble,
        p2p::{self, Reason},
    },
};
use alloy_rlp::EMPTY_LIST_CODE;
use std::{convert::Infallible, sync::Arc, time::Instant};
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, mpsc},
    time::{sleep, timeout},
};

/// A message in a queue that is bounded in bytes.
pub(super) struct Queued {
    pub(super) message: Message,
    pub(super) received: Instant,
    _room: OwnedSemaphorePermit,
}

type Queue = mpsc::UnboundedSender<Queued>;

/// Runs until the peer is closed, for whatever reason.
pub(super) async fn run(net: Arc<Shared>, peer: Arc<Peer>, connection: Connection, gossip: Queue) {
    let Connection { mut reader, writer, .. } = connection;
    let incoming = async {
        let (requests_in, requests_out) = mpsc::unbounded_channel();
        tokio::select! {
            Err(fault) = read(&mut reader, &peer, gossip, requests_in) => peer.close(fault),
            Err(fault) = serve::serve(&net, &peer, requests_out) => peer.close(fault),
            never = keep_alive(&peer) => match never {},
            () = peer.closed.cancelled() => {}
        }
        net.stop.run_until_cancelled(timeout(LINGER, reader.discard())).await;
    };
    let outgoing = async {
        let overdue = async {
            peer.closed.cancelled().await;
            sleep(LINGER).await;
        };
        tokio::select! {
            written = write(writer, &peer) => written.unwrap_or_else(|fault| peer.close(fault)),
            () = overdue => {}
        }
    };
    tokio::join!(incoming, outgoing);
}

async fn read(reader: &mut Reader, peer: &Peer, gossip: Queue, requests: Queue) -> Result<Infallible, Fault> {
    let gossip_room = Arc::new(Semaphore::new(INCOMING_GOSSIP_BYTES));
    let request_room = Arc::new(Semaphore::new(INCOMING_REQUEST_BYTES));
    loop {
        let data = within(IDLE_TIMEOUT, "any message", reader.read(MAX_FRAME_BYTES)).await?;
        let received = Instant::now();
        let message = Message::unpack(&data, MAX_MESSAGE_BYTES)?;
        drop(data);
        let cost = message.cost() as u32;
        match message.code {
            p2p::DISCONNECT => return Err(Fault::Remote(Reason::decode(&message.payload))),
            p2p::PING => peer.send(Lane::Gossip, wire::pack(p2p::PONG, &[EMPTY_LIST_CODE])),
            p2p::PONG..=p2p::LAST => {}
            code @ nimble::CONFLICT..=nimble::PONG if !peer.info.nimble => return Err(Fault::Unexpected(code.into())),
            eth::TRANSACTIONS | eth::POOLED | eth::NEW_POOLED_HASHES | nimble::CONFLICT..=nimble::PONG => {
                // A queue is only closed when the session is ending anyway.
                if let Ok(_room) = gossip_room.clone().acquire_many_owned(cost).await {
                    let _ = gossip.send(Queued { message, received, _room });
                }
            }
            eth::GET_HEADERS | eth::GET_BODIES | eth::GET_RECEIPTS | eth::GET_POOLED => {
                // Waiting for room here would hold up the gossip behind it.
                let _room =
                    request_room.clone().try_acquire_many_owned(cost).map_err(|_| Fault::Overflow("request"))?;
                let _ = requests.send(Queued { message, received, _room });
            }
            eth::HEADERS | eth::BODIES | eth::RECEIPTS => peer.responded(message)?,
            eth::NEW_BLOCK | eth::NEW_BLOCK_HASHES => {
                eth::Announcement::decode(&message)?.into_iter().for_each(|block| peer.announced(block));
            }
            code => return Err(Fault::Unexpected(code.into())),
        }
    }
}

async fn write(mut writer: Writer, peer: &Peer) -> Result<(), Fault> {
    while let Some(frames) = peer.closed.run_until_cancelled(peer.outbox.next()).await {
        within(IDLE_TIMEOUT, "the peer to read", writer.write(&frames)).await?;
    }
    let reason = peer.fault().map_or(Reason::QUITTING, Fault::reason);
    writer.write(&[wire::pack(p2p::DISCONNECT, &reason.encode())]).await
}

async fn keep_alive(peer: &Peer) -> Infallible {
    loop {
        sleep(PING_INTERVAL).await;
        peer.send(Lane::Gossip, wire::pack(p2p::PING, &[EMPTY_LIST_CODE]));
    }
}
