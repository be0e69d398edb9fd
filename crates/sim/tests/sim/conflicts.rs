//! Double spends: rivals sent to nodes, hidden in blocks, or carried as authorizations.

use crate::stage::*;
use nimble_protocol::{EventKind, Refusal, Stage};
use nimble_sim::{DELAY, Draft, Effect, Graph, Scenario, Setup, WEALTH, account};
use std::time::Duration;

#[test]
fn an_honest_payment_is_promised_after_at_delays_and_commits_c_blocks_deep() {
    let mut sim = Scenario::new(setup());
    let payment = pay(ALICE, 0, MERCHANT, COIN).sign();
    let sent = sim.network().now();
    assert_eq!(sim.send_honestly(1, &payment), None);
    sim.wait(PROMISE);
    assert_everywhere(&mut sim, &payment, Stage::Promised);
    assert!(sim.events(EventKind::Promised, &payment).iter().all(|(at, _)| *at - sent >= DELAY.mul_f64(AT)));

    sim.mine_blocks(C);
    assert_everywhere(&mut sim, &payment, Stage::Promised);
    sim.mine_blocks(1);
    assert_everywhere(&mut sim, &payment, Stage::Committed);
    finish(sim);
}

#[test]
fn s01_rivals_sent_at_once_are_never_promised_and_all_commit_the_same_one() {
    let mut sim = Scenario::new(setup());
    let (payment, rival) = double_spend();
    sim.send(SHOP, &payment);
    sim.send(3, &rival);
    sim.wait(2.0 * PROMISE);
    assert_everywhere(&mut sim, &payment, Stage::Contested);
    assert_everywhere(&mut sim, &rival, Stage::Contested);

    sim.mine(3);
    sim.settle();
    assert_everywhere(&mut sim, &rival, Stage::Committed);
    assert_everywhere(&mut sim, &payment, Stage::Discarded);
    assert_never_promised(&sim, &payment);
    assert_never_promised(&sim, &rival);
    finish(sim);
}

#[test]
fn s02_a_rival_at_any_age_with_the_worst_delays_undoes_no_promise() {
    for (threshold, depth) in [(4, 4), (6, 4), (10, 4), (4, 12), (10, 12), (26, 12)] {
        let mut promised_from = None;
        for quarter in 0..=4 * (threshold + 2) {
            let mut sim = Scenario::new(Setup::small(NODES, threshold, depth));
            let (payment, rival) = double_spend();
            let secret = sim.forge(sim.head(SHOP), &[&rival]);
            sim.send(SHOP, &payment);
            sim.wait(f64::from(quarter) / 4.0);
            // The far node heard of the payment last, and the shop hears of the rival last.
            sim.whisper(3, &rival);
            sim.wait(f64::from(threshold) + 3.0);
            let biases = rrs(&mut sim, &payment);
            let promised = !sim.events(EventKind::Promised, &payment).is_empty();
            if promised {
                assert_eq!(biases, [depth; NODES]);
                promised_from.get_or_insert(quarter);
            }

            // The longest branch that the assumptions allow.
            let branch = sim.extend(secret, depth - 1);
            sim.publish(3, branch);
            sim.settle();
            if promised {
                assert_everywhere(&mut sim, &payment, Stage::Committed);
            }
            finish(sim);
        }
        let promised_from = promised_from.expect("a late rival stops no promise");
        assert!(
            (4 * (threshold - 1)..=4 * (threshold + 1)).contains(&promised_from),
            "AT {threshold}: {promised_from}"
        );
    }
}

#[test]
fn s03_a_rival_shown_to_one_far_node_freezes_all_within_d() {
    let mut sim = Scenario::new(Setup { graph: Graph::ring(6).within(DELAY, None), ..setup() });
    let (payment, rival) = double_spend();
    sim.send(SHOP, &payment);
    sim.wait(4.5);
    sim.whisper(3, &rival);
    sim.wait(1.0);
    assert_everywhere(&mut sim, &payment, Stage::Contested);
    sim.wait(PROMISE);
    assert_never_promised(&sim, &payment);
    finish(sim);
}

#[test]
fn s03_a_pair_that_overtakes_the_payment_freezes_it_though_the_rival_is_unfunded() {
    let mut sim = Scenario::new(setup());
    for (from, to) in [(SHOP, 1), (1, 2), (1, 3)] {
        sim.with(|network| network.set_delay(from, to, Duration::ZERO));
    }
    let (payment, _) = double_spend();
    let unfunded = pay(MALLORY, 0, MALLORY, 2 * WEALTH).sign();
    sim.send(SHOP, &payment);
    sim.whisper_pair(3, &unfunded, &payment);
    assert_eq!(stages(&mut sim, &payment), [Some(Stage::Ageing), None, None, Some(Stage::Contested)]);
    sim.wait(1.0);
    assert_everywhere(&mut sim, &payment, Stage::Contested);

    sim.wait(PROMISE);
    sim.settle();
    assert_never_promised(&sim, &payment);
    assert_everywhere(&mut sim, &payment, Stage::Committed);
    finish(sim);
}

#[test]
fn s04_a_rival_inside_a_block_freezes_the_holder_and_needs_rrs_blocks_on_top() {
    for side_branch in [false, true] {
        let mut sim = Scenario::new(setup());
        let (payment, rival) = double_spend();
        let genesis = sim.head(SHOP);
        sim.mine_blocks(1);
        let honest = sim.head(SHOP);
        sim.nodes().for_each(|node| sim.whisper(node, &payment));
        sim.wait(6.5);

        let block = sim.forge(if side_branch { genesis } else { honest }, &[&rival]);
        sim.publish(3, block);
        sim.wait(PROMISE);
        assert_everywhere(&mut sim, &payment, Stage::Contested);
        assert_eq!(rrs(&mut sim, &payment), [3; NODES]);

        let two_on_top = sim.extend(block, 2);
        sim.publish(3, two_on_top);
        sim.wait(1.0);
        assert_heads(&sim, honest);
        let three_on_top = sim.extend(two_on_top, 1);
        sim.publish(3, three_on_top);
        sim.wait(1.0);
        assert_heads(&sim, three_on_top);

        sim.settle();
        assert_everywhere(&mut sim, &payment, Stage::Discarded);
        finish(sim);
    }
}

#[test]
fn s05_a_promised_transaction_whose_block_is_orphaned_is_mined_again() {
    let mut sim = Scenario::new(setup());
    let (payment, _) = double_spend();
    let longer = sim.extend(sim.head(SHOP), 2);
    sim.send(SHOP, &payment);
    sim.wait(PROMISE);
    sim.mine_blocks(1);
    assert_eq!(sim.status(SHOP, &payment).unwrap().block_number, Some(1));

    sim.publish(3, longer);
    sim.wait(1.0);
    assert_everywhere(&mut sim, &payment, Stage::Promised);
    assert_eq!(sim.status(SHOP, &payment).unwrap().block_number, None);
    sim.mine_blocks(1);
    assert_eq!(sim.status(SHOP, &payment).unwrap().block_number, Some(3));
    finish(sim);
}

#[test]
fn s06_a_sponsors_authorization_for_the_nonce_is_a_conflict() {
    for inside_a_block in [false, true] {
        let mut sim = Scenario::new(setup());
        let (payment, _) = double_spend();
        let carrier = pay(SPONSOR, 0, SPONSOR, 0).authorize(account(MALLORY), 0).sign();
        let genesis = sim.head(SHOP);
        sim.send(SHOP, &payment);
        sim.wait(5.0);
        if inside_a_block {
            let block = sim.forge(genesis, &[&carrier]);
            sim.publish(3, block);
        } else {
            sim.whisper(3, &carrier);
        }
        sim.wait(PROMISE);
        assert_everywhere(&mut sim, &payment, Stage::Contested);
        assert_heads(&sim, genesis);
        sim.settle();
        assert_never_promised(&sim, &payment);
        finish(sim);
    }
}

#[test]
fn s06_a_sender_whose_code_can_drain_it_gets_no_promise() {
    let mut sim = Scenario::new(setup());
    sim.send(1, &pay(SPONSOR, 0, SPONSOR, 0).authorize(account(MALLORY), 0).sign());
    sim.settle();
    let payment = pay(MALLORY, 1, MERCHANT, COIN).sign();
    sim.send(SHOP, &payment);
    sim.wait(2.0 * PROMISE);
    assert_everywhere(&mut sim, &payment, Stage::Waiting);
    assert!(reason(&mut sim, SHOP, &payment).starts_with("delegation"));

    let drain = Draft::call(account(SPONSOR), 1, account(MALLORY), Effect::Pay(account(SPONSOR), WEALTH)).sign();
    let block = sim.forge(sim.head(SHOP), &[&drain]);
    sim.publish(3, block);
    sim.settle();
    assert_everywhere(&mut sim, &drain, Stage::Committed);
    assert_everywhere(&mut sim, &payment, Stage::Queued);
    assert_never_promised(&sim, &payment);
    finish(sim);
}

#[test]
fn s15_c_blocks_on_a_rival_break_the_promise_loudly_and_the_chain_converges() {
    let mut sim = Scenario::new(setup());
    let (payment, rival) = double_spend();
    let secret = sim.forge(sim.head(SHOP), &[&rival]);
    sim.send(SHOP, &payment);
    sim.wait(PROMISE);
    let onward = pay(MERCHANT, 0, ALICE, COIN / 2).sign();
    sim.send(SHOP, &onward);
    sim.wait(PROMISE);
    sim.mine_blocks(2);

    let branch = sim.extend(secret, C);
    sim.publish(3, branch);
    sim.wait(1.0);
    assert_heads(&sim, branch);
    assert_everywhere(&mut sim, &rival, Stage::Committed);
    for lost in [&payment, &onward] {
        assert_everywhere(&mut sim, lost, Stage::Broken);
        assert_eq!(sim.events(EventKind::Broken, lost).len(), NODES);
    }
    assert_eq!(sim.verdict().unwrap().overpowered, 1);
}

#[test]
fn s20_a_freed_slot_used_at_the_node_that_committed_first_is_safe() {
    let mut sim = Scenario::new(setup());
    let (dependency, rival) = double_spend();
    let dependant = pay(ALICE, 0, ALICE, 0).after(dependency.hash).sign();
    let secret = sim.forge(sim.head(SHOP), &[&rival]);
    sim.send(SHOP, &dependency);
    sim.send(SHOP, &dependant);
    sim.wait(3.5);
    let branch = sim.extend(secret, C - 1);
    sim.publish(3, branch);
    sim.wait(1.0);

    // The other nodes hear of the slot's new user before the block that frees the slot.
    let payment = pay(ALICE, 0, MERCHANT, COIN).sign();
    sim.mine(SHOP);
    assert_eq!(sim.status(SHOP, &dependant).unwrap().status, Stage::Discarded);
    assert_eq!(sim.send(SHOP, &payment), None);
    (1..NODES).for_each(|node| sim.whisper(node, &payment));
    sim.wait(PROMISE);

    let thief = sim.forge(sim.head(SHOP), &[&pay(ALICE, 0, ALICE, 1).sign()]);
    sim.publish(3, thief);
    sim.settle();
    assert_everywhere(&mut sim, &dependant, Stage::Discarded);
    let committed = stages(&mut sim, &payment) == [Some(Stage::Committed); NODES];
    assert!(committed || sim.events(EventKind::Promised, &payment).is_empty());
    finish(sim);
}

#[test]
fn s22_a_promised_carrier_stands_when_its_authority_sends_that_nonce() {
    let mut sim = Scenario::new(setup());
    let (own, _) = double_spend();
    let carrier = pay(SPONSOR, 0, SPONSOR, 0).authorize(account(MALLORY), 0).sign();
    sim.send(SHOP, &carrier);
    sim.wait(PROMISE);
    assert!(matches!(sim.send(3, &own), Some(Refusal::Conflict { holder, .. }) if holder == carrier.hash));
    sim.wait(PROMISE);
    assert_everywhere(&mut sim, &carrier, Stage::Promised);

    // Even if a miner puts her transaction first, that only skips the authorization.
    let block = sim.forge(sim.head(SHOP), &[&own]);
    sim.publish(3, block);
    sim.settle();
    assert_everywhere(&mut sim, &carrier, Stage::Committed);
    assert_never_promised(&sim, &own);
    finish(sim);
}

#[test]
fn s22_a_skipped_authorization_leaves_its_slot_free() {
    let mut sim = Scenario::new(setup());
    let too_early = pay(SPONSOR, 0, SPONSOR, 0).authorize(account(ALICE), 1).sign();
    sim.send(SHOP, &too_early);
    sim.settle();
    assert_everywhere(&mut sim, &too_early, Stage::Committed);

    let payments = [0, 1].map(|nonce| pay(ALICE, nonce, MERCHANT, COIN).sign());
    payments.iter().for_each(|payment| assert_eq!(sim.send_honestly(SHOP, payment), None));
    sim.wait(PROMISE);
    assert_everywhere(&mut sim, &payments[1], Stage::Promised);
    finish(sim);
}

#[test]
fn s22_a_promised_carrier_does_not_wait_for_a_holder_that_an_orphan_left_behind() {
    let mut sim = Scenario::new(setup());
    let carrier = pay(SPONSOR, 0, SPONSOR, 0).authorize(account(BOB), 0).sign();
    let funding = pay(SPONSOR, 1, BOB, COIN).sign();
    [&carrier, &funding].into_iter().for_each(|tx| assert_eq!(sim.send(SHOP, tx), None));
    sim.wait(PROMISE);

    // Bob's transaction takes his slot by being mined, and afterwards only the carrier's successor can fund it.
    let (root, own) = (sim.head(SHOP), pay(BOB, 0, MERCHANT, COIN / 2).sign());
    let [gift, withdrawn] = [BOB, MALLORY].map(|to| pay(MALLORY, 0, to, COIN).sign());
    let orphan = sim.forge(root, &[&gift, &own]);
    let other = sim.forge(root, &[&withdrawn]);
    let winner = sim.extend(other, 1);
    for block in [orphan, winner] {
        sim.publish(SHOP, block);
        sim.wait(1.0);
    }
    sim.mine_blocks(1);
    assert!(sim.status(SHOP, &carrier).unwrap().block_number.is_some());
}

#[test]
fn the_holder_of_an_account_with_code_gives_no_bias_against_an_authorization() {
    let mut sim = Scenario::new(setup());
    let carrier = |nonce| pay(SPONSOR, nonce, SPONSOR, 0).authorize(account(MALLORY), nonce).sign();
    sim.send(1, &carrier(0));
    sim.wait(1.0);
    sim.mine_blocks(C + 1);
    let payment = pay(MALLORY, 1, MERCHANT, COIN).sign();
    sim.send(SHOP, &payment);
    sim.wait(PROMISE);
    assert_eq!(rrs(&mut sim, &payment), [C; NODES]);

    let block = sim.forge(sim.head(SHOP), &[&carrier(1)]);
    sim.publish(SHOP, block);
    sim.wait(1.0);
    assert_heads(&sim, block);
    assert_never_promised(&sim, &payment);
    finish(sim);
}
