//! The guards and limits, on a real socket.

use crate::{Dashboard, Devnet, DevnetConfig, Plan, account_keys};
use nimble_rpc::{Backend, address_of};
use std::net::{Ipv4Addr, SocketAddr};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

const HOST: &str = "Host: localhost:1";
const JSON: &str = "Content-Type: application/json";
const PAY: &str = r#"{"action":"pay"}"#;

async fn with_dashboard(test: impl AsyncFnOnce(SocketAddr, &Devnet)) {
    let mut config = DevnetConfig::new(Plan { nodes: 1, ..Plan::default() });
    config.mine = false;
    let devnet = Devnet::start(config.clone()).await.unwrap();
    let dashboard = Dashboard::bind((Ipv4Addr::LOCALHOST, 0).into()).await.unwrap();
    let addr = dashboard.addr();
    tokio::select! {
        never = dashboard.serve(&devnet, &config) => match never {},
        () = test(addr, &devnet) => {}
    }
    devnet.shutdown().await;
}

/// The status code, and the whole response.
async fn send(addr: SocketAddr, line: &str, headers: &[&str], body: &str) -> (u16, String) {
    let request =
        format!("{line} HTTP/1.1\r\n{}\r\nContent-Length: {}\r\n\r\n{body}", headers.join("\r\n"), body.len());
    let (mut stream, mut response) = (TcpStream::connect(addr).await.unwrap(), String::new());
    stream.write_all(request.as_bytes()).await.unwrap();
    stream.read_to_string(&mut response).await.unwrap();
    (response[9..12].parse().unwrap(), response)
}

async fn payments(devnet: &Devnet) -> u64 {
    devnet.nodes()[0].handle().pending_nonce(address_of(&account_keys()[9])).await.unwrap()
}

#[tokio::test]
async fn only_the_dashboards_own_page_can_act() {
    with_dashboard(async |addr, devnet| {
        let refused: [(&[&str], u16); 9] = [
            (&["Host: rebound.test:1", "Origin: http://rebound.test:1", JSON], 403),
            (&[HOST, "Origin: http://other.test", JSON], 403),
            (&[HOST, "Origin: http://localhost:2", JSON], 403),
            (&[HOST, "Origin: null", JSON], 403),
            (&["Origin: null", JSON], 403),
            (&[HOST, "Sec-Fetch-Site: same-site", JSON], 403),
            (&[HOST, "Content-Type: text/plain"], 415),
            (&[HOST, "Content-Type: application/x-www-form-urlencoded"], 415),
            (&[HOST], 415),
        ];
        for (headers, status) in refused {
            assert_eq!(send(addr, "POST /api/action", headers, PAY).await.0, status, "{headers:?}");
        }
        assert_eq!(send(addr, "GET /api/action", &[HOST, JSON], PAY).await.0, 404);
        assert_eq!(payments(devnet).await, 0);

        let own = [HOST, "Origin: http://localhost:1", "Sec-Fetch-Site: same-origin", JSON];
        let clicks = futures::future::join_all((0..5).map(|_| send(addr, "POST /api/action", &own, PAY))).await;
        assert!(clicks.iter().all(|(status, _)| *status == 200), "{clicks:?}");
        assert_eq!(payments(devnet).await, 5);
    })
    .await;
}

#[tokio::test]
async fn other_sites_can_link_to_the_page_but_not_read_or_frame_it() {
    with_dashboard(async |addr, _| {
        let foreign = [HOST, "Sec-Fetch-Site: cross-site"];
        let (status, page) = send(addr, "GET /", &foreign, "").await;
        assert_eq!(status, 200);
        assert!(page.contains("default-src 'none'") && page.contains("frame-ancestors 'none'"));
        assert_eq!(send(addr, "GET /api/state", &foreign, "").await.0, 403);
        assert_eq!(send(addr, "GET /", &["Host: rebound.test"], "").await.0, 403);
        let (status, preflight) = send(addr, "OPTIONS /api/action", &[HOST, "Origin: http://other.test"], "").await;
        assert!(status == 403 && !preflight.contains("access-control"));
        assert_eq!(send(addr, "GET /api/state", &["Host: 127.0.0.1:1"], "").await.0, 200);
    })
    .await;
}

#[tokio::test]
async fn bad_requests_are_told_why() {
    with_dashboard(async |addr, _| {
        let large = " ".repeat(4097);
        for (line, body, status, why) in [
            ("POST /api/action", large.as_str(), 413, "over 4096 bytes"),
            ("POST /api/action", "{", 400, "invalid request"),
            ("POST /api/action", r#"{"action":"dance"}"#, 400, "unknown variant"),
            ("POST /api/action", r#"{"action":"partition"}"#, 409, "two nodes or more"),
            ("POST /api/action", r#"{"action":"pay-token"}"#, 409, "no test token"),
            ("POST /api/lookup", r#"{"query":"0x12"}"#, 400, "64 hex digits"),
            ("GET /../Cargo.toml", "", 404, "there is no"),
        ] {
            let response = send(addr, line, &[HOST, JSON], body).await;
            assert!(response.0 == status && response.1.contains(why), "{response:?}");
        }
    })
    .await;
}
