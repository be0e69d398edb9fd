//! Properties 7 and 8 against floods, overload and the base fee. The checker holds every promise to its deadline.

use crate::stage::*;
use nimble_protocol::{EventKind, Stage};
use nimble_sim::{Conditions, Draft, Effect, Scenario, Setup, account};

/// The fee that an empty block no longer lowers.
const LEAST_FEE: u128 = 7;

fn at_fee(base_fee: u128) -> Setup {
    let mut setup = setup();
    setup.genesis.base_fee = base_fee;
    setup
}

fn cheap(sender: u32, nonce: u64, gas: u64) -> Draft {
    pay(sender, nonce, sender, 0).gas(gas).cap(LEAST_FEE).tip(0)
}

/// Correct miners make these blocks, and a shopper has a payment for each.
fn mine_with_traffic(sim: &mut Scenario, blocks: std::ops::Range<u64>) {
    for nonce in blocks {
        sim.send_honestly(1, &pay(SPONSOR, nonce, MERCHANT, 1).sign());
        sim.wait(1.0);
        sim.mine_blocks(1);
    }
}

/// Sends a payment after a flood, and sees it promised and in the next block.
fn outbid(mut sim: Scenario) {
    sim.wait(PROMISE);
    let payment = pay(ALICE, 0, MERCHANT, COIN).tip(500).sign();
    sim.send_for_promise(SHOP, &payment);
    sim.wait(PROMISE);
    assert_everywhere(&mut sim, &payment, Stage::Promised);
    sim.mine_blocks(1);
    assert!(is_mined(&sim, &payment));
    sim.mine_blocks(L);
    finish(sim);
}

#[test]
fn s23_a_cheap_flood_that_asks_for_much_gas_keeps_no_payment_from_its_promise_or_its_block() {
    for senders in [1, 50] {
        let mut sim = Scenario::new(at_fee(LEAST_FEE));
        for index in 0..200 {
            let (sender, nonce) = (40 + index % senders, u64::from(index / senders));
            let turns = [cheap(sender, nonce, 215_000).effect(Effect::Burn), cheap(sender, nonce, 210_000)];
            sim.send(3, &turns[index as usize % 2].clone().sign());
        }
        outbid(sim);
    }
}

#[test]
fn s23_a_cheap_flood_of_large_transactions_leaves_nodes_healthy() {
    let mut sim = Scenario::new(at_fee(LEAST_FEE));
    (0..100).for_each(|nonce| _ = sim.send(3, &cheap(FLOODER, nonce, 21_000).size(16_000).sign()));
    outbid(sim);
}

#[test]
fn s23_what_relied_on_a_cheap_transaction_is_out_of_a_floods_reach_once_that_commits() {
    let mut sim = Scenario::new(at_fee(LEAST_FEE));
    let first = pay(ALICE, 0, BOB, COIN).cap(LEAST_FEE).tip(0).sign();
    sim.send(SHOP, &first);
    sim.mine_blocks(1);
    let reliants = [pay(ALICE, 1, MERCHANT, 1), pay(BOB, 0, MERCHANT, 1), pay(MALLORY, 0, BOB, 1).after(first.hash)];
    let reliants = reliants.map(Draft::sign);
    sim.mine_blocks(C - 1);
    reliants.iter().for_each(|tx| _ = sim.send(SHOP, tx));
    (0..100).for_each(|nonce| _ = sim.send(SHOP, &cheap(FLOODER, nonce, 210_000).sign()));
    sim.wait(2.0 * PROMISE);
    reliants.iter().for_each(|tx| assert!(reason(&mut sim, SHOP, tx).starts_with("room:")));
    sim.mine_blocks(1);
    sim.wait(PROMISE);
    reliants.iter().for_each(|tx| assert_everywhere(&mut sim, tx, Stage::Promised));
    finish(sim);
}

#[test]
fn s24_promises_wait_while_more_arrives_than_blocks_take() {
    let mut sim = Scenario::new(setup());
    let mut sent = Vec::new();
    // A block takes 20 payments.
    for round in 0..8 {
        for sender in 40..80 {
            let payment = pay(sender, round, MERCHANT, 1).sign();
            sim.send_honestly(sender as usize % NODES, &payment);
            sent.push(payment);
        }
        sim.wait(PROMISE);
        sim.mine_blocks(1);
    }
    assert_eq!(sim.events(EventKind::Promised, &sent[0]).len(), NODES);
    let last = &sent[sent.len() - 1];
    assert_never_promised(&sim, last);
    assert!(sent.iter().any(|payment| reason(&mut sim, SHOP, payment).starts_with("room:")));
    sim.settle();

    let payment = pay(ALICE, 0, MERCHANT, COIN).sign();
    sim.send_for_promise(SHOP, &payment);
    sim.wait(PROMISE);
    finish(sim);
}

#[test]
fn s25_a_promise_one_wei_under_the_base_fee_is_mined_though_every_block_could_have_traffic() {
    let mut sim = Scenario::new(at_fee(LEAST_FEE));
    let dust = pay(MALLORY, 0, ALICE, 1).cap(LEAST_FEE).tip(0).sign();
    sim.send(SHOP, &dust);
    sim.wait(PROMISE);
    assert_everywhere(&mut sim, &dust, Stage::Promised);
    let full = sim.forge(sim.head(SHOP), &[&ballast(0)]);
    sim.publish(SHOP, full);
    assert_eq!(sim.network().node(SHOP).head().next_base_fee, LEAST_FEE + 1);

    let onward = pay(ALICE, 0, MERCHANT, 1).after(dust.hash).sign();
    sim.send_honestly(SHOP, &onward);
    mine_with_traffic(&mut sim, 0..2);
    assert!(is_mined(&sim, &dust) && is_mined(&sim, &onward));
    finish(sim);
}

#[test]
fn s25_a_cap_that_never_covered_the_base_fee_makes_no_block_small() {
    let mut sim = Scenario::new(at_fee(LEAST_FEE + 1));
    sim.send(SHOP, &cheap(MALLORY, 0, 21_000).sign());
    sim.wait(PROMISE);
    for nonce in 0..L {
        mine_with_traffic(&mut sim, nonce..nonce + 1);
        assert_eq!(sim.network().chain().account(sim.head(SHOP), account(SPONSOR)).nonce, nonce + 1);
    }
    finish(sim);
}

#[test]
fn s26_hostile_full_blocks_keep_a_promise_out_only_until_they_are_outnumbered() {
    let mut sim = Scenario::new(setup());
    let payment = pay(MALLORY, 0, MERCHANT, COIN).cap(1000).sign();
    sim.send(SHOP, &payment);
    sim.wait(PROMISE);
    assert_everywhere(&mut sim, &payment, Stage::Promised);
    let mut hogs = (0..).map(|nonce| pay(FLOODER, nonce, BOB, 0).gas(210_000).effect(Effect::Burn).sign());
    for round in 0..L {
        let full = sim.forge(sim.head(SHOP), &[&ballast(round)]);
        sim.publish(SHOP, full);
        // Correct miners have enough on offer to fill their blocks too.
        hogs.by_ref().take(2).for_each(|hog| _ = sim.send(3, &hog));
        sim.wait(1.0);
        sim.mine_blocks(1);
    }
    assert!(!is_mined(&sim, &payment));
    sim.mine_blocks(1);
    assert!(is_mined(&sim, &payment));
    finish(sim);
}

#[test]
fn s26_miners_keep_what_only_the_shop_promised_however_long_the_fee_stays_up() {
    let mut sim = Scenario::new(setup());
    let (payment, rival) = (pay(MALLORY, 0, MERCHANT, COIN).cap(1000).sign(), double_spend().1);
    promise_at_the_shop_only(&mut sim, &payment, &rival);
    let mut fills = (0..).map(ballast);
    let mut fill = |sim: &mut Scenario| {
        let full = sim.forge(sim.head(SHOP), &[&fills.next().unwrap()]);
        sim.publish(SHOP, full);
        sim.wait(1.0);
    };
    (0..3).for_each(|_| fill(&mut sim));
    for _ in 0..2 * L {
        fill(&mut sim);
        sim.mine(1);
        sim.wait(1.0);
    }
    assert!(!is_mined(&sim, &payment));
    assert_eq!(rrs(&mut sim, &payment), [C; NODES]);
    finish(sim);
}

#[test]
fn s29_a_contested_holder_under_the_miners_least_tip_is_mined() {
    let mut sim = Scenario::under(setup(), Conditions { min_tip: true, ..Conditions::default() });
    let holder = pay(MALLORY, 0, MERCHANT, COIN).tip(0).sign();
    sim.send(SHOP, &holder);
    sim.wait(4.0);
    sim.probe(SHOP, account(MALLORY));
    sim.settle();
    assert_everywhere(&mut sim, &holder, Stage::Committed);
    finish(sim);
}

#[test]
fn s30_keys_with_no_money_get_no_promise_at_a_base_fee_of_zero() {
    let mut sim = Scenario::new(at_fee(0));
    let free: Vec<Tx> = (0..40).map(|nonce| cheap(BOB, nonce, 210_000).cap(0).effect(Effect::Burn).sign()).collect();
    free.iter().for_each(|burn| _ = sim.send(3, burn));
    sim.wait(PROMISE);
    free.iter().for_each(|burn| assert_never_promised(&sim, burn));
    assert!(reason(&mut sim, SHOP, &free[0]).starts_with("base fee:"));
    outbid(sim);
}
