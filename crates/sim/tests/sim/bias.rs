//! RRS, and how a network that it splits comes together again.

use crate::stage::*;
use nimble_protocol::{Color, RrsLadder};
use nimble_sim::{DELAY, Fault, Scenario, Setup};

#[test]
fn rrs_and_colour_follow_age_for_every_allowed_threshold() {
    const DEPTH: u64 = 12;
    for threshold in (4..=26).step_by(2) {
        let mut sim = Scenario::new(Setup::small(2, threshold, DEPTH));
        let (payment, _) = double_spend();
        sim.send(SHOP, &payment);
        for elapsed in 0..=threshold + 2 {
            let expected = match elapsed {
                age if age >= threshold => (threshold, Color::Green, DEPTH),
                age if age >= threshold - 2 => (age, Color::Yellow, DEPTH),
                age => (age, Color::Red, u64::from(age / 2)),
            };
            let status = sim.status(SHOP, &payment).unwrap();
            assert_eq!((status.age.unwrap(), status.color.unwrap(), status.rrs), expected, "AT {threshold}");
            sim.wait(1.0);
        }
        finish(sim);
    }
}

fn on_the_fast_ladder() -> Scenario {
    let mut sim = Scenario::new(Setup::small(NODES, 10, 12));
    sim.set_ladder(RrsLadder::fast(12));
    sim
}

#[test]
fn a_rival_needs_the_rung_at_which_the_holder_froze_even_after_a_restart() {
    for (age, rung) in [(3.5, 1), (5.5, 3), (7.5, 7)] {
        let mut sim = on_the_fast_ladder();
        let (payment, rival) = double_spend();
        sim.nodes().for_each(|node| assert!(sim.send(node, &payment).is_none()));
        sim.wait(age);
        sim.nodes().for_each(|node| sim.whisper(node, &rival));
        sim.fail(SHOP, Fault::Crash);
        sim.recover();
        sim.wait(3.0);
        assert_eq!(rrs(&mut sim, &payment), [rung; NODES]);
        let genesis = sim.head(SHOP);
        let first = sim.forge(genesis, &[&rival]);
        let short = sim.extend(first, rung - 1);
        sim.publish(3, short);
        sim.wait(1.0);
        assert_heads(&sim, genesis);
        let enough = sim.extend(short, 1);
        sim.publish(3, enough);
        sim.wait(1.0);
        assert_heads(&sim, enough);
        finish(sim);
    }
}

#[test]
fn on_a_ladder_every_node_is_at_c_when_one_promises() {
    let mut sim = on_the_fast_ladder();
    let (payment, rival) = double_spend();
    promise_at_the_shop_only(&mut sim, &payment, &rival);
    assert_eq!(rrs(&mut sim, &payment), [12; NODES]);
    finish(sim);
}

/// Ages are stepped only when something reads them, and here nothing but the miner does.
#[test]
fn a_miner_takes_low_tips_from_the_moment_that_they_turn_yellow() {
    let mut sim = Scenario::new(setup());
    for nonce in 0..2 {
        sim.send(SHOP, &pay(ALICE, nonce, MERCHANT, COIN).sign());
    }
    let taken = sim.with(|network| {
        network.act(SHOP, |protocol, now| {
            [AT - 2.1, AT - 2.0].map(|age| protocol.candidates(now + DELAY.mul_f64(age), 10, u128::MAX).len())
        })
    });
    assert_eq!(taken, Some([0, 2]));
}

#[test]
fn the_part_of_a_branch_below_a_refused_block_is_taken() {
    let mut sim = Scenario::new(setup());
    let (payment, rival) = double_spend();
    sim.send(SHOP, &payment);
    sim.wait(PROMISE);
    let harmless = sim.extend(sim.head(SHOP), 1);
    let refused = sim.forge(harmless, &[&rival]);
    sim.publish(3, refused);
    sim.wait(1.0);
    assert_heads(&sim, harmless);
    finish(sim);
}

/// Five nodes, of which only the shop had the payment at age 2 when the rival's block came.
fn fragmented(threshold: u32) -> (Scenario, Vec<u64>) {
    let mut sim = Scenario::new(Setup::small(5, threshold, 12));
    let (payment, rival) = double_spend();
    sim.send(SHOP, &payment);
    sim.wait(2.5);
    let block = sim.forge(sim.head(SHOP), &[&rival]);
    sim.nodes().for_each(|node| sim.publish(node, block));
    sim.wait(1.0);
    assert_eq!(sim.network().heads().filter(|head| head.hash == block).count(), 4);
    let biases = rrs(&mut sim, &payment);
    (sim, biases)
}

/// How many blocks one node must mine before all heads agree.
fn blocks_to_heal(mut sim: Scenario, miner: usize) -> usize {
    let healed = |_: &usize| {
        let head = sim.mine(miner);
        sim.wait(1.0);
        sim.network().heads().all(|header| header.hash == head)
    };
    let blocks = (1..50).find(healed).expect("the split never healed");
    finish(sim);
    blocks
}

#[test]
fn s14_fragments_heal_within_two_blocks_or_within_c_when_at_is_4() {
    assert_eq!(fragmented(26).1, [1, 0, 0, 0, 0]);
    assert_eq!(blocks_to_heal(fragmented(26).0, 1), 1);
    assert_eq!(blocks_to_heal(fragmented(26).0, SHOP), 2);

    assert_eq!(fragmented(4).1, [12, 0, 0, 0, 0]);
    assert_eq!(blocks_to_heal(fragmented(4).0, 1), 12);
    assert_eq!(blocks_to_heal(fragmented(4).0, SHOP), 2);
}
