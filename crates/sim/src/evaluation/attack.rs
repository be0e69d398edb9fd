//! The continuous fragmentation attack.
//!
//! The attacker reaches every node at once. It gives a payment to a random minority a moment before the rest, and
//! gives all of them its rival just as the payment reaches the strike age at the minority. That freezes two values of
//! RRS. Meanwhile it mines the rival in secret, and publishes as soon as the majority would take its branch. Then it
//! starts again on top.

use super::{Attack, Order, Scenario, Stream, Testbed, Topology, forks::Forks};
use alloy_primitives::B256;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use std::time::Duration;

/// Attempts take turns among these accounts, so that each finds its account's last slot long since committed.
pub(super) const ACCOUNTS: u32 = 512;

/// The most blocks that a secret branch may fall behind before it is given up.
const PATIENCE: u64 = 2;

/// The head start of the minority on links with no delay.
const LEAST_LEAD: Duration = Duration::from_micros(10);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    PayMajority,
    ShowRival,
}

struct Attempt<T> {
    payment: T,
    rival: T,
    started: Duration,
    /// What is left to do before the nodes are split.
    step: Option<(Duration, Step)>,
    /// The block that the secret branch builds on, and its height.
    base: (B256, u64),
    branch: Vec<B256>,
}

pub(super) struct Attacker<'a, T: Testbed> {
    scenario: &'a Scenario,
    attack: Attack,
    rng: ChaCha8Rng,
    /// The correct nodes, the majority first.
    nodes: Vec<usize>,
    majority: usize,
    /// They are frozen just short of the strike age.
    majority_rrs: u64,
    /// The minority's head start. It is too short for any of them to relay the payment to the majority.
    lead: Duration,
    attempts: u32,
    attempt: Option<Attempt<T::Transaction>>,
    /// When it next compares its branch with the others'.
    review: Duration,
}

impl<'a, T: Testbed> Attacker<'a, T> {
    pub(super) fn new(scenario: &'a Scenario, attack: Attack, seed: u64) -> Self {
        Self {
            scenario,
            attack,
            rng: Stream::Attack.of(seed),
            nodes: scenario.correct().collect(),
            majority: (scenario.correct().len() as f64 * attack.split).round() as usize,
            majority_rrs: scenario.rrs_at(attack.strike_age.saturating_sub(1)),
            lead: Topology::new(scenario, seed).graph.quickest_link().clamp(LEAST_LEAD, scenario.max_delay()),
            attempts: 0,
            attempt: None,
            review: Duration::ZERO,
        }
    }

    pub(super) fn next_move(&self) -> Duration {
        self.attempt.as_ref().and_then(|attempt| attempt.step).map_or(self.review, |(due, _)| due.min(self.review))
    }

    /// A correct miner has found a block, and a real one takes a moment to build it.
    pub(super) fn expect_block(&mut self, now: Duration) {
        self.review = self.review.min(now + self.scenario.max_delay() / 8);
    }

    pub(super) fn mine(&mut self, now: Duration, bed: &mut T) -> Result<(), T::Error> {
        if let Some(Attempt { rival, base, branch, .. }) = &mut self.attempt {
            branch.push(bed.forge(*branch.last().unwrap_or(&base.0), branch.is_empty().then_some(rival))?);
            self.review = now;
        }
        Ok(())
    }

    pub(super) fn act(&mut self, now: Duration, bed: &mut T, forks: &mut Forks<'_>) {
        self.review = Duration::MAX;
        let best = forks.best();
        let Some(attempt) = &mut self.attempt else { return self.begin(now, bed, best) };
        match attempt.step.filter(|(due, _)| *due <= now) {
            Some((_, Step::PayMajority)) => {
                self.nodes[..self.majority].iter().for_each(|node| bed.submit(*node, &attempt.payment));
                let strike = attempt.started + self.scenario.max_delay() * self.attack.strike_age + self.lead / 2;
                attempt.step = Some((strike, Step::ShowRival));
            }
            Some((_, Step::ShowRival)) => {
                self.nodes.iter().for_each(|node| bed.submit(*node, &attempt.rival));
                attempt.step = None;
            }
            None => {}
        }
        let (length, majority_rrs) = (attempt.branch.len() as u64, self.majority_rrs);
        let height = attempt.base.1 + length;
        let patience = if length == 0 { 0 } else { majority_rrs.min(PATIENCE) };
        if best.1 > height + patience {
            self.begin(now, bed, best);
        } else if let [first, .., tip] | [first @ tip] = attempt.branch[..]
            && attempt.step.is_none()
            && length > majority_rrs
            && height > best.1
        {
            forks.note_strike(now, first);
            attempt.branch.iter().for_each(|block| bed.publish(*block));
            self.begin(now, bed, (tip, height));
        }
    }

    fn begin(&mut self, now: Duration, bed: &mut T, base: (B256, u64)) {
        let sender = self.scenario.honest_accounts() + self.attempts % ACCOUNTS;
        let [payment, rival] =
            [0, sender].map(|to| bed.sign(Order::payment(sender, (self.attempts / ACCOUNTS).into(), to, 1)).1);
        self.attempts += 1;
        self.nodes.shuffle(&mut self.rng);
        self.nodes[self.majority..].iter().for_each(|node| bed.submit(*node, &payment));
        let step = Some((now + self.lead, Step::PayMajority));
        self.attempt = Some(Attempt { payment, rival, started: now, step, base, branch: Vec::new() });
    }
}
