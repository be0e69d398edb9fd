//! What one search covers.

use super::cast::{Gossip, Reliance, Tx};
use crate::{NimbleSection, Params, RrsLadder, Rule, Time, testing::lone_params};
use std::ops::RangeInclusive;

/// Something from outside. It happens at most once, at any node and any moment of its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Move {
    /// A client submits a transaction.
    Submit(Tx),
    /// A hostile peer sends a message.
    Whisper(Gossip),
    /// A node mines a block on its head, from its pool.
    Mine,
    /// A hostile miner shows a node a block on any that the node has, with any valid set of the bound's transactions.
    Forge,
}

#[derive(Clone, Debug)]
pub(super) struct Bound {
    /// C.
    pub(super) depth: u64,
    /// AT.
    pub(super) threshold: u32,
    /// The genesis's ladder, if it has one.
    pub(super) ladder: Option<RrsLadder>,
    /// The ticks in D. All things happen on ticks, and a delay is any number of them from none to D.
    pub(super) grain: u8,
    /// The last moment, in units of D.
    pub(super) until: u8,
    pub(super) reliance: Reliance,
    /// Each with its time, in units of D.
    pub(super) moves: Vec<(Move, RangeInclusive<u8>)>,
    /// Whether each node's heartbeats may also take the longest round trip, 2D. Otherwise they take no time.
    pub(super) slow_heartbeats: bool,
    pub(super) removed_rule: Option<Rule>,
    /// Whether messages that can never change anything are left out: see `copies`.
    pub(super) drops_copies: bool,
    /// Whether states are one that differ only in the nodes' names, or in where and when transactions were heard of.
    pub(super) merges_alike: bool,
}

impl Bound {
    /// At AT = 2(C+1), in ticks of D, and for long enough that what comes at time D can be promised everywhere.
    pub(super) fn new(depth: u64, moves: &[(Move, RangeInclusive<u8>)]) -> Self {
        let threshold = 2 * (depth as u32 + 1);
        Self {
            depth,
            threshold,
            ladder: None,
            grain: 1,
            until: threshold as u8 + 2,
            reliance: Reliance::Hash,
            moves: moves.to_vec(),
            slow_heartbeats: false,
            removed_rule: None,
            drops_copies: true,
            merges_alike: true,
        }
    }

    /// The same with a ladder, which sets C and AT.
    pub(super) fn with_ladder(rungs: &[u64], moves: &[(Move, RangeInclusive<u8>)]) -> Self {
        let depth = rungs[rungs.len() - 1];
        let ladder = RrsLadder::new(rungs, depth).unwrap();
        let threshold = ladder.ageing_threshold();
        Self { threshold, until: threshold as u8 + 2, ladder: Some(ladder), ..Self::new(depth, moves) }
    }

    /// A node waits for the heartbeats of both its peers.
    pub(super) fn params(&self) -> Params {
        let (commit_depth, ageing_threshold) = (self.depth, self.threshold);
        let section = lone_params().nimble.map(|section| NimbleSection { commit_depth, ageing_threshold, ..section });
        Params { min_peers: 2, records: false, ..Params::new(section) }
    }

    /// By the first tick, the nodes have joined and been healthy for a window. Ticks fall between their pulses.
    pub(super) fn time(&self, tick: u8) -> Time {
        let params = self.params();
        let delay = params.delays(1);
        Time(0) + params.memory() + delay / 8 + delay * tick.into() / self.grain.into()
    }

    pub(super) fn last_tick(&self) -> u8 {
        self.until * self.grain
    }

    pub(super) fn allows(&self, index: usize, tick: u8) -> bool {
        let time = &self.moves[index].1;
        (time.start() * self.grain..=time.end() * self.grain).contains(&tick)
    }

    pub(super) fn count(&self, kind: Move) -> u64 {
        self.moves.iter().filter(|(other, _)| *other == kind).count() as u64
    }

    /// The set that a hostile block may have: those that moves name, and their rivals.
    pub(super) fn transactions(&self) -> u8 {
        self.moves.iter().fold(0, |set, (kind, _)| match kind {
            Move::Submit(tx) | Move::Whisper(Gossip::One(tx) | Gossip::Pair(tx)) => set | tx.bit() | tx.rival().bit(),
            Move::Mine | Move::Forge => set,
        })
    }

    /// The blocks that one correct miner gets, at the end, to commit what was promised: enough to pass any branch that
    /// it refuses, and then C.
    pub(super) fn closing_blocks(&self) -> u8 {
        (self.count(Move::Mine) + self.count(Move::Forge) + 1 + self.depth) as u8
    }
}
