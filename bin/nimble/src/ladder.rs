//! The value of `--rrs-ladder`.

use anyhow::{Result, anyhow};
use nimble_api::RrsLadder;
use std::str::FromStr;

/// A ladder as it was typed, before C is known.
#[derive(Clone)]
pub(crate) enum LadderArg {
    Fast,
    Rungs(Vec<u64>),
}

impl FromStr for LadderArg {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.trim().eq_ignore_ascii_case("fast") {
            return Ok(Self::Fast);
        }
        // It may have been copied from a genesis file.
        let list = text.trim().trim_start_matches('[').trim_end_matches(']');
        let rungs: Result<_, _> = list.split(',').map(|rung| rung.trim().parse()).collect();
        rungs.map(Self::Rungs).map_err(|_| "expected `fast`, or whole numbers with commas between, such as 0,1,3,7,12")
    }
}

impl LadderArg {
    pub(crate) fn at(&self, commit_depth: u64) -> Result<RrsLadder> {
        match self {
            Self::Fast => Ok(RrsLadder::fast(commit_depth)),
            Self::Rungs(rungs) => RrsLadder::new(rungs, commit_depth).map_err(|why| anyhow!("--rrs-ladder {why}")),
        }
    }
}
