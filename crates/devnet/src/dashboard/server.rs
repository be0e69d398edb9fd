//! HTTP: connections, routes and responses.

use super::{
    Scene,
    actions::{Action, Actions},
    assets,
    error::{ActionError, QueryError},
    guards, lookup,
    observer::Observer,
};
use bytes::Bytes;
use futures::{StreamExt, stream::FuturesUnordered};
use http::{HeaderValue, Method, Request, Response, StatusCode, header::CONTENT_TYPE};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use std::{convert::Infallible, time::Duration};
use tokio::{
    net::{TcpListener, TcpStream},
    time::{sleep, timeout},
};

/// Further connections wait their turn. Each carries one request.
const MAX_CONNECTIONS: usize = 128;
/// Browsers send every cookie of `localhost`, whichever port set it.
const MAX_HEAD_BYTES: usize = 64 << 10;
const MAX_BODY_BYTES: usize = 4 << 10;
/// How long a request's head may take to arrive, and then its body.
const READ_TIMEOUT: Duration = Duration::from_secs(5);
/// Longer than the longest action.
const CONNECTION_TIMEOUT: Duration = Duration::from_secs(150);
/// Accepting fails when the process is out of descriptors, and would fail again at once.
const ACCEPT_PAUSE: Duration = Duration::from_millis(500);

const JSON: &str = "application/json";

/// Why a request was not served.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("{why}")]
    Guard { status: StatusCode, why: &'static str },
    #[error("there is no {method} {path}")]
    NotFound { method: Method, path: String },
    #[error("the body is over {MAX_BODY_BYTES} bytes")]
    LargeBody,
    #[error("the body did not arrive")]
    LateBody,
    #[error("invalid request: {0}")]
    Json(#[from] serde_json::Error),
    #[error(transparent)]
    Query(#[from] QueryError),
    #[error(transparent)]
    Action(#[from] ActionError),
}

impl Failure {
    fn status(&self) -> StatusCode {
        match self {
            Self::Guard { status, .. } => *status,
            Self::NotFound { .. } => StatusCode::NOT_FOUND,
            Self::LargeBody => StatusCode::PAYLOAD_TOO_LARGE,
            Self::LateBody => StatusCode::REQUEST_TIMEOUT,
            Self::Json(_) | Self::Query(_) => StatusCode::BAD_REQUEST,
            Self::Action(_) => StatusCode::CONFLICT,
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ActionRequest {
    action: Action,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LookupRequest {
    query: String,
}

pub(super) struct Site<'a> {
    pub(super) scene: &'a Scene<'a>,
    pub(super) observer: &'a Observer<'a>,
    pub(super) actions: Actions<'a>,
}

impl Site<'_> {
    pub(super) async fn serve(&self, listener: TcpListener) -> Infallible {
        let mut connections = FuturesUnordered::new();
        loop {
            tokio::select! {
                Some(()) = connections.next() => {}
                accepted = listener.accept(), if connections.len() < MAX_CONNECTIONS => match accepted {
                    Ok((stream, _)) => connections.push(self.converse(stream)),
                    Err(_) => sleep(ACCEPT_PAUSE).await,
                },
            }
        }
    }

    async fn converse(&self, stream: TcpStream) {
        let service = service_fn(|request| async { Ok::<_, Infallible>(self.respond(request).await) });
        let connection = http1::Builder::new()
            .keep_alive(false)
            .max_buf_size(MAX_HEAD_BYTES)
            .timer(TokioTimer::new())
            .header_read_timeout(READ_TIMEOUT)
            .serve_connection(TokioIo::new(stream), service);
        // A client that leaves or stalls is no concern of ours.
        let _ = timeout(CONNECTION_TIMEOUT, connection).await;
    }

    async fn respond(&self, request: Request<Incoming>) -> Response<Full<Bytes>> {
        let (status, (media_type, body)) = match self.route(request).await {
            Ok(content) => (StatusCode::OK, content),
            Err(failure) => (failure.status(), as_json(json!({ "error": failure.to_string() }))),
        };
        let mut response = Response::new(Full::new(body));
        *response.status_mut() = status;
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
        for (name, value) in guards::RESPONSE_HEADERS {
            response.headers_mut().insert(name, HeaderValue::from_static(value));
        }
        response
    }

    async fn route(&self, request: Request<Incoming>) -> Result<(&'static str, Bytes), Failure> {
        let (head, body) = request.into_parts();
        guards::check(&head, &self.scene.config.vhosts).map_err(|(status, why)| Failure::Guard { status, why })?;
        match (&head.method, head.uri.path()) {
            (&Method::GET, "/api/state") => Ok((JSON, self.observer.next_state().await)),
            (&Method::POST, "/api/lookup") => {
                let LookupRequest { query } = read(body).await?;
                Ok(as_json(lookup::find(self.scene, &query).await?))
            }
            (&Method::POST, "/api/action") => {
                let ActionRequest { action } = read(body).await?;
                let message = self.actions.run(action).await?;
                Ok(as_json(json!({ "message": message })))
            }
            (method, path) => assets::find(path)
                .filter(|_| method == Method::GET || method == Method::HEAD)
                .map(|(media_type, text)| (media_type, text.into()))
                .ok_or_else(|| Failure::NotFound { method: method.clone(), path: path.to_owned() }),
        }
    }
}

fn as_json(value: Value) -> (&'static str, Bytes) {
    (JSON, value.to_string().into())
}

async fn read<T: DeserializeOwned>(body: Incoming) -> Result<T, Failure> {
    let bytes = match timeout(READ_TIMEOUT, Limited::new(body, MAX_BODY_BYTES).collect()).await {
        Ok(Ok(body)) => body.to_bytes(),
        Ok(Err(error)) if error.is::<LengthLimitError>() => return Err(Failure::LargeBody),
        _ => return Err(Failure::LateBody),
    };
    Ok(serde_json::from_slice(&bytes)?)
}
