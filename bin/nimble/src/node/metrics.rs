//! The Prometheus endpoint.

use anyhow::{Result, anyhow};
use bytes::Bytes;
use http::{Request, Response, StatusCode, header::CONTENT_TYPE};
use http_body_util::Full;
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use nimble_node::Handle;
use std::{net::SocketAddr, sync::Arc, time::Duration};
use tokio::{net::TcpListener, task::JoinSet, time::timeout};

/// The usual path, and Geth's.
const PATHS: [&str; 2] = ["/metrics", "/debug/metrics/prometheus"];
const MAX_SCRAPES: usize = 16;
const SCRAPE_TIMEOUT: Duration = Duration::from_secs(10);

/// How often samples are folded into their summaries, which bounds their memory when nobody scrapes.
const UPKEEP: Duration = Duration::from_secs(5);

pub(super) struct Exporter {
    listener: TcpListener,
    recorder: PrometheusHandle,
}

impl Exporter {
    /// Takes the port and starts recording.
    pub(super) async fn bind(addr: SocketAddr) -> Result<Self> {
        let listener =
            TcpListener::bind(addr).await.map_err(|error| anyhow!("cannot serve metrics on {addr}: {error}"))?;
        Ok(Self { listener, recorder: PrometheusBuilder::new().install_recorder()? })
    }

    /// Never returns.
    pub(super) async fn serve(self, node: Arc<Handle>) {
        self.listener.local_addr().iter().for_each(|addr| tracing::info!("metrics are at http://{addr}{}", PATHS[0]));
        let (mut scrapes, mut upkeep) = (JoinSet::new(), tokio::time::interval(UPKEEP));
        loop {
            tokio::select! {
                _ = upkeep.tick() => self.recorder.run_upkeep(),
                Some(_) = scrapes.join_next() => {}
                Ok((stream, _)) = self.listener.accept(), if scrapes.len() < MAX_SCRAPES => {
                    let (node, recorder) = (node.clone(), self.recorder.clone());
                    let service = service_fn(move |request| answer(request, node.clone(), recorder.clone()));
                    let connection = http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service);
                    scrapes.spawn(timeout(SCRAPE_TIMEOUT, connection));
                }
            }
        }
    }
}

async fn answer(
    request: Request<Incoming>,
    node: Arc<Handle>,
    recorder: PrometheusHandle,
) -> http::Result<Response<Full<Bytes>>> {
    let (status, body) = match PATHS.contains(&request.uri().path()) {
        false => (StatusCode::NOT_FOUND, format!("metrics are at {}\n", PATHS[0])),
        true => match node.sample_metrics().await {
            Ok(()) => (StatusCode::OK, recorder.render()),
            Err(error) => (StatusCode::SERVICE_UNAVAILABLE, error),
        },
    };
    Response::builder().status(status).header(CONTENT_TYPE, "text/plain; version=0.0.4").body(body.into())
}
