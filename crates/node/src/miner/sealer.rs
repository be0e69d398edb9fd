//! The thread that searches for Ethash seals.

use super::Mining;
use crate::importer::Task;
use crossbeam_channel::{Receiver, Sender, unbounded};
use nimble_chain::{BuiltBlock, Chain};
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

/// All that the sealer is told: a block to seal, and the flag that says it is no longer wanted.
struct Assignment {
    block: Arc<BuiltBlock>,
    outdated: Arc<AtomicBool>,
}

/// Stops its thread when dropped.
pub(super) struct Sealer {
    assignments: Option<Sender<Assignment>>,
    outdated: Arc<AtomicBool>,
    stopped: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Sealer {
    pub(super) fn start(chain: Arc<Chain>, mining: Arc<Mining>, importer: Sender<Task>) -> io::Result<Self> {
        let (assignments, queue) = unbounded();
        let stopped = Arc::<AtomicBool>::default();
        let flag = stopped.clone();
        let work = move || run(&chain, &mining, &importer, &queue, &flag);
        let thread = thread::Builder::new().name("sealer".into()).spawn(work)?;
        Ok(Self { assignments: Some(assignments), outdated: Arc::default(), stopped, thread: Some(thread) })
    }

    /// Replaces the block being sealed.
    pub(super) fn assign(&mut self, block: Arc<BuiltBlock>) {
        std::mem::take(&mut self.outdated).store(true, Ordering::Relaxed);
        let assignment = Assignment { block, outdated: self.outdated.clone() };
        self.assignments.as_ref().map(|assignments| assignments.send(assignment));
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

fn run(
    chain: &Chain,
    mining: &Mining,
    importer: &Sender<Task>,
    assignments: &Receiver<Assignment>,
    stopped: &AtomicBool,
) {
    let config = mining.config();
    let progress = |done: u64, total: u64| config.on_dataset.iter().for_each(|show| show(done, total));
    for Assignment { block, outdated } in assignments.iter().filter(|it| !it.outdated.load(Ordering::Relaxed)) {
        // A dataset takes minutes and serves many blocks, so new work does not cancel it.
        let dataset = match chain.ethash().dataset(block.header.number, &progress, stopped) {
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
        mining.set_hashrate(rate as u64);
        if let Some(seal) = found {
            // A stopped importer wants no more blocks.
            let _ = importer.send(Task::Sealed { block, nonce: seal.nonce, mix_hash: seal.mix_hash, reply: None });
        }
    }
    mining.set_hashrate(0);
}
