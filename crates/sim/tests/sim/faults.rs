//! A node that cannot trust what it heard promises nothing, and a promise outlives the process that made it.

use crate::stage::*;
use nimble_protocol::{EventKind, Protocol, Stage, Time};
use nimble_sim::{DELAY, Fault, Scenario};

fn at_shop<T>(sim: &mut Scenario, call: impl FnOnce(&mut Protocol, Time) -> T) -> T {
    sim.with(|network| network.act(SHOP, call)).unwrap()
}

/// Sends a payment, has `trouble` strike the shop halfway to the promise, and expects a whole new window.
fn needs_a_fresh_window(trouble: impl FnOnce(&mut Scenario)) {
    let mut sim = Scenario::new(setup());
    let (payment, _) = double_spend();
    sim.send(SHOP, &payment);
    sim.wait(AT / 2.0);
    trouble(&mut sim);
    sim.wait(AT - 0.1);
    assert_eq!(sim.status(SHOP, &payment).unwrap().promised_at, None);
    assert_eq!(sim.status(1, &payment).unwrap().status, Stage::Promised);
    sim.wait(6.0);
    assert_everywhere(&mut sim, &payment, Stage::Promised);
    finish(sim);
}

#[test]
fn s11_a_node_that_was_cut_off_paused_or_restarted_needs_a_fresh_window() {
    for fault in [Fault::Cut, Fault::Silence, Fault::Pause, Fault::Crash] {
        needs_a_fresh_window(|sim| {
            sim.fail(SHOP, fault);
            sim.wait(PROMISE);
            sim.recover();
        });
    }
}

#[test]
fn s11_a_node_that_was_overloaded_needs_a_fresh_window() {
    needs_a_fresh_window(|sim| {
        at_shop(sim, |protocol, now| protocol.report_backlog(now, DELAY));
        assert!(at_shop(sim, Protocol::health).reasons[0].starts_with("backlog"));
    });
}

#[test]
fn s11_a_node_that_is_cut_off_does_not_promise_what_the_others_reject() {
    for fault in [Fault::Cut, Fault::Silence] {
        let mut sim = Scenario::new(setup());
        let (payment, rival) = double_spend();
        sim.fail(SHOP, fault);
        sim.send(SHOP, &payment);
        sim.send(3, &rival);
        sim.wait(2.0 * PROMISE);
        assert!(at_shop(&mut sim, Protocol::health).reasons[0].starts_with("too few peers"));
        assert!(reason(&mut sim, SHOP, &payment).starts_with("health"));

        sim.recover();
        sim.wait(2.0 * PROMISE);
        assert_never_promised(&sim, &payment);
        assert_eq!(sim.status(3, &rival).unwrap().status, Stage::Promised);
        (0..=C).for_each(|_| _ = sim.mine(3));
        finish(sim);
    }
}

#[test]
fn s11_a_step_of_the_wall_clock_changes_no_age() {
    let mut sim = Scenario::new(setup());
    let (payment, _) = double_spend();
    sim.send(SHOP, &payment);
    at_shop(&mut sim, |protocol, now| protocol.set_wall_clock(now, 1 << 40));
    sim.wait(AT - 0.1);
    assert_never_promised(&sim, &payment);
    sim.wait(3.0);
    assert!(sim.status(SHOP, &payment).unwrap().promised_at > Some(1 << 40));
    finish(sim);
}

#[test]
fn s12_a_promise_and_its_bias_survive_a_kill_at_any_moment() {
    for tenth in 0..=250 {
        let mut sim = Scenario::new(setup());
        let (payment, rival) = double_spend();
        let secret = sim.forge(sim.head(SHOP), &[&rival]);
        sim.send(SHOP, &payment);
        sim.wait(1.0);
        for elapsed in 0..tenth {
            if elapsed == 150 {
                sim.mine(1);
            }
            sim.wait(0.1);
        }
        let before = sim.status(SHOP, &payment).unwrap();
        sim.fail(SHOP, Fault::Crash);
        sim.wait(PROMISE);
        sim.recover();

        let after = sim.status(SHOP, &payment).unwrap();
        assert_eq!(after.promised_at, before.promised_at);
        if before.status == Stage::Promised {
            assert_eq!((after.status, after.rrs), (Stage::Promised, C));
            let branch = sim.extend(secret, C - 1);
            sim.publish(SHOP, branch);
            assert_ne!(sim.head(SHOP), branch);
        }
        sim.settle();
        assert!(sim.events(EventKind::Promised, &payment).iter().filter(|(_, node)| *node == SHOP).count() <= 1);
        finish(sim);
    }
}

#[test]
fn s12_a_node_with_a_full_disk_promises_nothing_new() {
    needs_a_fresh_window(|sim| {
        at_shop(sim, |protocol, now| protocol.set_fault(now, Some("disk full".into())));
        sim.wait(PROMISE);
        assert_eq!(at_shop(sim, Protocol::health).reasons, ["disk full"]);
        at_shop(sim, |protocol, now| protocol.set_fault(now, None));
    });
}

#[test]
fn a_sender_is_promised_again_after_a_commit_of_its_was_undone() {
    let mut sim = Scenario::new(setup());
    let genesis = sim.head(SHOP);
    let [first, second, third] = [0, 1, 2].map(|nonce| pay(ALICE, nonce, MERCHANT, COIN).sign());
    sim.send(SHOP, &first);
    sim.wait(1.0);
    sim.mine_blocks(C + 1);
    assert_never_promised(&sim, &first);
    sim.send(SHOP, &second);
    sim.wait(PROMISE);
    assert_everywhere(&mut sim, &second, Stage::Promised);

    // Now an unpromised nonce lies below a promised one, and both commit at once.
    let heavier = sim.extend(genesis, C + 2);
    sim.publish(SHOP, heavier);
    sim.send(SHOP, &third);
    sim.wait(2.0);
    let block = sim.forge(heavier, &[&first, &second]);
    let tip = sim.extend(block, C);
    sim.publish(SHOP, tip);
    sim.wait(PROMISE);
    assert_everywhere(&mut sim, &third, Stage::Promised);
}
