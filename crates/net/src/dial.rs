//! Makes and accepts TCP connections.

use crate::{
    NodeUrl,
    fault::Fault,
    limits::{HANDSHAKE_TIMEOUT, PENDING_HANDSHAKES, REDIAL_DYNAMIC, REDIAL_MAX, REDIAL_MIN},
    session,
    shared::Shared,
    table::Wanted,
};
use std::{io, sync::Arc};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::{Notify, Semaphore},
    time::sleep,
};
use tracing::debug;

/// Accepts connections for as long as the network runs.
pub(crate) async fn listen(net: Arc<Shared>, listener: TcpListener) {
    let pending = Arc::new(Semaphore::new(PENDING_HANDSHAKES));
    while let Ok(permit) = pending.clone().acquire_owned().await {
        match listener.accept().await {
            Ok((stream, address)) if net.config.permits(address.ip()) => {
                let task_net = net.clone();
                net.spawn(async move {
                    if let Err(fault) = session::establish(&task_net, stream, None).await {
                        debug!(%address, %fault, "inbound connection failed");
                    }
                    drop(permit);
                });
            }
            Ok((_, address)) => debug!(%address, "refused a connection from outside netrestrict"),
            Err(error) => {
                // Most likely the process is out of file descriptors, so trying again at once would spin.
                debug!(%error, "cannot accept a connection");
                sleep(REDIAL_MIN).await;
            }
        }
    }
}

/// Dials once, and returns when the peer is admitted or refused.
pub(crate) async fn dial(net: &Arc<Shared>, url: &NodeUrl) {
    let attempt = async {
        net.table.lock().check(&url.id()).map_err(Fault::Local)?;
        let stream = connect(net, url).await?;
        // Boxed, so that a task that waits between dials stays small.
        Box::pin(session::establish(net, stream, Some(url))).await
    };
    if let Err(fault) = attempt.await {
        debug!(%url, %fault, "dial failed");
    }
}

async fn connect(net: &Shared, url: &NodeUrl) -> Result<TcpStream, Fault> {
    let addresses = Fault::within(HANDSHAKE_TIMEOUT, "DNS", async { Ok(url.resolve(url.tcp).await?) }).await?;
    let mut failure = Fault::from(io::Error::other("it has no address within netrestrict"));
    for address in addresses.into_iter().filter(|address| net.config.permits(address.ip())) {
        match Fault::within(HANDSHAKE_TIMEOUT, "a connection", async { Ok(TcpStream::connect(address).await?) }).await {
            Ok(stream) => return Ok(stream),
            Err(fault) => failure = fault,
        }
    }
    Err(failure)
}

/// Dials a static peer or a bootnode whenever it is not connected.
pub(crate) fn keep_connected(net: &Arc<Shared>, url: NodeUrl, is_static: bool) {
    keep_connected_within(net, url, is_static, usize::MAX);
}

/// The same, unless `limit` others are wanted already. Says whether there was room.
pub(crate) fn keep_connected_within(net: &Arc<Shared>, url: NodeUrl, is_static: bool, limit: usize) -> bool {
    // Nodes often share one list that names them all.
    if url.id() == net.id || url.tcp == 0 {
        return true;
    }
    let (wake, removed) = (Arc::new(Notify::new()), net.stop.child_token());
    let mut table = net.table.lock();
    if table.wanted.len() >= limit && !table.wanted.contains_key(&url.id()) {
        return false;
    }
    table.wanted.insert(url.id(), Wanted { is_static, wake: wake.clone(), _task: removed.clone().drop_guard() });
    drop(table);
    let task_net = net.clone();
    net.spawn(async move {
        removed.run_until_cancelled(redial(&task_net, &url, is_static, &wake)).await;
    });
    true
}

async fn redial(net: &Arc<Shared>, url: &NodeUrl, is_static: bool, wake: &Notify) {
    let longest = if is_static { REDIAL_MAX } else { REDIAL_DYNAMIC };
    let connected = || net.table.lock().peer(&url.id()).cloned();
    let mut pause = REDIAL_MIN;
    loop {
        if connected().is_none() {
            dial(net, url).await;
        }
        if let Some(peer) = connected() {
            peer.closed.cancelled().await;
            // A peer that is dropped as soon as it connects earns no quick redial.
            if peer.since.elapsed() > REDIAL_MAX {
                pause = REDIAL_MIN;
            }
        }
        // The jitter keeps two nodes that dial each other from crossing every time.
        let jittered = pause.mul_f64(rand::random_range(0.5..1.0));
        pause = tokio::select! {
            () = sleep(jittered) => (pause * 2).min(longest),
            () = wake.notified() => REDIAL_MIN,
        };
    }
}
