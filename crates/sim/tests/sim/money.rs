//! Promised money and the base fee.

use crate::stage::*;
use alloy_primitives::U256;
use nimble_protocol::{EventKind, Stage};
use nimble_sim::{CONTRACT, Draft, Effect, Scenario, WEALTH, account};

fn promised_balance(sim: &Scenario, owner: u32) -> U256 {
    sim.network().node(SHOP).balances(account(owner)).promised
}

#[test]
fn promised_money_is_spent_again_before_any_block() {
    let mut sim = Scenario::new(setup());
    let wage = pay(ALICE, 0, BOB, COIN).sign();
    sim.send_honestly(1, &wage);
    sim.wait(PROMISE);
    assert_eq!(promised_balance(&sim, BOB), U256::from(COIN));
    assert_eq!(sim.network().node(SHOP).dependencies(account(BOB)), [wage.hash]);

    let payment = pay(BOB, 0, MERCHANT, COIN / 2).sign();
    assert_eq!(sim.send_honestly(2, &payment), None);
    sim.wait(PROMISE);
    assert_everywhere(&mut sim, &payment, Stage::Promised);
    assert_eq!(promised_balance(&sim, MERCHANT), U256::from(COIN / 2));
    finish(sim);
}

#[test]
fn s07_nonces_that_together_overdraw_are_promised_only_as_far_as_the_balance_goes() {
    let mut sim = Scenario::new(setup());
    let payments = [0, 1, 2].map(|nonce| pay(MALLORY, nonce, MERCHANT, 40 * COIN).sign());
    payments.iter().for_each(|payment| assert_eq!(sim.send(SHOP, payment), None));
    sim.wait(2.0 * PROMISE);
    assert_everywhere(&mut sim, &payments[1], Stage::Promised);
    assert_eq!(stages(&mut sim, &payments[2]), [Some(Stage::Queued), None, None, None]);
    assert!(reason(&mut sim, SHOP, &payments[2]).starts_with("funds"));
    assert_eq!(promised_balance(&sim, MERCHANT), U256::from(80 * COIN));
    finish(sim);
}

#[test]
fn s07_money_from_a_contested_transfer_backs_no_promise() {
    let mut sim = Scenario::new(setup());
    let (funding, rival) = double_spend();
    let onward = pay(MERCHANT, 0, ALICE, COIN / 2).sign();
    sim.send(SHOP, &funding);
    assert_eq!(sim.send(SHOP, &onward), None);
    sim.wait(3.5);
    let block = sim.forge(sim.head(SHOP), &[&rival]);
    sim.publish(3, block);
    sim.wait(2.0 * PROMISE);
    assert_everywhere(&mut sim, &onward, Stage::Ageing);
    assert_eq!(promised_balance(&sim, MERCHANT), U256::ZERO);

    let branch = sim.extend(block, 2);
    sim.publish(3, branch);
    sim.settle();
    assert_everywhere(&mut sim, &onward, Stage::Queued);
    assert_never_promised(&sim, &onward);
    finish(sim);
}

#[test]
fn s07_money_from_a_contract_or_a_block_reward_counts_only_once_committed() {
    let payout = Draft::call(account(SPONSOR), 0, CONTRACT, Effect::Pay(account(BOB), COIN)).sign();
    for (coinbase, txs) in [(SPONSOR, vec![payout]), (BOB, vec![])] {
        let mut sim = Scenario::new(setup());
        let (block, _) = sim.try_forge(sim.head(SHOP), account(coinbase), &txs);
        sim.publish(SHOP, block);
        let payment = pay(BOB, 0, MERCHANT, COIN / 2).sign();
        assert_eq!(sim.send(SHOP, &payment), None);
        sim.wait(2.0 * PROMISE);
        assert_never_promised(&sim, &payment);
        assert_eq!(promised_balance(&sim, BOB), U256::ZERO);

        let on_top = sim.extend(block, C);
        sim.publish(SHOP, on_top);
        sim.wait(PROMISE);
        assert_everywhere(&mut sim, &payment, Stage::Promised);
        finish(sim);
    }
}

#[test]
fn s10_a_base_fee_above_the_cap_stops_new_promises_and_delays_old_ones() {
    let mut sim = Scenario::new(setup());
    let [old, new] = [ALICE, MALLORY].map(|sender| pay(sender, 0, MERCHANT, COIN).cap(1100).sign());
    sim.send(SHOP, &old);
    sim.wait(PROMISE);
    sim.send(SHOP, &new);
    sim.wait(AT / 2.0);

    let full = sim.forge(sim.head(SHOP), &[&ballast(0)]);
    sim.publish(3, full);
    sim.wait(2.0 * PROMISE);
    assert_everywhere(&mut sim, &old, Stage::Promised);
    assert_everywhere(&mut sim, &new, Stage::Waiting);
    assert!(reason(&mut sim, SHOP, &new).starts_with("base fee"));

    // The first block is empty, which lowers the fee for the second.
    sim.mine_blocks(2);
    assert_eq!(sim.status(SHOP, &old).unwrap().block_number, Some(3));
    finish(sim);
}

#[test]
fn s16_tied_heads_with_the_cap_between_their_base_fees_break_no_promise() {
    for cap in [900, 1050, 1125] {
        let mut sim = Scenario::new(setup());
        let genesis = sim.head(SHOP);
        let (cheap, dear) = (sim.forge(genesis, &[]), sim.forge(genesis, &[&ballast(0)]));
        sim.nodes().for_each(|node| sim.publish(node, if node == SHOP { cheap } else { dear }));
        let payment = pay(MALLORY, 0, MERCHANT, COIN).cap(cap).sign();
        sim.send(SHOP, &payment);
        sim.wait(2.0 * PROMISE);
        // A cap must cover the committed base fee of 1000 to be held by the nodes on the dear head, and that head's own
        // to be promised.
        assert_eq!(sim.events(EventKind::Promised, &payment).len(), if cap == 1125 { NODES } else { 0 });

        let theft = sim.forge(dear, &[&double_spend().1]);
        sim.publish(3, theft);
        sim.wait(1.0);
        sim.mine(3);
        sim.settle();
        assert_everywhere(&mut sim, &payment, if cap > 1000 { Stage::Committed } else { Stage::Discarded });
        finish(sim);
    }
}

#[test]
fn s18_money_promised_at_the_shop_but_frozen_yellow_elsewhere_cannot_be_spent_twice() {
    let mut sim = Scenario::new(setup());
    let funding = pay(MALLORY, 0, BOB, COIN).sign();
    promise_at_the_shop_only(&mut sim, &funding, &double_spend().1);

    let [payment, again] = [MERCHANT, MALLORY].map(|to| pay(BOB, 0, to, COIN / 10 * 9).sign());
    sim.send(SHOP, &payment);
    sim.wait(PROMISE);
    assert_eq!(sim.status(SHOP, &payment).unwrap().status, Stage::Promised);
    assert_eq!(rrs(&mut sim, &payment), [C; NODES]);

    let theft = sim.forge(sim.head(SHOP), &[&funding, &again]);
    let branch = sim.extend(theft, C - 1);
    sim.publish(3, branch);
    sim.settle();
    assert_everywhere(&mut sim, &payment, Stage::Committed);
    finish(sim);
}

#[test]
fn s19_contested_dust_sent_to_the_payer_leaves_its_rrs_at_c() {
    let mut sim = Scenario::new(setup());
    let payment = pay(MALLORY, 0, MERCHANT, WEALTH / 2).sign();
    promise_at_the_shop_only(&mut sim, &payment, &double_spend().1);

    let [dust, other_dust] = [1, 2].map(|wei| pay(SPONSOR, 0, MALLORY, wei).sign());
    sim.send(1, &dust);
    sim.send(2, &other_dust);
    sim.wait(PROMISE);
    assert_everywhere(&mut sim, &dust, Stage::Contested);
    assert_eq!(rrs(&mut sim, &payment), [C; NODES]);
    finish(sim);
}

#[test]
fn s33_ether_sent_to_an_account_that_has_or_is_getting_code_is_no_promised_balance() {
    let mut sim = Scenario::new(setup());
    sim.send(SHOP, &pay(SPONSOR, 0, SPONSOR, 0).authorize(account(BOB), 0).sign());
    let payments = [(ALICE, CONTRACT), (MALLORY, account(BOB))];
    let payments = payments.map(|(payer, payee)| Draft::pay(account(payer), 0, payee, COIN).sign());
    payments.iter().for_each(|payment| _ = sim.send(SHOP, payment));
    sim.wait(PROMISE);
    payments.iter().for_each(|payment| assert_everywhere(&mut sim, payment, Stage::Promised));
    assert_eq!(promised_balance(&sim, BOB), U256::ZERO);
    assert_eq!(sim.network().node(SHOP).balances(CONTRACT).promised, U256::from(WEALTH));
    finish(sim);
}
