//! Importing a chain from a file.

use crate::{
    Args,
    load::{self, Kind, Sender},
    nodes::{Client, GETH_DATA, MINER, Node, promising},
    process,
    report::{Comparison, Target},
};
use alloy_primitives::{B64, B256};
use anyhow::{Result, ensure};
use nimble_chain::{BuildParams, Chain, ChainOptions, ChainSpec};
use rayon::prelude::*;
use serde_json::{Value, json};
use std::{fs, path::Path};
use tempfile::TempDir;

const FILE: &str = "chain.rlp";
const BLOCKS: u64 = 500;
const SENDERS: usize = 400;
/// The paper's mixed workload has this many payments in a hundred, and contract calls for the rest.
const PAYMENTS_PERCENT: usize = 44;
const BLOCK_SECONDS: u64 = 12;

/// A chain in which each sender has one transaction in each block.
pub(super) struct Archive {
    dir: TempDir,
    chain: std::sync::Arc<Chain>,
}

impl Archive {
    pub(super) fn build(args: &Args, genesis: &Value, senders: &[(Sender, Kind)], blocks: u64) -> Result<Self> {
        let dir = args.folder(genesis)?;
        Chain::init(dir.path(), &ChainSpec::from_json(&genesis.to_string())?)?;
        let chain = Chain::open(dir.path(), ChainOptions { fake_pow: true, ..Default::default() })?;
        let mut head = chain.head().hash;
        for nonce in 0..blocks {
            let signed: Vec<_> = senders.par_iter().map(|(sender, kind)| sender.sign(*kind, nonce)).collect();
            let params = BuildParams { coinbase: MINER, timestamp: (nonce + 1) * BLOCK_SECONDS, ..Default::default() };
            let built = chain.build(head, params, signed)?;
            let succeeded = built.receipts.iter().filter(|receipt| receipt.status()).count();
            ensure!(succeeded == senders.len(), "only {succeeded} transactions succeeded in block {}", nonce + 1);
            head = chain.insert_built(&built, B64::ZERO, B256::ZERO)?.block.hash;
        }
        chain.set_head(head)?;
        Ok(Self { dir, chain })
    }

    /// Imports its first blocks into NimbleChain's `data` in a folder, and returns the seconds that took.
    pub(super) fn import(&self, args: &Args, dir: &Path, blocks: u64) -> Result<f64> {
        self.place(dir, blocks)?;
        Ok(process::run(&args.nimble, dir, &format!("import --datadir data --fakepow {FILE}"))?.as_secs_f64())
    }

    fn place(&self, dir: &Path, blocks: u64) -> Result<()> {
        let file = self.dir.path().join(format!("{blocks}.rlp"));
        if !file.exists() {
            self.chain.export_file(&file, 1, blocks)?;
        }
        Ok(fs::hard_link(file, dir.join(FILE))?)
    }

    async fn check(&self, mut node: Node) -> Result<()> {
        let head: Value = node.rpc.call("eth_getBlockByNumber", json!(["latest", false])).await?;
        ensure!(head["hash"] == json!(self.chain.head().hash), "the import stopped at block {}", head["number"]);
        Ok(())
    }
}

pub(super) async fn compare(args: &Args) -> Result<()> {
    let senders = load::senders("import", SENDERS);
    let mut genesis = load::genesis(&senders, 40_000_000, Some(&load::compile_token(&args.solc)?));
    genesis["config"]["ethash"] = json!({});
    let genesis = promising(genesis);
    let kind = |index| if index % 100 < PAYMENTS_PERCENT { Kind::Payment } else { Kind::Token };
    let senders: Vec<_> = senders.into_iter().enumerate().map(|(index, sender)| (sender, kind(index))).collect();
    let archive = Archive::build(args, &genesis, &senders, BLOCKS)?;
    let (mut rate, count) = (Comparison::default(), BLOCKS as f64 * SENDERS as f64);
    for _ in 0..args.runs {
        let dir = args.init(&genesis)?;
        rate.add(Client::Nimble, count / archive.import(args, dir.path(), BLOCKS)?);
        archive.check(args.nimble(dir, "").await?).await?;
        if !args.alone {
            let dir = args.folder(&genesis)?;
            archive.place(dir.path(), BLOCKS)?;
            process::run(&args.geth, dir.path(), "init --datadir data genesis.json")?;
            let words = format!("{GETH_DATA} --fakepow --nocompaction import {FILE}");
            rate.add(Client::Geth, count / process::run(&args.geth, dir.path(), &words)?.as_secs_f64());
            archive.check(args.geth(dir, "").await?).await?;
        }
    }
    rate.print("imported", "a second", &[(Client::Geth, Target::AtLeast(2.0))]);
    Ok(())
}
