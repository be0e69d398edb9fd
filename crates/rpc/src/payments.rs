//! The `nimble_` methods for payments.

mod find;
mod follow;

use crate::{
    Milestone,
    context::Context,
    error::{Error, Result},
};
use alloy_primitives::{Address, B256};
use find::{Next, find};
use jsonrpsee::{
    Methods,
    core::{RpcResult, async_trait},
};
use nimble_api::{Balances, Payment, PaymentApiServer, PaymentFilter, PaymentPage, Token};
use nimble_payments::Doubt;
use std::{sync::Arc, time::Duration};

/// How often a waiting call looks again without a new block, since a long search of logs goes on from call to call.
const SECOND_LOOK: Duration = Duration::from_secs(1);

pub(crate) fn methods(context: Arc<Context>) -> Methods {
    Payments(context).into_rpc().into()
}

struct Payments(Arc<Context>);

impl Payments {
    async fn until_decided(&self, hash: B256) -> Result<Option<Payment>> {
        let (context, mut heads) = (&self.0, self.0.chain.subscribe());
        loop {
            match find(context, hash).await? {
                None | Some((_, Next::Promise)) => _ = context.backend.wait(hash, Milestone::Promise).await?,
                Some((_, Next::Commit)) => _ = context.backend.wait(hash, Milestone::Commit).await?,
                Some((_, Next::Block)) => _ = tokio::time::timeout(SECOND_LOOK, heads.recv()).await,
                Some((payment, Next::Nothing)) => return Ok(Some(payment)),
            }
        }
    }

    async fn token_balances(&self, token: Address, owner: Address) -> Result<(Balances, Vec<B256>)> {
        let (pool, payments) = (self.0.backend.promised_payments(token, owner).await?, self.0.payments.clone());
        let explain = move |doubt| match doubt {
            Doubt::Token(_) => {
                Error::failed(format_args!("{token} is not an ERC-20 token: its balanceOf gives no number"))
            }
            other => Error::failed(other),
        };
        self.0.executors.run(move || payments.balances(&pool, token, owner).map_err(explain)).await
    }
}

#[async_trait]
impl PaymentApiServer for Payments {
    async fn get_payment(&self, hash: B256) -> RpcResult<Option<Payment>> {
        Ok(find(&self.0, hash).await?.map(|(payment, _)| payment))
    }

    async fn wait_for_payment(&self, hash: B256, timeout_ms: Option<u64>) -> RpcResult<Option<Payment>> {
        match self.0.admit_wait(timeout_ms)?.until(self.until_decided(hash)).await? {
            Some(payment) => Ok(payment?),
            None => self.get_payment(hash).await,
        }
    }

    async fn get_payments(&self, filter: PaymentFilter) -> RpcResult<PaymentPage> {
        Ok(follow::page(&self.0, filter).await?)
    }

    async fn get_token_balance(&self, token: Address, address: Address) -> RpcResult<Balances> {
        Ok(self.token_balances(token, address).await?.0)
    }

    async fn get_token_dependencies(&self, token: Address, address: Address) -> RpcResult<Vec<B256>> {
        Ok(self.token_balances(token, address).await?.1)
    }

    async fn get_token(&self, address: Address) -> RpcResult<Token> {
        let (pool, payments) =
            (self.0.backend.relied(B256::ZERO, false).await.map_err(Error::Failed)?, self.0.payments.clone());
        let verdict = self.0.executors.run(move || Ok(payments.recognize(pool.committed, pool.head, address))).await?;
        let reason = verdict.err().map(|doubt| match doubt {
            Doubt::Token(objection) => objection,
            other => other.to_string().trim_start_matches("token: ").to_owned(),
        });
        Ok(Token { address, promisable: reason.is_none(), reason })
    }
}
