//! Keeps slow work off the runtime's threads, on which promises depend.

use crate::{
    error::{Error, Result},
    limits::MAX_QUEUED_JOBS,
};
use parking_lot::Mutex;
use std::{
    collections::BTreeMap,
    num::NonZero,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};
use tokio::sync::oneshot;

type Job = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct Queue {
    /// By ticket, and so oldest first.
    jobs: BTreeMap<u64, Job>,
    tickets: u64,
    /// How many more threads may take jobs.
    vacancies: usize,
}

/// A bounded share of the runtime's blocking threads, with a bounded queue. A thread stays for as long as there are
/// jobs, since waking one for each would cost more than most of them do.
pub(crate) struct Workers(Arc<Mutex<Queue>>);

/// A job's place in the queue, which it loses when this is dropped.
struct Ticket<'a>(&'a Mutex<Queue>, u64);

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        // Bound, so that the job is freed after the lock is released.
        let _job = self.0.lock().jobs.remove(&self.1);
    }
}

impl Workers {
    /// One thread for each core, and at least two, so that one slow job does not hold up the rest.
    pub(crate) fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self(Arc::new(Mutex::new(Queue { vacancies: cores.max(2), ..Queue::default() })))
    }

    /// Runs `job` when a thread is free. A caller that gives up before then costs nothing.
    pub(crate) async fn run<T: Send + 'static>(&self, job: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        let _ticket = self.push(Box::new(move || drop(reply.send(job()))))?;
        answer.await.map_err(|_| Error::failed("method handler crashed"))?
    }

    fn push(&self, job: Job) -> Result<Ticket<'_>> {
        let mut queue = self.0.lock();
        Error::check_limit("the server is busy, with too many queued calls", queue.jobs.len() + 1, MAX_QUEUED_JOBS)?;
        queue.tickets += 1;
        let ticket = queue.tickets;
        queue.jobs.insert(ticket, job);
        if queue.vacancies > 0 {
            queue.vacancies -= 1;
            drop(queue);
            let queue = self.0.clone();
            tokio::task::spawn_blocking(move || work(&queue));
        }
        Ok(Ticket(&self.0, ticket))
    }
}

fn work(queue: &Mutex<Queue>) {
    let next = || {
        let mut queue = queue.lock();
        let job = queue.jobs.pop_first().map(|(_, job)| job);
        queue.vacancies += usize::from(job.is_none());
        job
    };
    while let Some(job) = next() {
        // A panic drops the reply, which tells the caller.
        let _ = catch_unwind(AssertUnwindSafe(job));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use futures::FutureExt;
    use std::sync::mpsc;

    #[tokio::test]
    async fn a_crash_or_a_caller_that_left_holds_up_no_other_job() {
        let workers = Workers(Arc::new(Mutex::new(Queue { vacancies: 1, ..Queue::default() })));
        let ((open, gate), (ran, runs)) = (mpsc::channel::<()>(), mpsc::channel());
        let mut crash = Box::pin(workers.run::<()>(move || panic!("{:?}", gate.recv())));
        assert!((&mut crash).now_or_never().is_none());
        assert!(workers.run(move || Ok(ran.send(()))).now_or_never().is_none());
        assert_eq!(runs.try_recv(), Err(mpsc::TryRecvError::Disconnected));
        drop(open);
        assert_eq!(crash.await.unwrap_err().to_string(), "method handler crashed");
        assert_eq!(workers.run(|| Ok(7)).await.unwrap(), 7);
    }
}
