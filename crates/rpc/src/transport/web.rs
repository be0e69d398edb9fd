//! HTTP and WebSocket, on one listener or two.

use super::{
    Shared,
    body::Answer,
    direct::Direct,
    dispatch::Dispatch,
    guards,
    message::{Message, with_own_id},
    pause_after,
    socket::Socket,
    websocket,
};
use crate::{HttpConfig, ServerError, WsConfig, limits::*};
use http::{Method, Request, StatusCode, header};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::{body::Incoming, server::conn::http1};
use hyper_util::rt::{TokioIo, TokioTimer};
use jsonrpsee::{
    Methods,
    core::{BoxError, server::MethodResponse},
    server::{HttpBody, HttpResponse, http::response::malformed},
};
use soketto::handshake::http::is_upgrade_request;
use std::{net::SocketAddr, sync::Arc};
use tokio::{
    io::AsyncWriteExt,
    net::{TcpListener, TcpStream},
    sync::Semaphore,
};
use tower::{Layer, ServiceExt};
use tower_http::cors::CorsLayer;

/// Starts a listener, and returns its address.
pub(crate) async fn serve(
    addr: SocketAddr,
    http: Option<(HttpConfig, Methods)>,
    ws: Option<(WsConfig, Methods)>,
    shared: &Shared,
) -> Result<SocketAddr, ServerError> {
    let failed = |cause| ServerError::Bind { addr, cause };
    let listener = TcpListener::bind(addr).await.map_err(failed)?;
    let bound = listener.local_addr().map_err(failed)?;

    let site = Arc::new(Site {
        http: http.map(|(config, methods)| HttpSite {
            direct: Dispatch {
                inner: Direct(methods.clone()),
                methods,
                can_push: false,
                context: shared.context.clone(),
            },
            cors: guards::cors(config.cors_domains),
            vhosts: config.vhosts,
        }),
        ws: ws.map(|(config, methods)| WsSite { methods, origins: config.origins, shared: shared.clone() }),
    });
    shared.spawn(accept(listener, site, shared.clone()));
    Ok(bound)
}

async fn accept(listener: TcpListener, site: Arc<Site>, shared: Shared) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS as usize));
    loop {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                pause_after(error).await;
                continue;
            }
        };
        let Ok(place) = places.clone().try_acquire_owned() else {
            turn_away(stream).await;
            continue;
        };
        // Without this the connection is only slower.
        let _ = stream.set_nodelay(true);
        let socket = TokioIo::new(Socket::new(stream, place, shared.stop.clone()));
        let site = site.clone();
        shared.spawn(async move {
            let service = hyper::service::service_fn(move |request| site.clone().respond(request));
            let connection = http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(IDLE_TIMEOUT)
                .serve_connection(socket, service)
                .with_upgrades();
            if let Err(error) = connection.await {
                tracing::trace!(%error, "RPC connection ended");
            }
        });
    }
}

/// A new socket's buffer is empty, so this write does not wait for the client.
async fn turn_away(mut stream: TcpStream) {
    let text = format!("too many connections: the limit is {MAX_CONNECTIONS}\n");
    let head = format!("HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\ncontent-length: {}", text.len());
    let _ = stream.write_all(format!("{head}\r\n\r\n{text}").as_bytes()).await;
}

/// What one listener serves.
struct Site {
    http: Option<HttpSite>,
    ws: Option<WsSite>,
}

struct HttpSite {
    direct: Dispatch<Direct>,
    cors: CorsLayer,
    vhosts: Vec<String>,
}

struct WsSite {
    methods: Methods,
    origins: Vec<String>,
    shared: Shared,
}

impl Site {
    async fn respond(self: Arc<Self>, request: Request<Incoming>) -> Result<HttpResponse, BoxError> {
        if is_upgrade_request(&request) {
            let Some(site) = &self.ws else { return refuse(StatusCode::NOT_FOUND, "WebSocket is not served here") };
            if !guards::origin_allowed(request.headers(), &site.origins) {
                return refuse(StatusCode::FORBIDDEN, "origin not allowed");
            }
            return match websocket::upgrade(request, site.methods.clone(), &site.shared) {
                Ok(response) => Ok(response.map(|()| HttpBody::empty())),
                Err(error) => refuse(StatusCode::BAD_REQUEST, &format!("invalid WebSocket handshake: {error}")),
            };
        }
        let Some(site) = &self.http else { return refuse(StatusCode::NOT_FOUND, "only WebSocket is served here") };
        if !guards::host_allowed(request.headers(), &site.vhosts) {
            return refuse(StatusCode::FORBIDDEN, "invalid host specified");
        }
        // Only a page sends an origin, and a preflight.
        if request.method() == Method::POST && !request.headers().contains_key(header::ORIGIN) {
            return respond_to_http(site, request).await;
        }
        Box::pin(site.cors.layer(tower::service_fn(|request| respond_to_http(site, request))).oneshot(request)).await
    }
}

async fn respond_to_http(site: &HttpSite, request: Request<Incoming>) -> Result<HttpResponse, BoxError> {
    match *request.method() {
        Method::POST => {}
        // Load balancers probe with an empty GET.
        Method::GET | Method::HEAD => return Ok(HttpResponse::new(HttpBody::empty())),
        _ => return refuse(StatusCode::METHOD_NOT_ALLOWED, "method not allowed"),
    }
    if !guards::is_json(request.headers()) {
        return refuse(StatusCode::UNSUPPORTED_MEDIA_TYPE, "invalid content type, only application/json is supported");
    }
    let too_large = || {
        refuse(StatusCode::PAYLOAD_TOO_LARGE, &format!("content length too large: the limit is {MAX_REQUEST_BYTES}"))
    };
    let body = request.into_body();
    if hyper::body::Body::size_hint(&body).lower() > MAX_REQUEST_BYTES.into() {
        return too_large();
    }
    let body = match tokio::time::timeout(BODY_TIMEOUT, Limited::new(body, MAX_REQUEST_BYTES as usize).collect()).await
    {
        Ok(Ok(body)) => body.to_bytes(),
        Ok(Err(error)) if error.is::<LengthLimitError>() => return too_large(),
        Ok(Err(error)) => return Err(error),
        Err(_) => return refuse(StatusCode::REQUEST_TIMEOUT, "the request's body came too slowly"),
    };
    if !matches!(body.trim_ascii_start().first(), Some(b'{' | b'[')) {
        return Ok(malformed());
    }
    let share = site.direct.context.room.another();
    let answer = match Message::parse(&body) {
        Message::Single(entry) => share.scope(site.direct.run_entry(entry)).await.map(MethodResponse::into_json),
        Message::Batch(entries) => share.scope(site.direct.run_batch(entries)).await,
    };
    let response = http::Response::builder().header(header::CONTENT_TYPE, "application/json; charset=utf-8");
    Ok(response.body(HttpBody::new(Answer::new(answer.map_or_else(|| "null".to_owned(), with_own_id), share)))?)
}

fn refuse(status: StatusCode, reason: &str) -> Result<HttpResponse, BoxError> {
    let response = http::Response::builder().status(status).header(header::CONTENT_TYPE, "text/plain; charset=utf-8");
    Ok(response.body(HttpBody::from(format!("{reason}\n")))?)
}
