//! Moves frames between the socket and the queues.

use super::{activation, gossip::is_redundant, queue::Queued, serve};
use crate::{
    Host,
    fault::{Fault, Reason},
    limits::{IDLE_TIMEOUT, INCOMING_GOSSIP_BYTES, INCOMING_REQUEST_BYTES, LINGER, MAX_MESSAGE_BYTES, PING_INTERVAL},
    outbox::Lane,
    peer::Peer,
    rlpx::{Connection, Reader, Writer, frame::MAX_FRAME_BYTES},
    shared::Shared,
    wire::{self, Message, compact, eth, nimble, p2p},
};
use alloy_rlp::EMPTY_LIST_CODE;
use std::{
    convert::Infallible,
    pin::pin,
    sync::Arc,
    time::{Duration, Instant},
};
use tokio::{
    sync::{Semaphore, mpsc},
    time::{sleep, timeout},
};

type Queue = mpsc::UnboundedSender<Queued>;

/// Starts the tasks that run until the peer is closed, for whatever reason. They are apart so that a frame wakes only
/// the one that it concerns, and are not stopped from outside, so that they can say goodbye.
pub(super) fn start(net: &Arc<Shared>, peer: &Arc<Peer>, connection: Connection, gossip: Queue) {
    let Connection { reader, writer, .. } = connection;
    let (requests_in, requests_out) = mpsc::unbounded_channel();
    net.tasks.spawn(incoming(net.clone(), peer.clone(), reader, gossip, requests_in));
    net.tasks.spawn(outgoing(peer.clone(), writer, net.host.write_pause()));
    net.tasks.spawn(upkeep(net.clone(), peer.clone(), requests_out));
}

async fn incoming(net: Arc<Shared>, peer: Arc<Peer>, mut reader: Reader, gossip: Queue, requests: Queue) {
    let reading = read(&mut reader, &*net.host, &peer, gossip, requests);
    if let Some(Err(fault)) = peer.closed.run_until_cancelled(reading).await {
        peer.close(fault);
    }
    net.stop.run_until_cancelled(timeout(LINGER, Box::pin(reader.discard()))).await;
}

async fn outgoing(peer: Arc<Peer>, writer: Writer, pause: Duration) {
    let overdue = async {
        peer.closed.cancelled().await;
        sleep(LINGER).await;
    };
    tokio::select! {
        written = write(writer, &peer, pause) => written.unwrap_or_else(|fault| peer.close(fault)),
        () = overdue => {}
    }
}

async fn upkeep(net: Arc<Shared>, peer: Arc<Peer>, requests: mpsc::UnboundedReceiver<Queued>) {
    tokio::select! {
        Err(fault) = serve::serve(&net, &peer, requests) => peer.close(fault),
        fault = activation::outgrown(&*net.host, peer.info.nimble) => peer.close(fault),
        never = keep_alive(&peer) => match never {},
        () = peer.closed.cancelled() => {}
    }
}

async fn read(
    reader: &mut Reader,
    host: &dyn Host,
    peer: &Peer,
    gossip: Queue,
    requests: Queue,
) -> Result<Infallible, Fault> {
    let gossip_room = Arc::new(Semaphore::new(INCOMING_GOSSIP_BYTES));
    let request_room = Arc::new(Semaphore::new(INCOMING_REQUEST_BYTES));
    // Putting one timer off costs less than starting one for each frame.
    let mut silence = pin!(sleep(IDLE_TIMEOUT));
    loop {
        silence.as_mut().reset(tokio::time::Instant::now() + IDLE_TIMEOUT);
        let data = tokio::select! {
            biased;
            data = reader.read(MAX_FRAME_BYTES) => data?,
            () = &mut silence => return Err(Fault::Timeout("any message")),
        };
        let received = Instant::now();
        let message = Message::unpack(&data, MAX_MESSAGE_BYTES)?;
        drop(data);
        let cost = message.cost() as u32;
        match message.code {
            p2p::DISCONNECT => return Err(Fault::Remote(p2p::decode_disconnect(&message.payload))),
            p2p::PING => peer.send(Lane::Gossip, wire::pack(p2p::PONG, &[EMPTY_LIST_CODE])),
            p2p::PONG..=p2p::LAST => {}
            code @ nimble::CONFLICT..=nimble::PONG if !peer.info.nimble => return Err(Fault::Unexpected(code.into())),
            code @ compact::BLOCK..=compact::TRANSACTIONS if !peer.takes_short_ids => {
                return Err(Fault::Unexpected(code.into()));
            }
            // Only with the queue empty, since an earlier message could make a copy matter.
            _ if gossip_room.available_permits() == INCOMING_GOSSIP_BYTES && is_redundant(host, &message) => {}
            eth::TRANSACTIONS | eth::POOLED | eth::NEW_POOLED_HASHES | nimble::CONFLICT..=nimble::PONG => {
                // A queue is only closed when the session is ending anyway.
                if let Ok(_room) = gossip_room.clone().acquire_many_owned(cost).await {
                    let _ = gossip.send(Queued { message, received, _room });
                }
            }
            eth::GET_HEADERS | eth::GET_BODIES | eth::GET_RECEIPTS | eth::GET_POOLED | compact::GET_TRANSACTIONS => {
                // Waiting for room here would hold up the gossip behind it.
                let _room =
                    request_room.clone().try_acquire_many_owned(cost).map_err(|_| Fault::Overflow("request"))?;
                let _ = requests.send(Queued { message, received, _room });
            }
            eth::HEADERS | eth::BODIES | eth::RECEIPTS | compact::TRANSACTIONS => peer.responded(message)?,
            eth::NEW_BLOCK | eth::NEW_BLOCK_HASHES | compact::BLOCK => {
                eth::Announcement::decode(&message)?.into_iter().for_each(|block| peer.announced(block));
            }
            code => return Err(Fault::Unexpected(code.into())),
        }
    }
}

async fn write(mut writer: Writer, peer: &Peer, pause: Duration) -> Result<(), Fault> {
    while let Some(frames) = peer.closed.run_until_cancelled(peer.outbox.next()).await {
        Fault::within(IDLE_TIMEOUT, "the peer to read", writer.write(&frames)).await?;
        if !pause.is_zero() {
            sleep(pause).await;
        }
    }
    let reason = peer.fault().map_or(Reason::QUITTING, Fault::reason);
    writer.write(&[wire::pack(p2p::DISCONNECT, &p2p::encode_disconnect(reason))]).await
}

async fn keep_alive(peer: &Peer) -> Infallible {
    loop {
        sleep(PING_INTERVAL).await;
        peer.send(Lane::Gossip, wire::pack(p2p::PING, &[EMPTY_LIST_CODE]));
    }
}
