//! Random cheats and payments in virtual time, against a chain of plain transfers.

use crate::{
    AccountChange, AccountState, Block, Header, Ledger, Protocol, Saved, Stage, Terms, Time, Transaction, testing::*,
};
use alloy_primitives::{Address, B256, U256, map::HashMap};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

const ACCOUNTS: usize = 4;
const COIN: u64 = 1_000_000_000;

type State = [AccountState; ACCOUNTS];

fn address(index: usize) -> Address {
    Address::with_last_byte(index as u8)
}

fn index(address: Address) -> usize {
    address[19].into()
}

/// An edited account is among them even if it ends as it began.
fn changes(before: &State, after: &State, edited: &[usize]) -> Vec<AccountChange> {
    let change = |at: usize| AccountChange { address: address(at), before: before[at], after: after[at] };
    (0..ACCOUNTS).filter(|at| before[*at] != after[*at] || edited.contains(at)).map(change).collect()
}

type Executed = (Arc<Block>, State);

#[derive(Clone, Default)]
struct Stored(Arc<Mutex<HashMap<B256, Executed>>>);

impl Stored {
    fn get(&self, hash: B256) -> Executed {
        self.0.lock().unwrap()[&hash].clone()
    }
}

impl Ledger for Stored {
    fn account(&self, block: B256, address: Address) -> AccountState {
        self.get(block).1[index(address)]
    }
    fn includes(&self, _: B256, _: B256) -> bool {
        false
    }
    fn header(&self, hash: B256) -> Option<Header> {
        Some(self.get(hash).0.header)
    }
    fn block(&self, hash: B256) -> Option<Arc<Block>> {
        Some(self.get(hash).0)
    }
    fn promised_at(&self, _: B256) -> Option<u64> {
        None
    }
    fn terms(&self, block: B256) -> Terms {
        Rich.terms(block)
    }
}

struct Run {
    rng: ChaCha8Rng,
    stored: Stored,
    node: Protocol,
    now: Time,
    /// The head's state, with the edits over it.
    latest: State,
    edited: Vec<usize>,
    snapshots: Vec<(Saved, State, Vec<usize>)>,
    promises_kept: usize,
}

impl Run {
    fn new(seed: u64) -> Self {
        let latest =
            [10, 10, 3, 0].map(|coins| AccountState { balance: U256::from(coins * COIN), ..Default::default() });
        let stored = Stored::default();
        stored.0.lock().unwrap().insert(B256::ZERO, (Arc::default(), latest));
        let node = Protocol::new(lone_params(), Box::new(stored.clone()), Header::default(), Time(0));
        let rng = ChaCha8Rng::seed_from_u64(seed);
        Self { rng, stored, node, now: Time(0), latest, edited: Vec::new(), snapshots: Vec::new(), promises_kept: 0 }
    }

    fn stage(&mut self) {
        let head = self.stored.get(self.node.head().hash).1;
        self.node.stage(self.now, &changes(&head, &self.latest, &self.edited), None, None);
    }

    /// A payment that the head can fund, and that has no other before it, must be mined.
    fn pay(&mut self, from: usize) {
        let (sender, to) = (address(from), Some(address(self.rng.random_range(0..ACCOUNTS))));
        let (hash, value) = (B256::from(self.rng.random::<[u8; 32]>()), U256::from(self.rng.random_range(0..4) * COIN));
        let nonce = self.node.pending_nonce(sender);
        let tx = Arc::new(Transaction { hash, sender, nonce, to, value, ..Arc::unwrap_or_clone(payment(0, 0)) });
        let (ready, queued) = self.node.content(Some(sender));
        let answer = self.node.submit(self.now, tx.clone());
        if ready.is_empty() && queued.is_empty() && tx.cost() <= self.latest[from].balance {
            assert_eq!((answer, nonce), (Ok(()), self.latest[from].nonce));
            assert!(self.node.candidates(self.now, usize::MAX, 0).iter().any(|other| other.hash == hash));
        }
    }

    /// A block has room for the whole pool, so it must keep every promise.
    fn mine(&mut self) {
        let (parent, edited, (ready, queued)) = (self.node.head(), self.latest, self.node.content(None));
        let mut transactions = self.node.candidates(self.now, usize::MAX, 0);
        transactions.retain(|tx| {
            let sender = &mut self.latest[index(tx.sender)];
            let valid = sender.nonce == tx.nonce && sender.balance >= tx.cost();
            if valid {
                (sender.nonce, sender.balance) = (tx.nonce + 1, sender.balance - tx.cost());
                self.latest[index(tx.to.unwrap())].balance += tx.value;
            }
            valid
        });
        for tx in ready.iter().chain(&queued) {
            if self.node.status(self.now, tx.hash).unwrap().status == Stage::Promised {
                assert!(transactions.iter().any(|mined| mined.hash == tx.hash), "a promise was not kept");
                self.promises_kept += 1;
            }
        }
        let (hash, number) = (B256::from(self.rng.random::<[u8; 32]>()), parent.number + 1);
        let header = Header { hash, parent: parent.hash, number, total_difficulty: U256::from(number), ..parent };
        let before = self.stored.get(parent.hash).1;
        let mut changes = changes(&before, &self.latest, &std::mem::take(&mut self.edited));
        changes.iter_mut().for_each(|change| change.before.nonce = edited[index(change.address)].nonce);
        let block = Arc::new(Block { header, transactions, changes });
        self.stored.0.lock().unwrap().insert(hash, (block.clone(), self.latest));
        if (0..ACCOUNTS).any(|at| edited[at].nonce < before[at].nonce) {
            self.node.jump_to(self.now, block);
        } else {
            self.node.handle_block(self.now, block);
        }
        assert_eq!(self.node.head(), header);
    }

    fn step(&mut self) {
        let account = self.rng.random_range(0..ACCOUNTS);
        match self.rng.random_range(0..24) {
            0..8 => self.pay(account),
            8..12 => self.mine(),
            12..16 => {
                for _ in 0..self.rng.random_range(1..30) {
                    self.now = self.now + Duration::from_millis(50);
                    self.node.handle_timeout(self.now);
                }
            }
            16..19 => {
                self.latest[account].balance = U256::from(self.rng.random_range(0..20) * COIN);
                self.edited.push(account);
                self.stage();
            }
            19 => {
                self.latest[account].nonce =
                    self.latest[account].nonce.saturating_add_signed(self.rng.random_range(-2..3));
                self.edited.push(account);
                self.stage();
            }
            20 => _ = self.node.drop_transactions(self.now, |tx| tx.sender == address(account) && tx.hash[0] < 128),
            21 => self.snapshots.push((self.node.save(self.now), self.latest, self.edited.clone())),
            22 => {
                let Some((saved, latest, edited)) = self.snapshots.pop() else { return };
                self.node.go_back(self.now, saved);
                (self.latest, self.edited) = (latest, edited);
                self.stage();
            }
            _ => {
                let (parent, latest) = self.stored.get(self.node.head().parent);
                self.node.roll_back(self.now, parent.header);
                (self.latest, self.edited) = (latest, Vec::new());
                self.stage();
            }
        }
    }
}

#[test]
fn cheats_leave_the_pool_whole_and_no_promise_that_a_block_cannot_keep() {
    let mut promises_kept = 0;
    for seed in 0..500 {
        println!("seed {seed}");
        let mut run = Run::new(seed);
        for _ in 0..120 {
            run.step();
            while run.node.poll().is_some() {}
            assert_eq!(run.node.check(), Ok(()));
        }
        promises_kept += run.promises_kept;
    }
    assert!(promises_kept > 100, "{promises_kept}");
}
