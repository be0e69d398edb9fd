//! The `rrsLadder` of a genesis file. [`NimbleSection`](crate::NimbleSection) cannot grow, so this goes beside it.

use std::{fmt, iter, sync::Arc};

/// A ladder must fit in a peer's greeting.
const MAX_RUNGS: usize = 256;
/// How the recommended ladder starts, and the height of its later steps. A split lasts longer the higher its step is.
const FAST_START: [u64; 4] = [0, 1, 3, 7];
const FAST_STEP: u64 = 5;

/// The RRS at ages 0, 2, 4 and on. It rises at every step, from 0 to C.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RrsLadder(Arc<[u64]>);

impl RrsLadder {
    /// Checks a list. The error goes after the name of the setting.
    pub fn new(rungs: &[u64], commit_depth: u64) -> Result<Self, String> {
        let (2..=MAX_RUNGS, &[first, .., last]) = (rungs.len(), rungs) else {
            return Err(format!("must have 2 to {MAX_RUNGS} rungs, not {}", rungs.len()));
        };
        if first != 0 {
            Err(format!("must start at 0, not {first}"))
        } else if let Some(step) = rungs.windows(2).find(|step| step[0] >= step[1]) {
            Err(format!("must rise at every step, but {} follows {}", step[1], step[0]))
        } else if last != commit_depth {
            Err(format!("must end at the commit depth, {commit_depth}, not {last}"))
        } else {
            Ok(Self(rungs.into()))
        }
    }

    /// What holds where no ladder is given: steps of one, and then a jump to C.
    pub fn default_for(ageing_threshold: u32, commit_depth: u64) -> Self {
        Self((0..u64::from(ageing_threshold / 2).saturating_sub(1)).chain([commit_depth]).collect())
    }

    /// The ladder that `docs/evaluation.md` recommends.
    pub fn fast(commit_depth: u64) -> Self {
        let [start @ .., last] = FAST_START;
        let step = FAST_STEP.max(commit_depth.div_ceil((MAX_RUNGS - FAST_START.len()) as u64));
        let rungs = start.into_iter().chain(iter::successors(Some(last), |rung| rung.checked_add(step)));
        Self(rungs.take_while(|rung| *rung < commit_depth).chain([commit_depth]).collect())
    }

    /// Its rungs, lowest first.
    pub fn rungs(&self) -> &[u64] {
        &self.0
    }

    /// AT. The last rung is reached at AT − 2, where a holder turns yellow.
    pub fn ageing_threshold(&self) -> u32 {
        2 * self.0.len() as u32
    }

    /// Whether it changes nothing at its AT.
    pub fn is_default(&self) -> bool {
        self.0.iter().enumerate().rev().skip(1).all(|(position, rung)| *rung == position as u64)
    }
}

impl fmt::Display for RrsLadder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Vec::from_iter(self.0.iter().map(u64::to_string)).join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_ladder_is_valid_at_every_depth() {
        assert_eq!(
            [1, 6, 12, 20].map(|depth| RrsLadder::fast(depth).to_string()),
            ["0,1", "0,1,3,6", "0,1,3,7,12", "0,1,3,7,12,17,20"]
        );
        for depth in (1..=10_000).chain([u64::MAX]) {
            let fast = RrsLadder::fast(depth);
            assert_eq!(RrsLadder::new(fast.rungs(), depth), Ok(fast));
        }
    }

    #[test]
    fn the_default_is_steps_of_one_and_a_jump() {
        let ladders = [4, 10, 14].map(|threshold| RrsLadder::default_for(threshold, 6));
        assert_eq!(ladders.each_ref().map(RrsLadder::to_string), ["0,6", "0,1,2,3,6", "0,1,2,3,4,5,6"]);
        assert_eq!(ladders.each_ref().map(RrsLadder::ageing_threshold), [4, 10, 14]);
        assert!(ladders.iter().all(RrsLadder::is_default) && !RrsLadder::fast(6).is_default());
    }
}
