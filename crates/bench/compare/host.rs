//! How much of a machine a row had. On a shared host that changes from hour to hour.

use crate::{
    load::{self, Kind},
    report::show,
};
use alloy_consensus::transaction::SignerRecoverable;
use anyhow::{Context, Result};
use std::{fs, time::Instant};

const RECOVERIES: u32 = 4000;
/// The place of `steal` among the times in `/proc/stat`. Those after it are counted twice.
const STEAL: usize = 7;

/// The machine as a row found it.
pub(crate) struct Host {
    recovery_micros: f64,
    ticks: Ticks,
}

struct Ticks {
    stolen: f64,
    all: f64,
}

impl Ticks {
    fn now() -> Result<Self> {
        let stat = fs::read_to_string("/proc/stat")?;
        let times = stat.split_whitespace().skip(1).take(STEAL + 1).map(str::parse).collect::<Result<Vec<f64>, _>>()?;
        Ok(Self { stolen: *times.get(STEAL).context("/proc/stat has no steal time")?, all: times.iter().sum() })
    }
}

/// How fast this thread recovers signatures.
fn recoveries_a_second() -> Result<f64> {
    let (tx, started) = (load::senders("host", 1)[0].sign(Kind::Payment, 0), Instant::now());
    for _ in 0..RECOVERIES {
        tx.inner().recover_signer()?;
    }
    Ok(f64::from(RECOVERIES) / started.elapsed().as_secs_f64())
}

/// The same on all cores at once, which no node that checks every signature can beat.
pub(crate) fn recoveries_on_all_cores() -> Result<f64> {
    rayon::broadcast(|_| recoveries_a_second()).into_iter().sum()
}

impl Host {
    pub(crate) fn measure() -> Result<Self> {
        Ok(Self { recovery_micros: 1e6 / recoveries_a_second()?, ticks: Ticks::now()? })
    }

    pub(crate) fn print(self) -> Result<()> {
        let (before, now) = (self.ticks, Ticks::now()?);
        show("µs to recover a signature, beforehand", self.recovery_micros);
        show("% of the cores' time taken by the host", (now.stolen - before.stolen) * 100.0 / (now.all - before.all));
        Ok(())
    }
}
