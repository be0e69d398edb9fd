//! Questions about payments and tokens. A node's RPC server answers those, so they go over HTTP.

use super::{ANSWER_TIMEOUT, error::QueryError};
use crate::erc20::Denomination;
use alloy_primitives::{Address, B256, Bytes, U64};
use jsonrpsee::core::{ClientError, client::ClientT};
use jsonrpsee_http_client::HttpClient;
use nimble_api::{Payment, PaymentApiClient};
use nimble_node::Node;
use serde_json::json;

/// One node's endpoint.
pub(super) struct PaymentClient(Option<HttpClient>);

impl PaymentClient {
    pub(super) fn new(node: &Node) -> Self {
        let connect = |addr| HttpClient::builder().request_timeout(ANSWER_TIMEOUT).build(format!("http://{addr}")).ok();
        Self(node.http_addr().and_then(connect))
    }

    /// `None` also if the node does not answer.
    pub(super) async fn payment(&self, hash: B256) -> Option<Payment> {
        self.0.as_ref()?.get_payment(hash).await.ok()?
    }

    pub(super) async fn denomination(&self, token: Address) -> Option<Denomination> {
        Denomination::read(self.0.as_ref()?, token).await.ok()?
    }

    pub(super) async fn estimate_gas(&self, from: Address, to: Address, input: &Bytes) -> Result<u64, QueryError> {
        let (node, call) =
            (self.0.as_ref().ok_or(QueryError::Timeout)?, json!({ "from": from, "to": to, "data": input }));
        match node.request::<U64, _>("eth_estimateGas", [call]).await {
            Ok(gas) => Ok(gas.to()),
            Err(ClientError::Call(error)) => Err(QueryError::Refused(error.message().to_owned())),
            Err(_) => Err(QueryError::Timeout),
        }
    }
}
