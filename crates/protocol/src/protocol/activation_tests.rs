//! A network whose promises start at a later block.

use crate::{
    AccountChange, AccountState, Block, Header, Ledger, Message, PeerId, Protocol, Stage, Terms, Time, Transaction,
    testing::*,
};
use alloy_primitives::{Address, B256, U256, map::B256Map};
use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

const FIRST: u64 = 3;
const C: u64 = 4;
const STEP: Duration = Duration::from_millis(10);
const REASON: &str = "activation: promises start a window after block 3 commits";

#[derive(Clone, Default)]
struct Late(Arc<Mutex<B256Map<Arc<Block>>>>);

impl Ledger for Late {
    fn account(&self, block: B256, address: Address) -> AccountState {
        Rich.account(block, address)
    }
    fn includes(&self, _: B256, _: B256) -> bool {
        false
    }
    fn header(&self, hash: B256) -> Option<Header> {
        Some(self.block(hash).map_or(Header::default(), |block| block.header))
    }
    fn block(&self, hash: B256) -> Option<Arc<Block>> {
        self.0.lock().unwrap().get(&hash).cloned()
    }
    fn promised_at(&self, _: B256) -> Option<u64> {
        None
    }
    fn terms(&self, block: B256) -> Terms {
        Terms { awaited_block: (self.header(block).unwrap().number < FIRST).then_some(FIRST), ..Rich.terms(block) }
    }
}

struct Run {
    node: Protocol,
    ledger: Late,
    now: Time,
}

impl Run {
    fn new() -> Self {
        let (ledger, now) = (Late::default(), Time(0));
        Self { node: Protocol::new(lone_params(), Box::new(ledger.clone()), Header::default(), now), ledger, now }
    }

    /// Sends a transaction, and waits until it would long have been promised.
    fn send(&mut self, tx: &Arc<Transaction>) {
        self.node.submit(self.now, tx.clone()).unwrap();
        self.wait(2 * lone_params().window());
    }

    fn relay(&mut self, tx: &Arc<Transaction>) {
        self.node.handle_message(self.now, PeerId(1), Message::Transaction(tx.clone()));
    }

    fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        while self.now < end {
            self.now = self.now + STEP;
            self.node.handle_timeout(self.now);
        }
        self.node.check().unwrap();
    }

    /// Each transaction must be its sender's first.
    fn add_block(&mut self, parent: Header, difficulty: u64, transactions: Vec<Arc<Transaction>>) -> Header {
        let hash = B256::with_last_byte(1 + self.ledger.0.lock().unwrap().len() as u8);
        let (number, total_difficulty) = (parent.number + 1, parent.total_difficulty + U256::from(difficulty));
        let header = Header { hash, parent: parent.hash, number, total_difficulty, ..parent };
        let change = |tx: &Arc<Transaction>| {
            let before = Rich.account(hash, tx.sender);
            AccountChange { address: tx.sender, before, after: AccountState { nonce: 1, ..before } }
        };
        let block = Arc::new(Block { header, changes: transactions.iter().map(change).collect(), transactions });
        self.ledger.0.lock().unwrap().insert(hash, block.clone());
        self.node.handle_block(self.now, block);
        self.node.check().unwrap();
        header
    }

    fn grow_to(&mut self, number: u64) {
        while self.node.head().number < number {
            self.add_block(self.node.head(), 1, Vec::new());
        }
    }

    fn standing(&mut self, tx: &Transaction) -> (Stage, Option<String>) {
        let status = self.node.status(self.now, tx.hash).unwrap();
        (status.status, status.reason)
    }
}

/// A rival of sender 1's first payment that only a block from before the activation can hold.
fn oversized(mark: u8) -> Arc<Transaction> {
    let size = 128 * 1024 + 1;
    Arc::new(Transaction { hash: B256::repeat_byte(mark), size, unpoolable: true, ..(*payment(1, 0)).clone() })
}

#[test]
fn the_first_promise_comes_a_window_after_the_activation_block_commits() {
    let (mut run, tx, window) = (Run::new(), payment(1, 0), lone_params().window());
    run.send(&tx);
    for number in 1..FIRST + C {
        run.grow_to(number);
        run.wait(2 * window);
        assert_eq!(run.standing(&tx), (Stage::Waiting, Some(REASON.to_owned())), "at block {number}");
        assert_eq!(run.node.health(run.now).reasons, [REASON]);
    }
    run.grow_to(FIRST + C);
    assert!(run.node.health(run.now).healthy);
    run.wait(window - STEP);
    assert_eq!(run.standing(&tx), (Stage::Ageing, None));
    run.wait(STEP);
    assert_eq!(run.standing(&tx), (Stage::Promised, None));
}

#[test]
fn until_the_activation_block_commits_a_block_with_a_rival_is_followed_at_once() {
    for number in 0..FIRST + C - 1 {
        let (mut run, tx) = (Run::new(), payment(1, 0));
        run.grow_to(number);
        run.send(&tx);
        let block = run.add_block(run.node.head(), 1, vec![rival_of(&tx)]);
        assert_eq!(run.node.head(), block);
    }
}

#[test]
fn a_chain_that_undoes_the_activation_stops_promises_until_it_commits_again() {
    let (mut run, [promised, ageing]) = (Run::new(), [1, 2].map(|sender| payment(sender, 0)));
    run.grow_to(FIRST + C);
    run.send(&promised);
    run.node.submit(run.now, ageing.clone()).unwrap();
    run.add_block(Header::default(), 100, Vec::new());
    run.wait(2 * lone_params().window());
    assert_eq!(run.standing(&ageing), (Stage::Waiting, Some(REASON.to_owned())));
    run.grow_to(FIRST + C);
    run.wait(lone_params().window());
    assert_eq!([promised, ageing].map(|tx| run.standing(&tx).0), [Stage::Promised; 2]);
}

#[test]
fn what_declares_a_transaction_that_lost_before_the_activation_is_never_promised() {
    let (mut run, lost) = (Run::new(), payment(1, 0));
    let dependant = Arc::new(Transaction { dependencies: vec![lost.hash], ..(*payment(2, 0)).clone() });
    [&lost, &dependant].into_iter().for_each(|tx| run.send(tx));
    run.add_block(Header::default(), 1, vec![rival_of(&lost)]);
    run.grow_to(FIRST + C);
    run.wait(2 * lone_params().window());
    assert_eq!(run.standing(&dependant).0, Stage::Queued);
}

/// Peers that have not seen such a block cannot be told of the rival, and will promise the payment.
#[test]
fn an_oversized_rival_on_an_old_branch_neither_freezes_a_payment_nor_keeps_it_out() {
    let (mut run, tx) = (Run::new(), payment(1, 0));
    run.grow_to(FIRST + C);
    for mark in 1..=4 {
        run.add_block(Header::default(), 1, vec![oversized(mark)]);
    }
    assert!((1..=4).all(|mark| run.node.status(run.now, oversized(mark).hash).is_none()));
    run.node.submit(run.now, tx.clone()).unwrap();
    run.add_block(Header::default(), 1, vec![oversized(5)]);
    run.wait(lone_params().window());
    assert_eq!(run.standing(&tx), (Stage::Promised, None));
}

#[test]
fn an_oversized_rival_that_is_orphaned_leaves_no_trace() {
    for payment_first in [true, false] {
        let (mut run, tx, rival) = (Run::new(), payment(1, 0), oversized(9));
        if payment_first {
            run.send(&tx);
        }
        let block = run.add_block(Header::default(), 1, vec![rival.clone()]);
        assert_eq!(run.node.head(), block);
        run.relay(&tx);
        run.add_block(Header::default(), 2, Vec::new());
        assert!(run.node.status(run.now, rival.hash).is_none());
        run.grow_to(FIRST + C);
        run.wait(lone_params().window());
        assert_eq!(run.standing(&tx), (Stage::Promised, None));
    }
}

#[test]
fn rivals_that_arrive_behind_an_oversized_transaction_contest_each_other() {
    let (mut run, tx) = (Run::new(), payment(1, 0));
    let rivals = [rival_of(&tx), tx];
    run.add_block(Header::default(), 1, vec![oversized(9)]);
    rivals.iter().for_each(|tx| run.relay(tx));
    run.add_block(Header::default(), 2, Vec::new());
    run.grow_to(FIRST + C);
    run.wait(2 * lone_params().window());
    assert_eq!(rivals.map(|tx| run.standing(&tx).0), [Stage::Contested; 2]);
}

#[test]
fn an_oversized_transaction_that_commits_lets_its_dependants_be_promised() {
    let (mut run, large) = (Run::new(), oversized(9));
    let declaring = Arc::new(Transaction { dependencies: vec![large.hash], ..(*payment(2, 0)).clone() });
    let dependants = [payment(1, 1), declaring];
    run.add_block(Header::default(), 1, vec![large]);
    dependants.iter().for_each(|tx| run.send(tx));
    run.grow_to(FIRST + C);
    run.wait(lone_params().window());
    assert_eq!(dependants.map(|tx| run.standing(&tx).0), [Stage::Promised; 2]);
}
