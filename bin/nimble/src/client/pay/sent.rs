//! Waiting on a payment that has been sent.

use crate::client::Client;
use alloy_primitives::B256;
use anyhow::{Result, anyhow};
use jsonrpsee::{core::ClientError, types::error::METHOD_NOT_FOUND_CODE};
use nimble_api::{NimbleApiClient, Payment, PaymentApiClient, PaymentState, Stage, Status};
use std::time::{Duration, Instant};

/// The longest single wait, which stays under the HTTP client's own timeout.
const WAIT_STEP: Duration = Duration::from_secs(30);

pub(super) struct Sent<'a> {
    /// The payee's node.
    pub(super) node: &'a Client,
    pub(super) hash: B256,
    pub(super) at: Instant,
    pub(super) timeout: Duration,
}

impl Sent<'_> {
    fn step_ms(&self) -> Option<u64> {
        Some(self.timeout.saturating_sub(self.at.elapsed()).min(WAIT_STEP).as_millis() as u64)
    }

    fn is_late(&self) -> bool {
        self.at.elapsed() >= self.timeout
    }

    /// The status once the wait is over or time has run out.
    pub(super) async fn wait(&self, commit: bool) -> Result<Status> {
        let (node, hash) = (self.node, self.hash);
        loop {
            let answer = if commit {
                node.http.wait_for_commit(hash, self.step_ms()).await
            } else {
                node.http.wait_for_promise(hash, self.step_ms()).await
            };
            let status = answer.map_err(|error| node.explain(error))?;
            let over = status.as_ref().is_some_and(|status| match status.status {
                Stage::Committed | Stage::Discarded | Stage::Broken => true,
                stage => stage == Stage::Promised && !commit,
            });
            if over || self.is_late() {
                return status.ok_or_else(|| anyhow!("{hash} has not reached {}", node.url));
            }
        }
    }

    /// `None` from a node that is too old to judge payments.
    pub(super) async fn payment(&self) -> Result<Option<Payment>> {
        match self.node.http.get_payment(self.hash).await {
            Err(ClientError::Call(error)) if error.code() == METHOD_NOT_FOUND_CODE => Ok(None),
            answer => answer.map_err(|error| self.node.explain(error)),
        }
    }

    /// The payment once it is not pending, or time has run out.
    pub(super) async fn decided(&self) -> Result<Option<Payment>> {
        loop {
            let answer = self.node.http.wait_for_payment(self.hash, self.step_ms()).await;
            let payment = answer.map_err(|error| self.node.explain(error))?;
            if self.is_late() || payment.as_ref().is_some_and(|payment| payment.state != PaymentState::Pending) {
                return Ok(payment);
            }
        }
    }
}
