//! Floods cost bounded memory and relay, and displace nothing that could have been promised.

use crate::stage::*;
use nimble_protocol::{EventKind, Stage};
use nimble_sim::{DELAY, Fault, Scenario, WEALTH, account};

const POOL: u64 = 32;
const QUEUE: u64 = 3;
const FLOOD: u32 = 600;

/// Runs a flood at node 3 while a payment ages. Returns the transactions and pairs sent because of it, per link.
fn survive(prepare: impl FnOnce(&mut Scenario), flood: impl Fn(&mut Scenario, u32)) -> u64 {
    let mut setup = with_pool_capacity(setup(), POOL);
    setup.params.queue_capacity = QUEUE;
    let mut sim = Scenario::new(setup);
    prepare(&mut sim);
    let payment = pay(ALICE, 0, MERCHANT, COIN).sign();
    sim.send_honestly(SHOP, &payment);
    sim.wait(2.0);

    let before = sim.network().traffic();
    (0..FLOOD).for_each(|index| flood(&mut sim, index));
    sim.wait(PROMISE);
    let after = sim.network().traffic();
    for node in sim.nodes() {
        let usage = sim.network().node(node).usage();
        assert!(usage.ready_weight <= POOL && usage.queued_weight <= QUEUE, "{usage:?}");
        assert!(usage.entries as u64 <= POOL + QUEUE + 1 && usage.blocks <= 260, "{usage:?}");
    }
    assert_eq!(rrs(&mut sim, &payment), [C; NODES]);
    finish(sim);
    (after.transactions + after.conflicts - before.transactions - before.conflicts) / (NODES * (NODES - 1)) as u64
}

#[test]
fn s13_a_flood_of_ready_transactions_fills_the_pool_and_no_more() {
    let relayed = survive(|_| (), |sim, nonce| sim.whisper(3, &pay(FLOODER, nonce.into(), BOB, 1).tip(900).sign()));
    assert!((1..POOL).contains(&relayed), "{relayed}");
}

#[test]
fn s13_a_flood_of_unfunded_rival_pairs_is_not_relayed() {
    let pair = |sim: &mut Scenario, index| {
        sim.whisper_pair(3, &pay(1000 + index, 0, BOB, 1).sign(), &pay(1000 + index, 0, BOB, 2).sign());
    };
    assert_eq!(survive(|_| (), pair), 0);
}

#[test]
fn s13_a_flood_of_rivals_for_one_slot_is_relayed_once() {
    let relayed = survive(|_| (), |sim, index| sim.whisper(3, &pay(FLOODER, 0, BOB, index.into()).sign()));
    assert!((1..=4).contains(&relayed), "{relayed}");
}

#[test]
fn s13_a_delegated_sender_has_one_transaction_in_flight() {
    let delegate = |sim: &mut Scenario| {
        sim.send(1, &pay(SPONSOR, 0, SPONSOR, 0).authorize(account(FLOODER), 0).sign());
        sim.settle();
    };
    let relayed = survive(delegate, |sim, index| sim.whisper(3, &pay(FLOODER, u64::from(index) + 1, BOB, 1).sign()));
    assert!(relayed <= 1, "{relayed}");
}

#[test]
fn s13_a_flood_of_side_blocks_is_not_kept() {
    let side_block = |sim: &mut Scenario, _| {
        let genesis = sim.network().chain().genesis().hash;
        let block = sim.forge(genesis, &[]);
        sim.publish(3, block);
    };
    assert_eq!(survive(|sim| sim.mine_blocks(2), side_block), 0);
}

#[test]
fn s21_miners_pools_full_of_dependants_that_the_shop_does_not_hold_still_take_its_payment() {
    let mut sim = Scenario::new(with_pool_capacity(setup(), POOL));
    let [ours, theirs] = [1, 2].map(|wei| pay(FLOODER, 0, BOB, wei).tip(1000).sign());
    sim.nodes().for_each(|node| sim.whisper(node, if node == SHOP { &ours } else { &theirs }));
    for nonce in 0..POOL {
        sim.whisper(3, &pay(SPONSOR, nonce, BOB, 1).after(theirs.hash).tip(900).sign());
    }
    sim.wait(2.0);
    assert_eq!([SHOP, 3].map(|node| sim.network().node(node).usage().ready_weight), [1, POOL / 4]);

    let (payment, rival) = double_spend();
    sim.send(SHOP, &payment);
    sim.wait(PROMISE);
    assert_eq!(sim.status(SHOP, &payment).unwrap().status, Stage::Promised);
    let theft = sim.forge(sim.head(SHOP), &[&rival]);
    sim.publish(3, theft);
    sim.wait(1.0);
    sim.mine(3);
    sim.settle();
    assert_everywhere(&mut sim, &payment, Stage::Committed);
    finish(sim);
}

/// Fills every pool but for one place, which goes to the payment at the shop and to more of the flood elsewhere.
fn crowd_out(sim: &mut Scenario, payment: &Tx) {
    // One place is kept for the best tip.
    for nonce in 0..POOL {
        if nonce == POOL - 2 {
            sim.send(SHOP, payment);
        }
        sim.nodes().for_each(|node| sim.whisper(node, &pay(FLOODER, nonce, BOB, 1).sign()));
    }
}

#[test]
fn a_payment_that_full_pools_lost_is_relayed_again_before_it_is_promised() {
    let mut setup = with_pool_capacity(setup(), POOL);
    setup.params.queue_lifetime = DELAY * 3;
    let mut sim = Scenario::new(setup);
    let (payment, _) = double_spend();
    crowd_out(&mut sim, &payment);
    sim.wait(5.0);
    assert_eq!(sim.status(3, &payment).unwrap().status, Stage::Dropped);

    for _ in 0..=L {
        sim.mine(3);
        sim.wait(1.0);
    }
    sim.wait(PROMISE);
    assert_everywhere(&mut sim, &payment, Stage::Promised);
    finish(sim);
}

#[test]
fn a_pool_that_is_empty_only_on_one_of_two_tied_heads_is_not_healthy() {
    let mut sim = Scenario::new(with_pool_capacity(setup(), 16));
    let genesis = sim.head(SHOP);
    let flood: Vec<_> = (0..16).map(|nonce| pay(FLOODER, nonce, BOB, 1).sign()).collect();
    let (full, empty) = (sim.forge(genesis, &flood.iter().collect::<Vec<_>>()), sim.forge(genesis, &[]));
    sim.nodes().for_each(|node| sim.publish(node, if node == SHOP { full } else { empty }));
    sim.wait(2.0);

    let (payment, _) = double_spend();
    sim.send(SHOP, &payment);
    sim.wait(2.0 * PROMISE);
    assert_eq!(sim.status(3, &payment).unwrap().status, Stage::Queued);
    assert_never_promised(&sim, &payment);
    finish(sim);
}

#[test]
fn holders_that_a_split_makes_firm_for_a_moment_do_not_shut_a_payment_out() {
    let mut sim = Scenario::new(with_pool_capacity(setup(), POOL));
    let split = |sim: &mut Scenario, sender| {
        let [ours, theirs] = [ALICE, BOB].map(|to| pay(sender, 0, to, COIN).sign());
        sim.nodes().for_each(|node| sim.whisper(node, if node == SHOP { &ours } else { &theirs }));
    };
    // Bob has money at the miners only, and slowly fills their pools with it.
    split(&mut sim, FLOODER);
    for nonce in 0..POOL - 2 {
        sim.wait(1.0);
        (1..NODES).for_each(|node| sim.whisper(node, &pay(BOB, nonce, BOB, 0).sign()));
    }

    // Until they hear of its rival, a second transfer makes all that firm, just as the payment arrives.
    let payment = pay(MALLORY, 0, MERCHANT, COIN).size(2048).sign();
    sim.send(SHOP, &payment);
    sim.wait(0.5);
    split(&mut sim, SPONSOR);
    sim.wait(PROMISE);
    assert_eq!(sim.status(SHOP, &payment).unwrap().status, Stage::Promised);
    assert_eq!(rrs(&mut sim, &payment), [C; NODES]);
    finish(sim);
}

#[test]
fn a_node_with_no_room_for_a_contested_payment_still_tells_its_holder_of_the_rival() {
    let mut sim = Scenario::new(with_pool_capacity(setup(), POOL));
    for nonce in 0..POOL / 4 {
        sim.send(3, &pay(FLOODER, nonce, BOB, 1).gas(300_000).sign());
    }
    sim.wait(1.0);
    let (payment, _) = double_spend();
    let unfunded = pay(MALLORY, 0, MALLORY, 2 * WEALTH).sign();
    (1..NODES).for_each(|node| sim.whisper(node, &unfunded));
    sim.send(SHOP, &payment);
    sim.wait(PROMISE);
    assert_eq!(sim.events(EventKind::Conflict, &payment).len(), 1);
    assert_never_promised(&sim, &payment);
    finish(sim);
}

#[test]
fn s34_large_rivals_of_small_holders_stay_within_the_limits() {
    let mut sim = Scenario::new(setup());
    let holders = contest_heavily(&mut sim);
    sim.nodes().for_each(|node| assert_eq!(sim.network().node(node).check(), Ok(())));
    holders.iter().for_each(|holder| assert_everywhere(&mut sim, holder, Stage::Contested));
    finish(sim);
}

#[test]
fn s34_a_holder_whose_rival_was_forgotten_ages_again_when_relayed_and_is_not_promised() {
    let mut sim = Scenario::new(setup());
    let holders = contest_heavily(&mut sim);
    sim.nodes().for_each(|node| sim.whisper(node, &holders[10]));
    sim.wait(2.0 * PROMISE);
    assert_eq!([rrs(&mut sim, &holders[10])[SHOP], rrs(&mut sim, &holders[11])[SHOP]], [C, 2]);
    assert_everywhere(&mut sim, &holders[10], Stage::Contested);
    finish(sim);
}

#[test]
fn s34_a_peer_that_cannot_be_shown_a_conflict_promises_nothing_until_it_ends() {
    let mut sim = Scenario::new(setup());
    sim.fail(3, Fault::Cut);
    let holders = contest_heavily(&mut sim);
    sim.recover();
    sim.wait(2.0 * PROMISE);
    holders.iter().for_each(|holder| assert_never_promised(&sim, holder));
    sim.mine_blocks(C + 3);
    sim.wait(PROMISE);
    sim.send_for_promise(3, &pay(ALICE, 0, MERCHANT, COIN).sign());
    sim.wait(PROMISE);
    finish(sim);
}
