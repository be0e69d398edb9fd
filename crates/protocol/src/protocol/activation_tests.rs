//! A network whose promises start at a later block.

use crate::{AccountState, Block, Header, Ledger, Protocol, Stage, Terms, Time, Transaction, testing::*};
use alloy_primitives::{Address, B256, U256};
use std::{sync::Arc, time::Duration};

const FIRST: u8 = 3;
const C: u8 = 4;
const STEP: Duration = Duration::from_millis(10);
const REASON: &str = "activation: promises start a window after block 3 commits";

/// The last byte of a block's hash is its height.
struct Late;

impl Ledger for Late {
    fn account(&self, block: B256, address: Address) -> AccountState {
        Rich.account(block, address)
    }
    fn includes(&self, _: B256, _: B256) -> bool {
        false
    }
    fn header(&self, _: B256) -> Option<Header> {
        None
    }
    fn block(&self, _: B256) -> Option<Arc<Block>> {
        None
    }
    fn promised_at(&self, _: B256) -> Option<u64> {
        None
    }
    fn terms(&self, block: B256) -> Terms {
        Terms { awaited_block: (block[31] < FIRST).then_some(FIRST.into()), ..Rich.terms(block) }
    }
}

struct Run {
    node: Protocol,
    now: Time,
}

impl Run {
    /// A node that has held a payment for two windows.
    fn holding(tx: &Arc<Transaction>) -> Self {
        let node = Protocol::new(lone_params(), Box::new(Late), Header::default(), Time(0));
        let mut run = Self { node, now: Time(0) };
        run.node.submit(run.now, tx.clone()).unwrap();
        run.wait(2 * lone_params().window());
        run
    }

    fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        while self.now < end {
            self.now = self.now + STEP;
            self.node.handle_timeout(self.now);
        }
    }

    fn add_block(&mut self, number: u8, transactions: Vec<Arc<Transaction>>) {
        let [hash, parent] = [number, number - 1].map(B256::with_last_byte);
        let total_difficulty = U256::from(number);
        let header = Header { hash, parent, number: number.into(), total_difficulty, next_base_fee: 0 };
        self.node.handle_block(self.now, Arc::new(Block { header, transactions, changes: Vec::new() }));
        self.node.check().unwrap();
    }

    fn standing(&mut self, tx: &Transaction) -> (Stage, Option<String>) {
        let status = self.node.status(self.now, tx.hash).unwrap();
        (status.status, status.reason)
    }
}

#[test]
fn the_first_promise_comes_a_window_after_the_activation_block_commits() {
    let (tx, window) = (payment(1, 0), lone_params().window());
    let mut run = Run::holding(&tx);
    for number in 1..FIRST + C {
        run.add_block(number, Vec::new());
        run.wait(2 * window);
        assert_eq!(run.standing(&tx), (Stage::Waiting, Some(REASON.to_owned())), "at block {number}");
        assert_eq!(run.node.health(run.now).reasons, [REASON]);
    }
    run.add_block(FIRST + C, Vec::new());
    assert!(run.node.health(run.now).healthy);
    run.wait(window - STEP);
    assert_eq!(run.standing(&tx), (Stage::Ageing, None));
    run.wait(STEP);
    assert_eq!(run.standing(&tx), (Stage::Promised, None));
}

#[test]
fn before_the_activation_a_block_with_a_rival_is_followed_at_once() {
    let tx = payment(1, 0);
    let mut run = Run::holding(&tx);
    run.add_block(1, vec![rival_of(&tx)]);
    assert_eq!(run.node.head().number, 1);
}
