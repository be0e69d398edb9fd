//! The live dashboard: a web page that watches a devnet and acts on it.
//!
//! `server` takes a request, once `guards` lets it in. The page's files come from `assets`. Its state comes from the
//! `observer`, which sleeps unless a page is asking, and otherwise asks the nodes about a sample of `transactions`
//! with their `payments`, and the top of the block `tree`. `lookup` answers searches. The buttons run `actions`, one of
//! which has a `forger`.

mod actions;
mod assets;
mod error;
mod forger;
mod guards;
mod lookup;
mod observer;
mod payments;
mod server;
mod transactions;
mod tree;

use crate::{Devnet, DevnetConfig};
use error::QueryError;
use nimble_node::Handle;
use payments::PaymentClient;
use std::{convert::Infallible, io, net::SocketAddr, time::Duration};
use tokio::net::TcpListener;

/// The most nodes that the page shows.
const MAX_SHOWN_NODES: usize = 8;

/// How long a node has to answer a question.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(2);

/// A dashboard that has its port, and waits for a devnet to show.
#[derive(Debug)]
pub struct Dashboard {
    listener: TcpListener,
    addr: SocketAddr,
}

impl Dashboard {
    /// Takes the address. Port 0 picks a free one.
    pub async fn bind(addr: SocketAddr) -> io::Result<Self> {
        let listener = TcpListener::bind(addr).await?;
        Ok(Self { addr: listener.local_addr()?, listener })
    }

    /// Where it listens.
    pub fn addr(&self) -> SocketAddr {
        self.addr
    }

    /// Serves the page until the future is dropped, which also closes every connection.
    pub async fn serve(self, devnet: &Devnet, config: &DevnetConfig) -> Infallible {
        let scene = Scene::new(devnet, config);
        let observer = observer::Observer::new(&scene);
        let site = server::Site { scene: &scene, observer: &observer, actions: actions::Actions::new(&scene) };
        tokio::select! {
            never = observer.run() => never,
            never = site.serve(self.listener) => never,
        }
    }
}

/// The devnet, as the dashboard knows it.
struct Scene<'a> {
    devnet: &'a Devnet,
    config: &'a DevnetConfig,
    /// The first nodes and the last, with their indices. The buttons act on both ends.
    shown: Vec<(usize, &'a Handle)>,
    /// One for each shown node.
    clients: Vec<PaymentClient>,
    followed: parking_lot::Mutex<transactions::Followed>,
}

impl<'a> Scene<'a> {
    fn new(devnet: &'a Devnet, config: &'a DevnetConfig) -> Self {
        let last = devnet.nodes().len() - 1;
        let indices = (0..last).take(MAX_SHOWN_NODES - 1).chain([last]);
        let clients = indices.clone().map(|index| PaymentClient::new(&devnet.nodes()[index])).collect();
        let shown = indices.map(|index| (index, &**devnet.nodes()[index].handle())).collect();
        Self { devnet, config, shown, clients, followed: Default::default() }
    }

    fn first(&self) -> &'a Handle {
        self.shown[0].1
    }

    fn last(&self) -> (usize, &'a Handle) {
        self.shown[self.shown.len() - 1]
    }

    /// AT·D: the least time from a transaction's arrival to its promise.
    fn window(&self) -> Duration {
        let rules = self.first().chain().spec().nimble();
        Duration::from_millis(rules.map_or(0, |rules| rules.max_delay_ms.saturating_mul(rules.ageing_threshold.into())))
    }
}

/// A node's answer, or an error if it takes too long, so that one stuck node cannot stop the page.
async fn in_time<T>(answer: nimble_rpc::Answer<'_, T>) -> Result<T, QueryError> {
    tokio::time::timeout(ANSWER_TIMEOUT, answer).await.map_err(|_| QueryError::Timeout)?.map_err(QueryError::Refused)
}

#[cfg(test)]
mod tests;
