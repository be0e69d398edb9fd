//! A node that was away takes its bias from most of its peers, and its promises from its own clock.

use crate::stage::*;
use nimble_protocol::EventKind;
use nimble_sim::{Fault, Scenario};

const JOINER: usize = 3;

/// The other nodes promise a payment, and see its rival, while the joiner is away.
fn promised_during(fault: Fault) -> (Scenario, Tx, Tx) {
    let (mut sim, (payment, rival)) = (Scenario::new(setup()), double_spend());
    sim.fail(JOINER, fault);
    sim.send(SHOP, &payment);
    sim.wait(PROMISE);
    sim.send(1, &rival);
    sim.wait(2.0);
    (sim, payment, rival)
}

fn assert_defends(mut sim: Scenario, payment: &Tx, rival: &Tx) {
    sim.wait(3.0);
    assert_eq!(rrs(&mut sim, payment), [C; NODES]);
    let secret = sim.forge(sim.head(SHOP), &[rival]);
    let branch = sim.extend(secret, C - 2);
    sim.publish(JOINER, branch);
    sim.wait(2.0 * PROMISE);
    sim.mine(JOINER);
    assert!(sim.network().chain().includes(sim.head(JOINER), payment.hash));
    assert!(sim.events(EventKind::Promised, payment).iter().all(|(_, node)| *node != JOINER));
    finish(sim);
}

#[test]
fn s31_a_joiner_defends_a_promise_that_was_made_and_contested_without_it() {
    for fault in [Fault::Amnesia, Fault::Crash, Fault::Cut] {
        let (mut sim, payment, rival) = promised_during(fault);
        sim.recover();
        assert_defends(sim, &payment, &rival);
    }
}

#[test]
fn s31_a_joiner_defends_the_later_payments_of_a_sender_whose_earlier_ones_it_missed() {
    let mut sim = Scenario::new(setup());
    sim.fail(JOINER, Fault::Crash);
    let payments: Vec<Tx> = (0..20).map(|nonce| pay(ALICE, nonce, MERCHANT, 1).sign()).collect();
    // Each commits less than a window after the last, so a low age would be handed down for good.
    for (index, payment) in payments.iter().enumerate() {
        sim.send(SHOP, payment);
        sim.wait(3.0);
        sim.mine(SHOP);
        if index == 6 {
            sim.recover();
        }
    }
    assert_eq!(rrs(&mut sim, &payments[16]), [C; NODES]);
    finish(sim);
}

#[test]
fn s32_a_joiner_follows_its_correct_peers_when_a_hostile_one_says_that_the_rival_is_old() {
    let (mut sim, payment, rival) = promised_during(Fault::Cut);
    sim.whisper_as_aged(JOINER, &rival);
    sim.recover();
    assert_defends(sim, &payment, &rival);
}

#[test]
fn s32_a_node_that_has_joined_takes_no_ages() {
    let (mut sim, (payment, _)) = (Scenario::new(setup()), double_spend());
    sim.wait(PROMISE);
    sim.whisper_as_aged(JOINER, &payment);
    assert_eq!(rrs(&mut sim, &payment), [0; NODES]);
    finish(sim);
}
