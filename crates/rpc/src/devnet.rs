//! The `devnet_` namespace.

use crate::{DevnetControl, error::Error, limits::MAX_MINED_BLOCKS};
use alloy_primitives::{B256, U64};
use jsonrpsee::{
    Methods,
    core::{RpcResult, async_trait},
};
use nimble_api::DevnetApiServer;
use std::sync::Arc;

pub(crate) fn methods(control: Arc<dyn DevnetControl>) -> Methods {
    Devnet(control).into_rpc().into()
}

struct Devnet(Arc<dyn DevnetControl>);

#[async_trait]
impl DevnetApiServer for Devnet {
    async fn mine(&self, blocks: Option<U64>) -> RpcResult<Vec<B256>> {
        let blocks = blocks.map_or(1, |blocks| blocks.to());
        if blocks > MAX_MINED_BLOCKS {
            return Err(Error::Limit { what: "too many blocks", limit: MAX_MINED_BLOCKS }.into());
        }
        Ok(self.0.mine(blocks).await.map_err(Error::Failed)?)
    }

    async fn partition(&self, groups: Vec<Vec<usize>>) -> RpcResult<bool> {
        self.0.partition(groups).await.map_err(Error::Failed)?;
        Ok(true)
    }

    async fn heal(&self) -> RpcResult<bool> {
        self.0.heal().await.map_err(Error::Failed)?;
        Ok(true)
    }
}
