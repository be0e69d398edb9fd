//! The thread that searches for Ethash seals.

use crate::{importer::Task, shared::Shared};
use crossbeam_channel::{Receiver, Sender, unbounded};
use nimble_chain::BuiltBlock;
use nimble_seal::ethash::{seal_hash, search};
use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
    thread::{self, JoinHandle},
    time::Instant,
};

/// A block to seal, and the flag that says it is no longer wanted.
type Assignment = (Arc<BuiltBlock>, Arc<AtomicBool>);

/// Stops its thread when dropped.
pub(crate) struct Sealer {
    assignments: Option<Sender<Assignment>>,
    outdated: Arc<AtomicBool>,
    stopped: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Sealer {
    pub(crate) fn start(shared: Arc<Shared>) -> io::Result<Self> {
        let (assignments, queue) = unbounded();
        let stopped = Arc::<AtomicBool>::default();
        let flag = stopped.clone();
        let thread = thread::Builder::new().name("sealer".into()).spawn(move || run(&shared, &queue, &flag))?;
        Ok(Self { assignments: Some(assignments), outdated: Arc::default(), stopped, thread: Some(thread) })
    }

    /// Replaces the block being sealed.
    pub(crate) fn assign(&mut self, block: Arc<BuiltBlock>) {
        std::mem::take(&mut self.outdated).store(true, Ordering::Relaxed);
        self.assignments.as_ref().map(|assignments| assignments.send((block, self.outdated.clone())));
    }
}

impl Drop for Sealer {
    fn drop(&mut self) {
        self.stopped.store(true, Ordering::Relaxed);
        self.outdated.store(true, Ordering::Relaxed);
        self.assignments = None;
        self.thread.take().map(JoinHandle::join);
    }
}

fn run(shared: &Shared, assignments: &Receiver<Assignment>, stopped: &AtomicBool) {
    let config = shared.mining.config.lock().clone();
    let progress = |done: u64, total: u64| config.on_dataset.iter().for_each(|show| show(done, total));
    for (block, outdated) in assignments.iter().filter(|(_, outdated)| !outdated.load(Ordering::Relaxed)) {
        // A dataset takes minutes and serves many blocks, so new work does not cancel it.
        let dataset = match shared.chain.ethash().dataset(block.header.number, &progress, stopped) {
            Ok(dataset) => dataset,
            Err(_) if stopped.load(Ordering::Relaxed) => break,
            Err(error) => {
                tracing::error!("cannot mine: {error}");
                continue;
            }
        };
        let (header, started, hashes) = (&block.header, Instant::now(), AtomicU64::new(0));
        let found = search(&*dataset, seal_hash(header), header.difficulty, config.threads, &outdated, &hashes);
        let rate = hashes.into_inner() as f64 / started.elapsed().as_secs_f64();
        shared.mining.hashrate.store(rate as u64, Ordering::Relaxed);
        if let Some(seal) = found {
            // A stopped importer wants no more blocks.
            let _ =
                shared.importer.send(Task::Sealed { block, nonce: seal.nonce, mix_hash: seal.mix_hash, reply: None });
        }
    }
    shared.mining.hashrate.store(0, Ordering::Relaxed);
}
