//! Without a `nimble` section, a node is a plain Nakamoto client with Geth's replacement rules.

use crate::stage::*;
use nimble_protocol::{Refusal, Stage};
use nimble_sim::Scenario;

fn baseline() -> Scenario {
    let mut setup = setup();
    setup.params.nimble = None;
    Scenario::new(setup)
}

#[test]
fn a_replacement_must_raise_both_prices_by_a_tenth() {
    let mut sim = baseline();
    let priced = |cap, tip| pay(MALLORY, 0, MERCHANT, COIN).cap(cap).tip(tip).sign();
    let (first, bumped) = (priced(2000, 100), priced(2200, 110));
    assert_eq!(sim.send(SHOP, &first), None);
    assert_eq!(sim.send(SHOP, &first), Some(Refusal::AlreadyKnown));
    sim.wait(PROMISE);
    assert_eq!(sim.send(3, &priced(2199, 110)), Some(Refusal::Underpriced));
    assert_eq!(sim.send(3, &priced(2200, 109)), Some(Refusal::Underpriced));
    assert_eq!(sim.send(3, &bumped), None);
    sim.wait(1.0);
    assert_everywhere(&mut sim, &first, Stage::Dropped);

    sim.settle();
    assert_everywhere(&mut sim, &bumped, Stage::Committed);
    assert_eq!(sim.send(SHOP, &first), Some(Refusal::NonceTooLow { next: 1, nonce: 0 }));
    assert_never_promised(&sim, &first);
    assert_eq!(sim.network().traffic().conflicts + sim.network().traffic().heartbeats, 0);
    finish(sim);
}

#[test]
fn the_heaviest_chain_wins_whatever_it_undoes() {
    let mut sim = baseline();
    let (payment, rival) = double_spend();
    let secret = sim.forge(sim.head(SHOP), &[&rival]);
    sim.send(SHOP, &payment);
    sim.wait(PROMISE);
    sim.mine_blocks(1);
    let branch = sim.extend(secret, 1);
    sim.publish(3, branch);
    sim.wait(1.0);
    assert_heads(&sim, branch);
    sim.settle();
    assert_everywhere(&mut sim, &payment, Stage::Discarded);
    finish(sim);
}

#[test]
fn an_orphaned_transaction_is_mined_again_and_higher_tips_go_first() {
    let mut sim = baseline();
    let longer = sim.extend(sim.head(SHOP), 2);
    let [cheap, dear] = [(ALICE, 1), (MALLORY, 900)].map(|(sender, tip)| pay(sender, 0, BOB, 1).tip(tip).sign());
    sim.send_honestly(SHOP, &cheap);
    sim.mine_blocks(1);
    sim.publish(SHOP, longer);
    sim.send_honestly(SHOP, &dear);
    let block = sim.mine(SHOP);
    let order: Vec<_> = sim.network().chain().block(block).transactions.iter().map(|tx| tx.hash).collect();
    assert_eq!(order, [dear.hash, cheap.hash]);
    finish(sim);
}
