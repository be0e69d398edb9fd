//! Keeps slow work off the runtime's threads, on which promises depend.

use crate::{
    error::{Error, Result},
    limits::MAX_QUEUED_JOBS,
};
use std::{num::NonZero, sync::Arc};
use tokio::sync::Semaphore;

/// A bounded share of the runtime's blocking threads, with a bounded queue.
pub(crate) struct Workers {
    threads: Arc<Semaphore>,
    queue: Semaphore,
}

impl Workers {
    /// One thread for each core, and at least two, so that one slow job does not hold up the rest.
    pub(crate) fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self { threads: Arc::new(Semaphore::new(cores.max(2))), queue: Semaphore::new(MAX_QUEUED_JOBS) }
    }

    /// Runs `job` when a thread is free. A caller that gives up before then costs nothing.
    pub(crate) async fn run<T: Send + 'static>(&self, job: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
        let full =
            |_| Error::Limit { what: "the server is busy, with too many queued calls", limit: MAX_QUEUED_JOBS as u64 };
        let place = self.queue.try_acquire().map_err(full)?;
        let thread = self.threads.clone().acquire_owned().await.map_err(Error::failed)?;
        drop(place);
        let running = tokio::task::spawn_blocking(move || {
            let _thread = thread;
            job()
        });
        running.await.map_err(|_| Error::failed("method handler crashed"))?
    }
}
