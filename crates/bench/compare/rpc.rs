//! A client that costs little, since it shares its cores with the node.

use alloy_primitives::B256;
use anyhow::{Result, ensure};
use bytes::Bytes;
use futures::{Stream, StreamExt};
use http::{Request, header, request::Builder};
use http_body_util::{BodyExt, Full};
use hyper::client::conn::http1::{SendRequest, handshake};
use hyper_util::rt::TokioIo;
use jsonrpsee::{core::client::SubscriptionClientT, rpc_params};
use jsonrpsee_ws_client::WsClientBuilder;
use serde::{
    Deserialize,
    de::{DeserializeOwned, IgnoredAny},
};
use serde_json::{Value, json};
use std::{net::Ipv4Addr, time::Instant};
use tokio::net::TcpStream;

/// The promises that may wait for the driver to read them.
const MAX_UNREAD_EVENTS: usize = 1 << 18;

pub(crate) fn request(id: usize, method: &str, params: Value) -> Value {
    json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params })
}

#[derive(Deserialize)]
struct Answer<T> {
    #[serde(rename = "id")]
    _id: IgnoredAny,
    result: Option<T>,
    error: Option<Failure>,
}

#[derive(Deserialize)]
struct Failure {
    message: String,
}

/// Why one call of a batch failed.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CallError {
    /// The node's own words.
    #[error("{0}")]
    Refused(String),
    #[error("no result")]
    NoResult,
}

/// One HTTP connection to a port on loopback.
pub(crate) struct Connection(SendRequest<Full<Bytes>>);

impl Connection {
    pub(crate) async fn open(port: u16) -> Result<Self> {
        let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await?;
        stream.set_nodelay(true)?;
        let (sender, connection) = handshake(TokioIo::new(stream)).await?;
        tokio::spawn(connection);
        Ok(Self(sender))
    }

    async fn exchange(&mut self, head: Builder, body: Bytes) -> Result<Bytes> {
        self.0.ready().await?;
        let response = self.0.send_request(head.header(header::HOST, "localhost").body(Full::new(body))?).await?;
        ensure!(response.status().is_success(), "HTTP status {}", response.status());
        Ok(response.into_body().collect().await?.to_bytes())
    }

    pub(crate) async fn post(&mut self, body: Bytes) -> Result<Bytes> {
        self.exchange(Request::post("/").header(header::CONTENT_TYPE, "application/json"), body).await
    }

    pub(crate) async fn call<T: DeserializeOwned>(&mut self, method: &str, params: Value) -> Result<T> {
        let body = self.post(request(1, method, params).to_string().into()).await?;
        let mut answer: Value = serde_json::from_slice(&body)?;
        ensure!(answer["error"].is_null(), "{method}: {}", answer["error"]);
        Ok(serde_json::from_value(answer["result"].take())?)
    }

    /// Sends a batch, and returns each call's result or its error.
    pub(crate) async fn batch<T: DeserializeOwned>(&mut self, batch: Bytes) -> Result<Vec<Result<T, CallError>>> {
        let answers: Vec<Answer<T>> = serde_json::from_slice(&self.post(batch).await?)?;
        let outcome = |Answer { result, error, .. }| {
            result.ok_or_else(|| error.map_or(CallError::NoResult, |error| CallError::Refused(error.message)))
        };
        Ok(answers.into_iter().map(outcome).collect())
    }

    /// Sends a batch, of which every call must succeed.
    pub(crate) async fn send(&mut self, batch: Bytes) -> Result<()> {
        let error = self.batch::<IgnoredAny>(batch).await?.into_iter().find_map(Result::err);
        error.map_or(Ok(()), |error| Err(anyhow::anyhow!("a transaction was refused: {error}")))
    }
}

/// The value of a Prometheus counter or gauge.
pub(crate) async fn metric(port: u16, name: &str) -> Result<f64> {
    let page = Connection::open(port).await?.exchange(Request::get("/metrics"), Bytes::new()).await?;
    let page = String::from_utf8_lossy(&page);
    let value = page.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok());
    value.ok_or_else(|| anyhow::anyhow!("there is no metric {name}"))
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Promised {
    pub(crate) hash: B256,
    /// In Unix milliseconds.
    pub(crate) promised_at: u64,
}

/// Each transaction that a node promises from now on, and when the driver heard of it.
pub(crate) async fn promises(port: u16) -> Result<impl Stream<Item = (B256, Instant)> + Unpin> {
    Ok(promise_events(port).await?.map(|event| (event.hash, Instant::now())))
}

/// Each promise that a node makes from now on.
pub(crate) async fn promise_events(port: u16) -> Result<impl Stream<Item = Promised> + Unpin> {
    let builder = WsClientBuilder::new().max_buffer_capacity_per_subscription(MAX_UNREAD_EVENTS);
    let client = builder.build(format!("ws://127.0.0.1:{port}")).await?;
    let params = rpc_params!["promises", json!({ "kinds": ["promised"] })];
    let events = client.subscribe::<Promised, _>("nimble_subscribe", params, "nimble_unsubscribe").await?;
    Ok(events.filter_map(move |event| {
        let _open = &client;
        std::future::ready(event.ok())
    }))
}
