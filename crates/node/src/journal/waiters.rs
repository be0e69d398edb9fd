//! Calls that wait for a transaction's promise or commit. The RPC server bounds their number.

use super::Recorded;
use alloy_primitives::{B256, map::HashMap};
use nimble_api::{Stage, Status};
use nimble_rpc::Milestone;
use parking_lot::Mutex;
use tokio::sync::oneshot;

/// Whether a status ends a wait.
pub(crate) fn reaches(status: &Status, milestone: Milestone) -> bool {
    match status.status {
        Stage::Committed | Stage::Discarded | Stage::Broken => true,
        Stage::Promised => milestone == Milestone::Promise,
        _ => false,
    }
}

type Wait = (Milestone, oneshot::Sender<Status>);

#[derive(Default)]
pub(crate) struct Waiters(Mutex<HashMap<B256, Vec<Wait>>>);

/// One wait, which is withdrawn when this is dropped.
pub(crate) struct Waiter<'a> {
    waiters: &'a Waiters,
    hash: B256,
    pub(crate) answer: oneshot::Receiver<Status>,
}

impl Waiters {
    pub(crate) fn register(&self, hash: B256, milestone: Milestone) -> Waiter<'_> {
        let (reply, answer) = oneshot::channel();
        self.0.lock().entry(hash).or_default().push((milestone, reply));
        Waiter { waiters: self, hash, answer }
    }

    pub(super) fn notify(&self, events: &[Recorded]) {
        let mut waiting = self.0.lock();
        for Recorded { status, .. } in events {
            let Some(waits) = waiting.get_mut(&status.hash) else { continue };
            for (_, reply) in waits.extract_if(.., |(milestone, _)| reaches(status, *milestone)) {
                // The caller may be giving up at this very moment.
                let _ = reply.send(Status::clone(status));
            }
        }
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        self.answer.close();
        let mut waiting = self.waiters.0.lock();
        if let Some(waits) = waiting.get_mut(&self.hash) {
            waits.retain(|(_, reply)| !reply.is_closed());
            if waits.is_empty() {
                waiting.remove(&self.hash);
            }
        }
    }
}
