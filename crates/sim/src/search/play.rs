//! One run: a spell of random moves while correct nodes mine, and then peace, in which every debt must be paid.

use super::{Search, jams::Jams, miner::HostileMiner, senders::Senders, tokens::Transfer, world};
use crate::{Fault, Scenario, Tally, Violation};
use nimble_protocol::RrsLadder;
use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use std::fmt;

type Move = fn(&mut Play);

/// Every move, and how often it is made if it is made at all.
const MOVES: [(Move, u32); 17] = [
    (Play::pay_honestly, 3),
    (Play::spend, 8),
    (Play::spend_incoming, 5),
    (Play::double_spend, 5),
    (Play::split, 4),
    (Play::strike, 4),
    (Play::mine_quickly, 3),
    (Play::repeat, 3),
    (Play::usurp, 2),
    (Play::run_code, 2),
    (Play::flood, 2),
    (Play::mine_secrets, 4),
    (Play::mine_rival, 3),
    (Play::raise_fee, 2),
    (Play::extend_branch, 3),
    (Play::tie, 3),
    (Play::toggle_fault, 3),
];

/// The moves against properties 7 and 8, which half of the runs add.
const JAMS: [(Move, u32); 9] = [
    (Play::flood_cheaply, 5),
    (Play::overload, 2),
    (Play::price_at_the_fee, 3),
    (Play::keep_busy, 2),
    (Play::outlaw, 2),
    (Play::lower_gas_limit, 1),
    (Play::contest_heavily, 1),
    (Play::lie_about_ages, 2),
    (Play::outbid, 4),
];

/// The moves against property 9, for runs with tokens.
const TOKENS: [(Move, u32); 8] = [
    (Play::pay_tokens, 6),
    (Play::overdraw_tokens, 6),
    (Play::burn_and_pay, 4),
    (Play::approve_and_pull, 10),
    (Play::front_run, 10),
    (Play::pause_token, 2),
    (Play::spend_tokens_on, 10),
    (Play::pay_tokens_oddly, 6),
];

/// The only moves of the runs in which payments must be promised on time.
const CHEAP: [(Move, u32); 4] =
    [(Play::flood_cheaply, 6), (Play::pay_for_a_promise, 4), (Play::outbid, 1), (Play::mine_quickly, 1)];

pub(super) struct Play {
    pub(super) sim: Scenario,
    pub(super) rng: ChaCha8Rng,
    pub(super) senders: Senders,
    pub(super) miner: HostileMiner,
    pub(super) jams: Jams,
    pub(super) has_tokens: bool,
    pub(super) transfers: Vec<Transfer>,
    /// The usual tip, in which all sums are counted.
    pub(super) unit: u128,
    pub(super) frail: Option<usize>,
    failing: bool,
    pub(super) depth: u64,
    pub(super) threshold: f64,
    ladder: Option<RrsLadder>,
    /// B, in units of D.
    block_time: f64,
    next_block: f64,
}

impl Play {
    pub(super) fn new(seed: u64, Search { whole_nodes, removed_rule }: Search) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (mut setup, frail) = world::draw(&mut rng, removed_rule);
        let conditions = world::draw_conditions(&mut rng, whole_nodes, &mut setup);
        let depth = setup.params.commit_depth;
        let threshold = setup.params.nimble.map_or(0, |section| section.ageing_threshold).into();
        // Most networks have the default ladder, and at a large C it would hardly ever be drawn.
        let ladder = world::draw_ladder(&setup).filter(|_| seed % 4 < 2);
        let mut sim = Scenario::under(setup, conditions);
        ladder.iter().for_each(|ladder| sim.set_ladder(ladder.clone()));
        if rng.random_ratio(1, 4) {
            sim.stop_sampling();
        }
        let (senders, miner) = (Senders::new(&mut rng, conditions), HostileMiner::new(&mut rng));
        let block_time = if rng.random() { rng.random_range(1.5..6.0) } else { rng.random_range(6.0..30.0) };
        let (jams, unit) = (Jams::default(), conditions.usual_tip());
        Self {
            sim,
            rng,
            senders,
            miner,
            jams,
            has_tokens: false,
            transfers: Vec::new(),
            unit,
            frail,
            failing: false,
            depth,
            threshold,
            ladder,
            block_time,
            next_block: block_time,
        }
    }

    pub(super) fn traced(mut self, sink: impl FnMut(fmt::Arguments<'_>) + 'static) -> Self {
        self.sim.trace(sink);
        let setup = self.sim.network().setup().clone();
        self.sim.log(format_args!("{:?}", setup.params));
        self.ladder.iter().for_each(|ladder| self.sim.log(format_args!("ladder {ladder}")));
        self.sim.log(format_args!("{:?}, jitter {:?}, overtaking {}", setup.graph, setup.jitter, setup.overtaking));
        let conditions = self.sim.network().conditions();
        self.sim.log(format_args!("{conditions:?}, base fee {}", setup.genesis.base_fee));
        self
    }

    pub(super) fn run(mut self) -> Result<Tally, Violation> {
        let (moves, most) = self.draw_moves();
        for _ in 0..self.rng.random_range(10..most) {
            if let Ok(&(action, _)) = moves.choose_weighted(&mut self.rng, |(_, weight)| *weight) {
                action(&mut self);
            }
            self.sim.check_pools();
            self.sim.recall_payments();
            self.pause();
            if self.sim.stopped() {
                return self.sim.tally();
            }
        }
        self.pass(self.threshold + 1.0);
        self.make_peace();
        self.sim.tally()
    }

    /// The moves of this run with their weights, and a bound on how many are made.
    fn draw_moves(&mut self) -> (Vec<(Move, u32)>, u32) {
        let (mut moves, most) = match self.rng.random_range(0..16) {
            0 => return (CHEAP.to_vec(), 20),
            1..=7 => ([&MOVES[..], &JAMS].concat(), 35),
            _ => (MOVES.to_vec(), 50),
        };
        if self.has_tokens {
            // Among many attacks on ether, few token payments get as far as a promise.
            let factor = self.pick(&[1, 4]);
            moves.extend(TOKENS.map(|(action, weight)| (action, weight * factor)));
        }
        // Each run leaves some moves out, so that the rest meet each other more often.
        moves.iter_mut().for_each(|(_, weight)| *weight *= self.pick(&[0, 0, 1, 1, 4]));
        moves.push((Play::spend, 4));
        (moves, most)
    }

    /// Waits between moves: often too little for a message to arrive, and sometimes until about the promise.
    pub(super) fn pause(&mut self) {
        let delays = match self.rng.random_range(0..12) {
            0..=2 => 0.0,
            3..=7 => self.rng.random_range(0.0..1.2),
            8..=10 => self.rng.random_range(1.0..3.5),
            _ => self.threshold + self.rng.random_range(-3.0..1.5),
        };
        self.pass(delays);
    }

    /// Lets time pass while correct nodes mine at random.
    pub(super) fn pass(&mut self, mut delays: f64) {
        while self.next_block < delays {
            self.sim.wait(self.next_block);
            delays -= self.next_block;
            let node = self.any_node();
            self.sim.mine(node);
            // The smaller of two draws has the many short gaps of a Poisson process, and needs no logarithm, whose
            // last digit differs between platforms.
            self.next_block = 3.0 * self.block_time * self.rng.random::<f64>().min(self.rng.random());
        }
        self.sim.wait(delays);
        self.next_block -= delays;
    }

    pub(super) fn any_node(&mut self) -> usize {
        self.rng.random_range(self.sim.nodes())
    }

    /// One of these, of which there must be some.
    pub(super) fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.random_range(0..choices.len())].clone()
    }

    /// A payment, and then an attack on it at an age where nodes may disagree: about 2, about the promise, or on a
    /// ladder about any step.
    fn strike(&mut self) {
        let opening = self.pick::<Move>(&[Self::spend, Self::spend_incoming]);
        opening(self);
        let steps = self.ladder.iter().flat_map(|ladder| (3..ladder.ageing_threshold() - 2).step_by(2));
        let ages = Vec::from_iter([1.0, self.threshold - 2.0].into_iter().chain(steps.map(f64::from)));
        let delays = self.pick(&ages) + self.rng.random_range(0.0..3.0);
        self.pass(delays);
        for _ in 0..self.rng.random_range(1..=2) {
            let blow = self.pick::<Move>(&[Self::double_spend, Self::mine_rival, Self::usurp, Self::toggle_fault]);
            blow(self);
        }
    }

    /// A run of luck for the correct miners, so that commits fall in the middle of attacks.
    fn mine_quickly(&mut self) {
        let blocks = self.rng.random_range(1..=self.depth + 1);
        self.sim.mine_blocks(blocks);
    }

    fn toggle_fault(&mut self) {
        let Some(node) = self.frail else { return };
        if self.failing {
            self.sim.recover();
        } else {
            let fault = self.pick(&[Fault::Crash, Fault::Crash, Fault::Pause, Fault::Cut, Fault::Silence]);
            self.sim.fail(node, fault);
        }
        self.failing = !self.failing;
    }

    fn make_peace(&mut self) {
        /// How often a wallet tries again. In each round C + 1 blocks are mined.
        const ROUNDS: usize = 24;
        self.sim.recover();
        self.sim.wait(1.0);
        self.sim.mine_blocks(self.depth + 2);
        // A probe takes its nonce from a head, so that head must not be orphaned later.
        let split = |sim: &Scenario| sim.nodes().any(|node| sim.head(node) != sim.head(0));
        for _ in 0..ROUNDS {
            if split(&self.sim) {
                self.sim.mine_blocks(1);
            }
        }
        self.probe_accounts();
        for _ in 0..ROUNDS {
            if self.sim.stopped() || !self.sim.owes() {
                break;
            }
            self.resend();
            self.sim.wait(1.0);
            self.sim.mine_blocks(self.depth + 1);
        }
    }
}
