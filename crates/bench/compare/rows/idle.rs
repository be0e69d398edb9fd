//! A node with nothing to do.

use crate::{
    Args,
    load::{self, Load},
    nodes::{poisson, promising},
    report::{Samples, Target, judge},
};
use anyhow::Result;
use std::time::Duration;

/// Linux counts CPU time in hundredths of a second, which is 0.03% of this.
const SPELL: Duration = Duration::from_secs(30);

pub(super) async fn measure(args: &Args) -> Result<()> {
    let genesis = promising(poisson(&load::genesis(&Load::senders(), 30_000_000, None), 2000));
    let mut startup = Samples::default();
    for _ in 0..args.runs {
        startup.add(args.nimble(args.init(&genesis)?, "").await?.startup.as_secs_f64() * 1e3);
    }
    // It has a peer, so that it sends heartbeats and imports empty blocks as well as mining them.
    let nodes = args.mesh(&genesis, 2, "").await?;
    let process = &nodes[0].process;
    let before = process.cpu()?;
    tokio::time::sleep(SPELL).await;
    let cpu = (process.cpu()? - before) / SPELL.as_secs_f64();
    judge("ms until it serves", startup.median(), Target::AtMost(100.0));
    judge("MB resident", process.peak_resident()?, Target::AtMost(30.0));
    judge("% of a core", cpu * 100.0, Target::AtMost(1.0));
    Ok(())
}
