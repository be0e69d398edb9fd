//! Measures the protocol: the paper's evaluation, and some that it leaves open.
//!
//! 1. A [`Scenario`] says what to run. With a seed it gives a [`Topology`] and a workload, which may be a [`Trace`].
//! 2. [`direct`] plays the clients, the miners' luck and the attacker on a [`Testbed`]. The simulator is one testbed,
//!    and a network of real nodes is another.
//! 3. The testbed's [`Observation`]s are boiled down to the figures of an [`Outcome`].
//! 4. A [`Report`] joins the outcomes of several seeds, or of the many scenarios of a [`Study`].
//!
//! `docs/evaluation.md` defines every figure.

mod attack;
mod director;
mod figures;
mod forks;
mod histogram;
mod recorder;
mod report;
mod scenario;
mod simulated;
mod study;
mod topology;
mod trace;
mod workload;

pub use director::{Testbed, direct};
pub use recorder::{Observation, Outcome};
pub use report::{Report, WriteError};
pub use scenario::{Attack, GAS_LIMIT, MAX_GAS, Scenario, ScenarioError};
pub use simulated::simulate;
pub use study::Study;
pub use topology::Topology;
pub use trace::{Trace, TraceError};
pub use workload::{FEE_CAP, FUNDS, Order, Workload};

/// Is told each further fraction of the work that has been done. The fractions add up to 1.
pub type Progress<'a> = &'a (dyn Fn(f64) + Sync);

/// The separate uses of a seed. One that draws more numbers leaves the others as they were, so that scenarios with
/// one seed have the same blocks at the same times.
#[derive(Clone, Copy)]
enum Stream {
    Topology,
    Mining,
    Workload,
    Attack,
}

impl Stream {
    fn of(self, seed: u64) -> rand_chacha::ChaCha8Rng {
        let mut rng: rand_chacha::ChaCha8Rng = rand::SeedableRng::seed_from_u64(seed);
        rng.set_stream(self as u64);
        rng
    }
}

/// The time to the next event of a Poisson process.
fn gap(rng: &mut impl rand::Rng, mean: std::time::Duration) -> std::time::Duration {
    mean.mul_f64(rng.sample(rand_distr::Exp1))
}
