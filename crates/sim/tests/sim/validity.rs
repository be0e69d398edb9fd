//! What blocks cannot hold, or will not be able to, gets no promise, holds up nobody and gives up its slot.

use crate::stage::*;
use nimble_protocol::Stage;
use nimble_sim::{Conditions, Scenario, account};

/// In units of D, as are the model's timestamps.
const FORK_AT: u64 = 30;

fn before_a_fork() -> Scenario {
    Scenario::under(setup(), Conditions { fork_at: Some(FORK_AT), ..Conditions::default() })
}

fn pass_the_fork(sim: &mut Scenario) {
    sim.wait(FORK_AT as f64);
    let empty = sim.extend(sim.head(SHOP), 1);
    sim.publish(SHOP, empty);
    sim.wait(1.0);
}

#[test]
fn s27_a_holder_that_a_fork_will_end_is_not_promised_and_then_frees_its_nonce() {
    let mut sim = before_a_fork();
    let (doomed, other) = (pay(MALLORY, 0, MERCHANT, COIN).outlawed().sign(), pay(ALICE, 0, MERCHANT, COIN).sign());
    sim.send(SHOP, &doomed);
    sim.send_for_promise(SHOP, &other);
    sim.wait(PROMISE);
    assert!(reason(&mut sim, SHOP, &doomed).starts_with("fork:"));
    pass_the_fork(&mut sim);
    assert_everywhere(&mut sim, &doomed, Stage::Dropped);
    assert_never_promised(&sim, &doomed);
    sim.probe(SHOP, account(MALLORY));
    finish(sim);
}

#[test]
fn s27_a_queued_transaction_that_a_fork_ends_holds_up_nobody() {
    let mut sim = before_a_fork();
    let doomed = pay(MALLORY, 1, MERCHANT, COIN).outlawed().sign();
    sim.send(SHOP, &doomed);
    (2..30).for_each(|nonce| _ = sim.send(SHOP, &pay(MALLORY, nonce, MERCHANT, 1).sign()));
    pass_the_fork(&mut sim);
    let payments = [MALLORY, ALICE].map(|sender| pay(sender, 0, MERCHANT, COIN).sign());
    payments.iter().for_each(|payment| sim.send_for_promise(SHOP, payment));
    sim.wait(PROMISE);
    sim.mine(SHOP);
    assert!(payments.iter().all(|payment| is_mined(&sim, payment)));
    assert_never_promised(&sim, &doomed);
    sim.probe(SHOP, account(MALLORY));
    finish(sim);
}

#[test]
fn s27_what_was_mined_before_the_fork_commits() {
    let mut sim = before_a_fork();
    let payment = pay(MALLORY, 0, MERCHANT, COIN).outlawed().sign();
    sim.send_honestly(SHOP, &payment);
    sim.mine_blocks(1);
    pass_the_fork(&mut sim);
    finish(sim);
}

#[test]
fn s27_what_was_mined_before_the_fork_and_orphaned_after_it_is_not_promised() {
    let mut sim = before_a_fork();
    let (genesis, doomed) = (sim.head(SHOP), pay(MALLORY, 0, MERCHANT, COIN).outlawed().sign());
    sim.send(SHOP, &doomed);
    sim.mine_blocks(1);
    sim.wait(FORK_AT as f64);
    sim.mine_blocks(C - 1);
    let branch = sim.extend(genesis, C + 1);
    sim.publish(SHOP, branch);
    sim.wait(2.0 * PROMISE);
    assert_never_promised(&sim, &doomed);
    sim.probe(SHOP, account(MALLORY));
    finish(sim);
}

#[test]
fn s28_a_holder_over_a_lowered_gas_limit_frees_its_nonce() {
    let mut sim = Scenario::new(setup());
    let gas_limit = setup().genesis.gas_limit;
    let whole_block = pay(MALLORY, 0, MERCHANT, COIN).gas(gas_limit).sign();
    sim.send(SHOP, &whole_block);
    sim.wait(PROMISE);
    sim.with(|network| network.set_gas_limit(gas_limit - 1));
    sim.mine_blocks(1);
    assert_everywhere(&mut sim, &whole_block, Stage::Queued);
    assert!(reason(&mut sim, SHOP, &whole_block).starts_with("gas:"));
    sim.probe(SHOP, account(MALLORY));
    finish(sim);
}
