//! The commands that talk to a running node.

pub(crate) mod events;
pub(crate) mod pay;
pub(crate) mod status;
pub(crate) mod watch;

use crate::format::printable;
use anyhow::{Error, Result, anyhow};
use jsonrpsee::core::{ClientError, client::ClientT};
use jsonrpsee_http_client::HttpClient;
use nimble_devnet::{CHAIN_ID, MNEMONIC, Plan};
use serde::de::DeserializeOwned;
use serde_json::Value;

#[derive(clap::Args)]
struct Endpoint {
    /// The node's HTTP endpoint
    #[arg(long, visible_alias = "rpc-url", value_name = "URL", default_value = "http://127.0.0.1:8545")]
    rpc: String,
}

/// A connection whose errors name the node.
pub(crate) struct Client {
    url: String,
    http: HttpClient,
}

impl Client {
    pub(crate) fn new(url: &str) -> Result<Self> {
        let http = HttpClient::builder().build(url).map_err(|error| anyhow!("{url} is not an http:// URL: {error}"))?;
        Ok(Self { url: url.to_owned(), http })
    }

    fn explain(&self, error: ClientError) -> Error {
        match error {
            ClientError::Call(error) => anyhow!("{}", printable(error.message())),
            ClientError::Transport(error) => {
                anyhow!("no node answers at {}: {}", self.url, Error::from_boxed(error).root_cause())
            }
            other => anyhow!("{}: {other}", self.url),
        }
    }

    async fn call<T: DeserializeOwned>(&self, method: &str, params: Vec<Value>) -> Result<T> {
        self.http.request(method, params).await.map_err(|error| self.explain(error))
    }
}

/// Whether `pay` needs no key on a devnet of this plan.
pub(crate) fn has_usual_payer(plan: &Plan) -> bool {
    plan.chain_id == CHAIN_ID && plan.accounts.mnemonic() == MNEMONIC
}
