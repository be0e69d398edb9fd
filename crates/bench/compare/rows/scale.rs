//! Whether a transaction costs more when something is ten times as large.

use super::{
    burst::{self, GAS_LIMIT, TRANSACTIONS},
    import::Archive,
};
use crate::{
    Args,
    load::{self, Kind, Load},
    nodes::{MINE, lone, promising},
    report::{Samples, Target, judge},
};
use alloy_primitives::U64;
use anyhow::Result;
use serde_json::{Value, json};
use std::{
    fs::{self, File},
    path::Path,
    time::Instant,
};
use tempfile::TempDir;

/// One size: a data directory at rest, and the load to put on it.
struct Case<'a> {
    name: String,
    dir: TempDir,
    load: &'a Load,
}

/// Copies a folder, and flushes the copy so that no run pays for that.
fn copy(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let target = to.join(entry.file_name());
        if entry.file_type()?.is_dir() {
            copy(&entry.path(), &target)?;
        } else {
            fs::copy(entry.path(), &target)?;
            File::open(target)?.sync_all()?;
        }
    }
    Ok(())
}

/// With `fill_pool`, mining starts only when the whole load is in the pool.
async fn compare(args: &Args, cases: [Case<'_>; 2], fill_pool: bool) -> Result<()> {
    let [mut times, mut cpus]: [[Samples; 2]; 2] = Default::default();
    for _ in 0..args.runs {
        for ((Case { dir, load, .. }, time), cpu) in cases.iter().zip(&mut times).zip(&mut cpus) {
            let own = args.folder(&Value::Null)?;
            copy(&dir.path().join("data"), &own.path().join("data"))?;
            let mut node = args.nimble(own, if fill_pool { "" } else { MINE }).await?;
            let (started, before) = (Instant::now(), node.process.cpu()?);
            burst::send(node.port, load).await?;
            if fill_pool {
                node.rpc.call::<Value>("miner_start", json!([])).await?;
            }
            burst::reach(&mut node.rpc, load, "latest").await?;
            time.add(started.elapsed().as_secs_f64() * 1e6 / load.count());
            cpu.add((node.process.cpu()? - before) * 1e6 / load.count());
        }
    }
    for (what, samples) in [("time", times), ("CPU", cpus)] {
        for (case, samples) in cases.iter().zip(&samples) {
            samples.print(format!("{what}, {}", case.name), "µs a transaction");
        }
        judge(format!("{what}, ratio"), samples[1].median() / samples[0].median(), Target::AtMost(1.5));
    }
    Ok(())
}

fn genesis(args: &Args) -> Result<Value> {
    Ok(promising(lone(&burst::genesis(args, Kind::Payment)?)))
}

pub(super) async fn accounts(args: &Args) -> Result<()> {
    let load = Load::new(Kind::Payment, TRANSACTIONS);
    let case = |count: u64| {
        let (mut genesis, source) = (genesis(args)?, load::senders("accounts", 1)[0]);
        for index in 0..count {
            genesis["alloc"][format!("{:x}", source.payee(index))] = json!({ "balance": U64::from(1) });
        }
        anyhow::Ok(Case { name: format!("{count} accounts"), dir: args.init(&genesis)?, load: &load })
    };
    compare(args, [case(100_000)?, case(1_000_000)?], false).await
}

pub(super) async fn pool(args: &Args) -> Result<()> {
    let [small, large] = [10_000, 100_000].map(|count| Load::new(Kind::Payment, count));
    let dir = || args.init(&genesis(args)?);
    let case = |load| anyhow::Ok(Case { name: format!("a pool of {}", Load::count(load)), dir: dir()?, load });
    compare(args, [case(&small)?, case(&large)?], true).await
}

pub(super) async fn length(args: &Args) -> Result<()> {
    const LONG: u64 = 10_000;
    let (load, others) = (Load::new(Kind::Payment, TRANSACTIONS), load::senders("history", 5));
    let genesis = promising(lone(&load::genesis(&[Load::senders(), others.clone()].concat(), GAS_LIMIT, None)));
    let others: Vec<_> = others.into_iter().map(|sender| (sender, Kind::Payment)).collect();
    let archive = Archive::build(args, &genesis, &others, LONG)?;
    let case = |blocks| {
        let dir = args.init(&genesis)?;
        archive.import(args, dir.path(), blocks)?;
        anyhow::Ok(Case { name: format!("{blocks} blocks"), dir, load: &load })
    };
    compare(args, [case(LONG / 10)?, case(LONG)?], false).await
}
