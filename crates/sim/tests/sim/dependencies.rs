//! Declared dependencies.

use crate::stage::*;
use alloy_primitives::Address;
use nimble_protocol::{EventKind, Stage};
use nimble_sim::{DELAY, Invalid, Scenario};

#[test]
fn s08_a_dependant_waits_for_a_dependency_that_comes_late() {
    let mut sim = Scenario::new(setup());
    let dependency = pay(MALLORY, 0, BOB, 1).sign();
    let dependant = pay(ALICE, 0, MERCHANT, COIN).after(dependency.hash).tip(900).sign();
    sim.send(SHOP, &dependant);
    sim.wait(PROMISE);
    sim.mine_blocks(1);
    assert_eq!(stages(&mut sim, &dependant), [Some(Stage::Queued), None, None, None]);

    sim.send(3, &dependency);
    sim.wait(PROMISE + 1.0);
    assert_everywhere(&mut sim, &dependant, Stage::Promised);
    let block = sim.mine(2);
    let order: Vec<_> = sim.network().chain().block(block).transactions.iter().map(|tx| tx.hash).collect();
    assert_eq!(order, [dependency.hash, dependant.hash]);
    finish(sim);
}

#[test]
fn s08_a_dependant_expires_if_its_dependency_never_comes() {
    let mut setup = setup();
    setup.params.queue_lifetime = DELAY * 20;
    let mut sim = Scenario::new(setup);
    let dependant = pay(ALICE, 0, MERCHANT, COIN).after(double_spend().0.hash).sign();
    sim.send(SHOP, &dependant);
    sim.wait(19.0);
    assert_eq!(sim.status(SHOP, &dependant).unwrap().status, Stage::Queued);
    sim.wait(2.0);
    assert_eq!(sim.status(SHOP, &dependant).unwrap().status, Stage::Dropped);
    assert_eq!(sim.send_honestly(SHOP, &pay(ALICE, 0, MERCHANT, COIN).sign()), None);
    finish(sim);
}

#[test]
fn s08_a_dependant_is_discarded_with_its_dependency_and_its_nonce_is_usable() {
    let mut sim = Scenario::new(setup());
    let (dependency, rival) = double_spend();
    let dependant = pay(ALICE, 0, MERCHANT, COIN).after(dependency.hash).sign();
    let next = pay(ALICE, 1, MERCHANT, COIN).sign();
    [&dependency, &dependant, &next].into_iter().for_each(|tx| assert_eq!(sim.send(SHOP, tx), None));
    sim.wait(4.5);
    let block = sim.forge(sim.head(SHOP), &[&rival]);
    let branch = sim.extend(block, 2);
    sim.publish(3, branch);
    sim.settle();
    assert_everywhere(&mut sim, &dependant, Stage::Discarded);
    assert_everywhere(&mut sim, &next, Stage::Queued);

    assert_eq!(sim.send_honestly(SHOP, &pay(ALICE, 0, MERCHANT, COIN).sign()), None);
    sim.wait(PROMISE);
    assert_everywhere(&mut sim, &next, Stage::Promised);
    finish(sim);
}

/// Block validity is the ledger's business. This shows the model's rule, and that the protocol's miners obey it.
#[test]
fn s09_a_block_with_a_dependency_missing_or_out_of_order_is_invalid() {
    let mut sim = Scenario::new(setup());
    let genesis = sim.head(SHOP);
    let dependency = pay(MALLORY, 0, BOB, 1).sign();
    let dependant = pay(ALICE, 0, MERCHANT, COIN).after(dependency.hash).tip(900).sign();
    sim.forge(genesis, &[&dependency]);
    for txs in [vec![dependant.clone()], vec![dependant.clone(), dependency.clone()]] {
        assert_eq!(sim.try_forge(genesis, Address::ZERO, &txs).1, [Invalid::Dependency(dependency.hash)]);
    }

    sim.send(SHOP, &dependant);
    sim.send(SHOP, &dependency);
    let candidates = sim.with(|network| network.act(SHOP, |protocol, now| protocol.candidates(now, 10, 0))).unwrap();
    assert_eq!(candidates.len(), 2);
    assert_eq!(sim.try_forge(genesis, Address::ZERO, &candidates).1, []);
    finish(sim);
}

#[test]
fn s17_a_dependant_replaced_where_it_is_queued_is_not_promised_where_it_is_held() {
    let mut sim = Scenario::new(setup());
    let (dependency, rival) = double_spend();
    sim.nodes().for_each(|node| sim.whisper(node, if node == SHOP { &dependency } else { &rival }));
    let payment = pay(ALICE, 0, MERCHANT, COIN).after(dependency.hash).sign();
    sim.send(SHOP, &payment);
    sim.wait(1.5);
    assert_eq!(sim.status(3, &payment).unwrap().status, Stage::Queued);
    let replacement = pay(ALICE, 0, ALICE, 0).cap(2_000_000).tip(900).sign();
    sim.send(3, &replacement);
    sim.wait(1.0);
    assert_everywhere(&mut sim, &payment, Stage::Contested);

    let block = sim.forge(sim.head(SHOP), &[&dependency]);
    let branch = sim.extend(block, C);
    sim.publish(3, branch);
    sim.wait(2.0 * PROMISE);
    assert_everywhere(&mut sim, &dependency, Stage::Committed);
    assert_eq!(sim.events(EventKind::Promised, &payment), []);
    assert_eq!(sim.events(EventKind::Promised, &replacement), []);
    sim.mine(3);
    finish(sim);
}
