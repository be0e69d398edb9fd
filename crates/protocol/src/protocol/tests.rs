use crate::{Age, Block, Header, Protocol, Record, Stage, Time, Transaction, testing::*};
use alloy_primitives::{B256, U256};
use std::{sync::Arc, time::Duration};

fn transaction(sender: u8, nonce: u8, gas_limit: u64, fee_cap: u128) -> Arc<Transaction> {
    Arc::new(Transaction { gas_limit, fee_cap, tip: fee_cap, ..Arc::unwrap_or_clone(payment(sender, nonce)) })
}

/// A node on the journal of an older one, whose promises had no deadline: fifty blocks' worth, at this cap. Also gives
/// the stage of a new payment after two windows.
fn upgraded(fee_cap: u128, base_fee: u128) -> (Protocol, Time, Stage) {
    let params = lone_params();
    let (end, mut now) = (Time(0) + 2 * params.window(), Time(0));
    let mut node = Protocol::new(params, Box::new(Rich), Header { next_base_fee: base_fee, ..Header::default() }, now);
    let burns =
        (0..100).map(|nonce| Record::undone(nonce.into(), transaction(1, nonce, GAS_LIMIT / 2, fee_cap), Some(1)));
    node.restore(now, burns.map(|record| Record { age: Age(10), ..record }).collect(), now);
    let payment = transaction(2, 0, 21_000, 2 * USUAL_TIP);
    node.submit(now, payment.clone()).unwrap();
    while now < end {
        now = now + Duration::from_millis(10);
        node.handle_timeout(now);
    }
    let stage = node.status(now, payment.hash).unwrap().status;
    (node, now, stage)
}

#[test]
fn an_old_promise_whose_cap_the_fee_cannot_return_to_empties_no_block() {
    let (mut node, now, stage) = upgraded(0, 1);
    // It is too large to go in as a best tip, and too young for the line.
    node.submit(now, transaction(3, 0, GAS_LIMIT / 10, 2 * USUAL_TIP)).unwrap();
    let mut selection = node.select(now, 0);
    assert_eq!((stage, node.pull(&mut selection, GAS_LIMIT, 0).len()), (Stage::Promised, 2));
}

#[test]
fn old_cheap_promises_beyond_the_limit_leave_no_room_for_new_ones() {
    assert_eq!(upgraded(7, 7).2, Stage::Waiting);
}

#[test]
fn clearing_the_callers_fault_leaves_that_of_an_unreadable_block() {
    let mut protocol = Protocol::new(lone_params(), Box::new(Rich), Header::default(), Time(0));
    assert!(protocol.health(Time(0)).healthy);
    let [hash, parent] = [9, 8].map(B256::with_last_byte);
    let header = Header { hash, parent, number: 9, total_difficulty: U256::from(9), next_base_fee: 0 };
    protocol.handle_block(Time(0), Arc::new(Block { header, ..Block::default() }));
    protocol.set_fault(Time(0), None);
    assert_eq!(protocol.health(Time(0)).reasons, ["storage: a stored block cannot be read"]);
    assert_eq!(protocol.monitor.healthy_since(), None);
}
