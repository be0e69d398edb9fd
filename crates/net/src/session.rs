//! The life of one connection, from the handshake to the disconnect event.

mod activation;
pub(crate) mod gossip;
mod greet;
mod io;
mod queue;
mod serve;

use crate::{
    NetEvent, NodeUrl, PeerInfo,
    fault::{Fault, Reason},
    limits::{HANDSHAKE_TIMEOUT, LINGER},
    peer::Peer,
    rlpx::Connection,
    shared::Shared,
    sync::Follower,
    wire::{self, p2p},
};
use std::sync::Arc;
use tokio::{net::TcpStream, sync::mpsc, time::timeout};
use tracing::{debug, info};

/// Runs every handshake on a socket, admits the peer and starts its tasks.
pub(crate) async fn establish(net: &Arc<Shared>, stream: TcpStream, dialled: Option<&NodeUrl>) -> Result<(), Fault> {
    let (local_address, remote_address) = (stream.local_addr()?, stream.peer_addr()?);
    let opening = Connection::open(stream, &net.config.secret_key, dialled.map(NodeUrl::id));
    let mut connection = Fault::within(HANDSHAKE_TIMEOUT, "the handshake", opening).await?;
    let id = connection.remote;

    let mut compressed = false;
    let admitted = greet::greet(net, &mut connection, &mut compressed).await.and_then(|greeting| {
        let info = PeerInfo {
            session: net.new_session(),
            id,
            url: NodeUrl::new(id, remote_address),
            enr: dialled.filter(|url| url.record.is_some()).map(NodeUrl::to_string),
            caps: greeting.hello.capabilities.iter().map(|cap| format!("{}/{}", cap.name, cap.version)).collect(),
            name: greeting.hello.name,
            nimble: greeting.nimble,
            remote_address,
            local_address,
            inbound: dialled.is_none(),
            is_static: false,
            head: greeting.status.head,
            total_difficulty: greeting.status.td,
        };
        let peer = Arc::new(Peer::new(info, net.stop.child_token()));
        let earlier = net.table.lock().admit(&peer).map_err(Fault::Local)?;
        Ok((peer, earlier, greeting.our_head))
    });
    let (peer, earlier, told_head) = match admitted {
        Ok(admitted) => admitted,
        Err(fault) => {
            if matches!(fault, Fault::Mismatch { .. } | Fault::NoSection(_)) {
                net.warn_once(id, remote_address, format!("refused a peer: {fault}"));
            }
            // A failed dial must not wait for the other end before it can be repeated.
            let leaving = leave(connection, fault.reason(), compressed);
            if dialled.is_some() {
                net.spawn(leaving);
            } else {
                leaving.await;
            }
            return Err(fault);
        }
    };

    let (gossip_in, gossip_out) = mpsc::unbounded_channel();
    io::start(net, &peer, connection, gossip_in);
    let task_net = net.clone();
    net.spawn(async move {
        // A block that became our head during the handshake was not announced to this peer.
        if task_net.host.head().hash != told_head {
            let _ = task_net.announce_head(Some(peer.info.session)).await;
        }
        // The node must never count one peer twice.
        if let Some(earlier) = earlier {
            earlier.gone.cancelled().await;
        }
        report(&task_net, &peer, gossip_out).await;
    });
    Ok(())
}

/// Tells the node of everything from this connection, in order.
async fn report(net: &Arc<Shared>, peer: &Arc<Peer>, gossip: mpsc::UnboundedReceiver<queue::Queued>) {
    let PeerInfo { session, nimble, remote_address: address, ref name, .. } = peer.info;
    debug!(peer = %address, name, nimble, "peer connected");
    let follower = Follower::new(net.clone(), peer.clone()).await;
    net.host.deliver(NetEvent::Connected { session, nimble }).await;
    net.spawn(follower.run());

    if let Err(fault) = gossip::receive(net, peer, gossip).await {
        peer.close(fault);
    }
    match peer.fault() {
        Some(fault) if !fault.is_routine() => info!(peer = %address, "dropped a peer: {fault}"),
        Some(fault) => debug!(peer = %address, "peer disconnected: {fault}"),
        None => {}
    }
    net.host.deliver(NetEvent::Disconnected(session)).await;
    net.table.lock().remove(peer);
    peer.gone.cancel();
}

/// Ends a connection that was never admitted.
async fn leave(connection: Connection, reason: Reason, compressed: bool) {
    let Connection { reader, mut writer, .. } = connection;
    let pack = if compressed { wire::pack } else { wire::pack_plain };
    let _ = timeout(LINGER, async {
        let _ = writer.write(&[pack(p2p::DISCONNECT, &p2p::encode_disconnect(reason))]).await;
        drop(writer);
        reader.discard().await;
    })
    .await;
}
