//! What every method can reach.

use crate::{
    Backend, Cheats, DevnetControl, RpcConfig,
    error::{Error, Result},
    fee_oracle::FeeOracle,
    filters::Filters,
    limits::{DEFAULT_WAIT, MAX_WAIT, MAX_WAITING_CALLS},
    remote_miners::RemoteMiners,
    room::Share,
    signer::Signer,
    workers::Workers,
};
use nimble_chain::Chain;
use nimble_payments::Payments;
use std::{sync::Arc, time::Duration};
use tokio::sync::{Semaphore, SemaphorePermit, broadcast};
use tokio_util::{sync::CancellationToken, task::task_tracker::TaskTrackerToken};

pub(crate) struct Context {
    pub(crate) chain: Arc<Chain>,
    pub(crate) backend: Arc<dyn Backend>,
    pub(crate) cheats: Option<Arc<dyn Cheats>>,
    pub(crate) signers: Vec<Signer>,
    pub(crate) client_version: String,
    pub(crate) allow_unprotected_txs: bool,
    /// For short jobs, such as reading a block or a page of events.
    pub(crate) readers: Workers,
    /// For jobs that a client can make long: the EVM and log searches. They never delay a subscription.
    pub(crate) executors: Workers,
    /// The room for answers. Each takes [another](Share::another) share of it.
    pub(crate) room: Share,
    pub(crate) payments: Arc<Payments>,
    pub(crate) filters: Filters,
    pub(crate) fees: FeeOracle,
    pub(crate) remote_miners: RemoteMiners,
    /// Where `eth_call` sends `console.log` lines, on a devnet that prints them.
    pub(crate) console: Option<broadcast::Sender<Vec<String>>>,
    waiting_calls: Semaphore,
    stop: CancellationToken,
    /// Last, so that shutdown ends only after the fields above are dropped.
    _alive: TaskTrackerToken,
}

impl Context {
    pub(crate) fn new(
        config: &RpcConfig,
        chain: Arc<Chain>,
        backend: Arc<dyn Backend>,
        devnet: Option<&dyn DevnetControl>,
        stop: CancellationToken,
        alive: TaskTrackerToken,
    ) -> Self {
        Self {
            cheats: devnet.and_then(DevnetControl::cheats).filter(|_| chain.spec().has_cheats()),
            payments: Arc::new(Payments::new(chain.clone(), backend.token_policy())),
            chain,
            backend,
            signers: config.signers.iter().copied().map(Signer::new).collect(),
            client_version: config.client_version.clone(),
            allow_unprotected_txs: config.allow_unprotected_txs,
            readers: Workers::new(),
            executors: Workers::new(),
            room: Share::default(),
            filters: Filters::default(),
            fees: FeeOracle::default(),
            remote_miners: RemoteMiners::default(),
            console: devnet.and_then(DevnetControl::console),
            waiting_calls: Semaphore::new(MAX_WAITING_CALLS),
            stop,
            _alive: alive,
        }
    }

    /// Admits one more waiting call, if the limits allow it.
    pub(crate) fn admit_wait(&self, timeout_ms: Option<u64>) -> Result<Wait<'_>> {
        let timeout = timeout_ms.map_or(DEFAULT_WAIT, Duration::from_millis);
        if timeout > MAX_WAIT {
            return Err(Error::Limit { what: "timeout in milliseconds too long", limit: MAX_WAIT.as_millis() as u64 });
        }
        let full = |_| Error::Limit { what: "too many waiting calls", limit: MAX_WAITING_CALLS as u64 };
        Ok(Wait { timeout, stop: &self.stop, _place: self.waiting_calls.try_acquire().map_err(full)? })
    }
}

/// Leave for one call to wait.
pub(crate) struct Wait<'a> {
    pub(crate) timeout: Duration,
    stop: &'a CancellationToken,
    _place: SemaphorePermit<'a>,
}

impl Wait<'_> {
    /// The future's output, or `None` at the timeout.
    pub(crate) async fn until<T>(&self, future: impl Future<Output = T>) -> Result<Option<T>> {
        let outcome = self.stop.run_until_cancelled(tokio::time::timeout(self.timeout, future)).await;
        Ok(outcome.ok_or_else(|| Error::failed("the node is shutting down"))?.ok())
    }
}
