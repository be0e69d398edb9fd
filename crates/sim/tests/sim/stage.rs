//! The cast, and what every story says in the same way.

use alloy_primitives::Address;
use nimble_protocol::{EventKind, Stage, Transaction};
use nimble_sim::{Draft, Scenario, Setup, WEALTH, account};
use std::{sync::Arc, time::Duration};

pub(crate) type Tx = Arc<Transaction>;

pub(crate) const NODES: usize = 4;
pub(crate) const C: u64 = 4;
/// The deadline, in blocks.
pub(crate) const L: u64 = 2 * C;
/// 2(C + 1), in units of D.
pub(crate) const AT: f64 = 10.0;
/// Long enough for every node to promise what one was just sent.
pub(crate) const PROMISE: f64 = AT + 3.0;
/// A sum that dwarfs fees.
pub(crate) const COIN: u128 = WEALTH / 100;
/// The merchant's node.
pub(crate) const SHOP: usize = 0;

pub(crate) const ALICE: u32 = 1;
pub(crate) const MALLORY: u32 = 2;
pub(crate) const SPONSOR: u32 = 3;
pub(crate) const FLOODER: u32 = 4;
/// These two start with nothing.
pub(crate) const BOB: u32 = 100;
pub(crate) const MERCHANT: u32 = 101;

pub(crate) fn setup() -> Setup {
    Setup::small(NODES, AT as u32, C)
}

pub(crate) fn with_pool_capacity(mut setup: Setup, capacity: u64) -> Setup {
    setup.params.nimble.as_mut().unwrap().pool_capacity = capacity;
    setup
}

pub(crate) fn pay(from: u32, nonce: u64, to: u32, value: u128) -> Draft {
    Draft::pay(account(from), nonce, account(to), value)
}

/// Mallory's payment to the merchant, and the rival with which she would take it back.
pub(crate) fn double_spend() -> (Tx, Tx) {
    (pay(MALLORY, 0, MERCHANT, COIN).sign(), pay(MALLORY, 0, MALLORY, 0).tip(500).sign())
}

/// A transaction that fills a block, and so raises the base fee by an eighth.
pub(crate) fn ballast(nonce: u64) -> Tx {
    Draft::call(account(30), nonce, Address::ZERO, nimble_sim::Effect::Burn).gas(setup().genesis.gas_limit).sign()
}

pub(crate) fn delay_from_shop(sim: &mut Scenario, delay: Duration) {
    (1..NODES).for_each(|node| sim.with(|network| network.set_delay(SHOP, node, delay)));
}

/// Has the shop promise a payment that every other node has frozen at yellow, for a rival that they saw just in time.
pub(crate) fn promise_at_the_shop_only(sim: &mut Scenario, payment: &Tx, rival: &Tx) {
    sim.send(SHOP, payment);
    sim.wait(1.0);
    // Its heartbeats are now answered in D, and news still takes D to reach it.
    delay_from_shop(sim, Duration::ZERO);
    sim.wait(AT - 1.1);
    (1..NODES).for_each(|node| sim.whisper(node, rival));
    sim.wait(2.0);
    let contested = Some(Stage::Contested);
    assert_eq!(stages(sim, payment), [Some(Stage::Promised), contested, contested, contested]);
}

/// Has 20 holders freeze at age 3 or so, each for a rival of 127 KiB. The pool keeps 128 KiB of evidence.
pub(crate) fn contest_heavily(sim: &mut Scenario) -> Vec<Tx> {
    let holders: Vec<Tx> = (40..60).map(|sender| pay(sender, 0, MERCHANT, 1).sign()).collect();
    holders.iter().for_each(|holder| _ = sim.send(SHOP, holder));
    sim.wait(4.0);
    (40..60).for_each(|sender| sim.whisper(1, &pay(sender, 0, sender, 0).size(127 * 1024).sign()));
    sim.wait(PROMISE);
    holders
}

pub(crate) fn stages(sim: &mut Scenario, tx: &Tx) -> Vec<Option<Stage>> {
    sim.nodes().map(|node| sim.status(node, tx).map(|status| status.status)).collect()
}

pub(crate) fn rrs(sim: &mut Scenario, tx: &Tx) -> Vec<u64> {
    sim.nodes().map(|node| sim.status(node, tx).map_or(0, |status| status.rrs)).collect()
}

pub(crate) fn reason(sim: &mut Scenario, node: usize, tx: &Tx) -> String {
    sim.status(node, tx).and_then(|status| status.reason).unwrap_or_default()
}

/// Whether it is in the shop's chain.
pub(crate) fn is_mined(sim: &Scenario, tx: &Tx) -> bool {
    sim.network().chain().includes(sim.head(SHOP), tx.hash)
}

#[track_caller]
pub(crate) fn assert_everywhere(sim: &mut Scenario, tx: &Tx, stage: Stage) {
    assert_eq!(stages(sim, tx), vec![Some(stage); sim.nodes().len()]);
}

#[track_caller]
pub(crate) fn assert_never_promised(sim: &Scenario, tx: &Tx) {
    assert_eq!(sim.events(EventKind::Promised, tx), []);
}

#[track_caller]
pub(crate) fn assert_heads(sim: &Scenario, head: alloy_primitives::B256) {
    assert!(
        sim.network().heads().all(|header| header.hash == head),
        "{:#?}",
        sim.network().heads().collect::<Vec<_>>()
    );
}

/// Mines until everything has committed, and has the checker agree that all properties held to the end.
#[track_caller]
pub(crate) fn finish(mut sim: Scenario) {
    sim.settle();
    match sim.verdict() {
        Ok(summary) => assert_eq!(summary.outside(), 0, "the run left the assumptions"),
        Err(violation) => panic!("{violation}"),
    }
}
