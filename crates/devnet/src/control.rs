//! The `devnet_` calls, and the way to the cheats.

use crate::{
    dev::{Dev, DevControl},
    fabric::Fabric,
};
use alloy_primitives::B256;
use nimble_rpc::{Answer, Cheats, DevnetControl};
use std::sync::Arc;
use tokio::sync::broadcast;

/// The devnet, as one of its nodes controls it.
#[derive(Clone)]
pub(crate) struct Control {
    pub(crate) fabric: Arc<Fabric>,
    pub(crate) dev: Option<Arc<Dev>>,
    pub(crate) index: usize,
}

impl DevnetControl for Control {
    fn mine(&self, blocks: u64) -> Answer<'_, Vec<B256>> {
        Box::pin(async move {
            if let Some(cheats) = self.cheats() {
                return cheats.mine(blocks, 0).await.map_err(|error| error.to_string());
            }
            let node = self.fabric.node(self.index).map_err(|error| error.to_string())?;
            let mut hashes = Vec::new();
            for _ in 0..blocks {
                hashes.push(node.mine().await?);
            }
            Ok(hashes)
        })
    }

    fn partition(&self, groups: Vec<Vec<usize>>) -> Answer<'_, ()> {
        Box::pin(async move {
            match &self.dev {
                Some(dev) => dev.partition(groups).await.map_err(|error| error.to_string()),
                None => self.fabric.partition(&groups).await.map_err(|error| error.to_string()),
            }
        })
    }

    fn heal(&self) -> Answer<'_, ()> {
        self.partition(Vec::new())
    }

    fn console(&self) -> Option<broadcast::Sender<Vec<String>>> {
        self.dev.as_ref().map(|_| self.fabric.console.clone())
    }

    fn cheats(&self) -> Option<Arc<dyn Cheats>> {
        Some(Arc::new(DevControl { dev: self.dev.clone()?, index: self.index }))
    }
}
