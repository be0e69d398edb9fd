//! Every id comes back as it was written, on each transport.

use crate::support::*;
use serde_json::{Value, json, value::RawValue};
use std::collections::HashMap;
use tokio::net::TcpStream;
use tokio_util::compat::{Compat, TokioAsyncReadCompatExt};

const IDS: [&str; 14] = [
    "-1",
    "1.5",
    "18446744073709551616",
    "18446744073709551615",
    "1.0",
    "-0",
    "1e400",
    "true",
    "null",
    "7",
    r#""-1""#,
    r#""\u0000-1""#,
    r#""a\"\ud800""#,
    r#""é""#,
];

type Fields = HashMap<String, Box<RawValue>>;

enum Client {
    Http(std::net::SocketAddr, String),
    Ws(soketto::Sender<Compat<TcpStream>>, soketto::Receiver<Compat<TcpStream>>),
    #[cfg(unix)]
    Ipc(tokio::io::BufReader<tokio::net::UnixStream>),
}

impl Client {
    async fn ws(node: &Node) -> Self {
        let stream = TcpStream::connect(node.addr).await.unwrap();
        stream.set_nodelay(true).unwrap();
        let mut client = soketto::handshake::Client::new(stream.compat(), "localhost", "/");
        soon(client.handshake()).await.unwrap();
        let (sender, receiver) = client.into_builder().finish();
        Self::Ws(sender, receiver)
    }

    /// Those that can carry subscriptions.
    async fn connected(node: &Node) -> Vec<Self> {
        vec![
            Self::ws(node).await,
            #[cfg(unix)]
            Self::Ipc(tokio::io::BufReader::new(
                tokio::net::UnixStream::connect(node.dir.path().join("node.ipc")).await.unwrap(),
            )),
        ]
    }

    async fn all(node: &Node) -> impl Iterator<Item = Self> {
        Self::connected(node).await.into_iter().chain([Self::Http(node.addr, String::new())])
    }

    async fn send(&mut self, text: &str) {
        match self {
            Self::Http(addr, answer) => {
                *answer = http(*addr, "POST", &["Content-Type: application/json"], text).await.body;
            }
            Self::Ws(sender, _) => sender.send_text(text).await.unwrap(),
            #[cfg(unix)]
            Self::Ipc(stream) => tokio::io::AsyncWriteExt::write_all(stream, text.as_bytes()).await.unwrap(),
        }
    }

    async fn next<T: serde::de::DeserializeOwned>(&mut self) -> T {
        let mut text = Vec::new();
        match self {
            Self::Http(_, answer) => text = std::mem::take(answer).into(),
            Self::Ws(_, receiver) => drop(soon(receiver.receive_data(&mut text)).await.unwrap()),
            #[cfg(unix)]
            Self::Ipc(stream) => {
                soon(tokio::io::AsyncBufReadExt::read_until(stream, b'\n', &mut text)).await.unwrap();
            }
        }
        serde_json::from_slice(&text).unwrap_or_else(|error| panic!("{error}: {}", String::from_utf8_lossy(&text)))
    }

    async fn ask<T: serde::de::DeserializeOwned>(&mut self, text: &str) -> T {
        self.send(text).await;
        self.next().await
    }
}

fn call(id: &str, method: &str, params: Value) -> String {
    format!(r#"{{"jsonrpc":"2.0","method":"{method}","params":{params},"id": {id} }}"#)
}

#[tokio::test]
async fn results_and_errors_come_under_any_id() {
    let node = Node::start().await;
    for mut client in Client::all(&node).await {
        for id in IDS {
            let answer: Fields = client.ask(&call(id, "eth_chainId", json!([]))).await;
            assert_eq!((answer["id"].get(), answer["result"].get()), (id, r#""0x7a69""#));
            for (request, code) in
                [(call(id, "eth_none", json!([])), "-32601"), (format!(r#"{{"id":{id}}}"#), "-32600")]
            {
                let answer: Fields = client.ask(&request).await;
                assert_eq!(answer["id"].get(), id);
                assert!(answer["error"].get().contains(code), "{answer:?}");
            }
        }
        for id in ["{}", "[1]"] {
            let answer: Value = client.ask(&call(id, "miner_start", json!([]))).await;
            assert_eq!((&answer["id"], &answer["error"]["code"]), (&Value::Null, &json!(-32600)));
        }
    }
    assert_eq!(node.ok("eth_mining", json!([])).await, false);
}

#[tokio::test]
async fn a_batch_keeps_its_ids_and_their_order() {
    let node = Node::start().await;
    let mut nonces = 0..;
    for mut client in Client::all(&node).await {
        // With an invalid entry, a batch is read another way.
        for (extra, more) in [(r#"{"jsonrpc":"2.0","method":"eth_chainId"}"#, None), (r#"{"id":-2}"#, Some("-2"))] {
            let sends =
                IDS.map(|id| call(id, "eth_sendRawTransaction", json!([raw_transfer(nonces.next().unwrap(), LOGGER)])));
            let answers: Vec<Fields> = client.ask(&format!(" [{},{extra}]", sends.join(","))).await;
            let ids: Vec<_> = answers.iter().map(|answer| answer["id"].get()).collect();
            assert_eq!(ids, IDS.into_iter().chain(more).collect::<Vec<_>>());
            assert_eq!(answers.iter().filter(|answer| answer.contains_key("result")).count(), IDS.len());
        }
    }
}

#[tokio::test]
async fn subscriptions_are_answered_once_under_any_id() {
    let node = Node::start().await;
    for mut client in Client::connected(&node).await {
        for id in ["-1", "1.5", "18446744073709551616", "1"] {
            let (subscribe, unknown) =
                (call(id, "eth_subscribe", json!(["newHeads"])), call(id, "eth_subscribe", json!(["x"])));
            let refused: Fields = client.ask(&unknown).await;
            assert_eq!((refused["id"].get(), refused.contains_key("error")), (id, true));
            let single: Fields = client.ask(&subscribe).await;
            let [batched, refused]: [Fields; 2] = client.ask(&format!("[{subscribe},{unknown}]")).await;
            assert_eq!([&single, &batched, &refused].map(|answer| answer["id"].get()), [id; 3]);

            let hash = node.mine();
            let pushed: [Value; 2] = [client.next().await, client.next().await];
            for answer in [single, batched] {
                let subscription: Value = serde_json::from_str(answer["result"].get()).unwrap();
                let own = pushed.iter().find(|message| message["params"]["subscription"] == subscription).unwrap();
                assert_eq!(own["params"]["result"]["hash"], json!(hash));
                let ended: Fields = client.ask(&call(id, "eth_unsubscribe", json!([subscription]))).await;
                assert_eq!((ended["id"].get(), ended["result"].get()), (id, "true"));
            }
        }
    }
}

#[tokio::test]
async fn a_websocket_outlives_bad_messages_and_a_last_call_is_run() {
    let node = Node::start().await;
    let mut client = Client::ws(&node).await;
    for (message, code) in [("hello".to_owned(), -32700), ("[]".to_owned(), -32600), (" ".repeat(16 << 20), -32007)] {
        assert_eq!(client.ask::<Value>(&message).await["error"]["code"], code);
    }
    client.send(&call("1", "eth_sendRawTransaction", json!([raw_transfer(0, LOGGER)]))).await;
    drop(client);
    until(|| node.mock.pool.lock().len() == 1).await;
}
