//! The moves against property 9, for whole nodes.

use super::play::Play;
use crate::{
    Draft,
    ledger::tokens::{
        Coin::{approveCall, burnCall, setPausedCall, transferCall, transferFromCall},
        HOLDERS, PAUSABLE, PLAIN, PREAPPROVED, PULLER, allowance_slot, balance_slot,
    },
};
use alloy_primitives::{Address, B256, U256};
use alloy_sol_types::SolCall;
use nimble_protocol::Transaction;
use rand::Rng;
use std::{ops::Range, sync::Arc};

/// They start with ether and no tokens.
const NEWCOMERS: [u32; 2] = [15, 17];
/// Enough for any call, and little enough that several fit in what a block promises.
const AMPLE_GAS: u64 = 64_000;
/// From too little for any transfer, through enough for a payee that has tokens, to enough for one that has none.
const TIGHT_GAS: Range<u64> = 30_000..58_000;

/// A transfer that was signed, sent or not.
#[derive(Clone, Copy)]
pub(super) struct Transfer {
    hash: B256,
    token: Address,
    from: Address,
    to: Address,
    amount: U256,
}

impl Play {
    /// Often that of the last transfer, so that moves meet.
    fn any_token(&mut self) -> Address {
        let last = self.transfers.last().map(|transfer| transfer.token).filter(|_| self.rng.random());
        last.unwrap_or_else(|| self.pick(&[PLAIN, PLAIN, PLAIN, PLAIN, PLAIN, PLAIN, PREAPPROVED, PAUSABLE]))
    }

    fn token_user(&mut self) -> Address {
        let number = self.pick(&[&HOLDERS[..], &NEWCOMERS].concat());
        self.sim.account(number)
    }

    /// The accounts that attack only with tokens, if this run has any.
    pub(super) fn token_attackers(&self) -> Vec<u32> {
        if self.has_tokens { [&HOLDERS[1..], &NEWCOMERS, &[PULLER]].concat() } else { Vec::new() }
    }

    /// A slot of a token at some node's head.
    fn token_slot(&mut self, token: Address, slot: B256) -> U256 {
        let node = self.any_node();
        self.sim.network().chain().token_slot(self.sim.head(node), token, slot)
    }

    /// A token, an account that mostly has some, and how many.
    fn holding(&mut self) -> (Address, Address, U256) {
        let token = self.any_token();
        let owners = [self.token_user(), self.token_user()];
        let [one, other] = owners.map(|owner| (token, owner, self.token_slot(token, balance_slot(owner))));
        if one.2.is_zero() { other } else { one }
    }

    /// Some tenths of a sum, or all of it.
    fn part_of(&mut self, sum: U256) -> U256 {
        sum * U256::from(self.pick(&[1, 1, 3, 4, 6, 7, 9, 10])) / U256::from(10)
    }

    /// A call of a token at its sender's next nonce.
    fn token_call(&mut self, token: Address, sender: Address, input: Vec<u8>) -> Draft {
        let nonce = self.next_slot(sender).nonce;
        self.sim.priced(Draft::pay(sender, nonce, token, 0)).gas(AMPLE_GAS).input(input)
    }

    /// Mostly shows it to every node, so that its sender's next call takes the next nonce.
    fn send_call(&mut self, draft: Draft) -> B256 {
        let tx = self.sign(draft);
        if self.rng.random_ratio(3, 4) {
            self.sim.nodes().for_each(|node| self.sim.whisper(node, &tx));
        } else {
            self.release(&tx);
        }
        tx.hash
    }

    fn transfer(&mut self, token: Address, from: Address, amount: U256, dependency: Option<B256>) -> Transfer {
        let to = self.token_user();
        let draft = self.token_call(token, from, transferCall { to, amount }.abi_encode());
        let hash = self.send_call(dependency.into_iter().fold(draft, Draft::after));
        let transfer = Transfer { hash, token, from, to, amount };
        self.transfers.push(transfer);
        transfer
    }

    fn recent_transfer(&mut self) -> Transfer {
        let back = self.rng.random_range(0..3);
        self.transfers.iter().rev().nth(back).copied().unwrap_or_else(|| self.pay_part())
    }

    fn pay_part(&mut self) -> Transfer {
        let (token, owner, balance) = self.holding();
        let amount = self.part_of(balance);
        self.transfer(token, owner, amount, None)
    }

    pub(super) fn pay_tokens(&mut self) {
        self.pay_part();
    }

    /// Two transfers that add up to all that their sender has, or to one token more.
    pub(super) fn overdraw_tokens(&mut self) {
        let (token, owner, balance) = self.holding();
        let first = self.part_of(balance);
        let rest = balance - first + U256::from(self.rng.random_range(0..2));
        self.transfer(token, owner, first, None);
        self.transfer(token, owner, rest, None);
    }

    pub(super) fn burn_and_pay(&mut self) {
        let (token, owner, balance) = self.holding();
        let [burnt, paid] = [(); 2].map(|()| self.part_of(balance));
        let burn = self.token_call(token, owner, burnCall { amount: burnt }.abi_encode());
        self.send_call(burn);
        self.transfer(token, owner, paid, None);
    }

    /// An approval, which may commit or be replaced by a smaller one, and a transfer that its spender races.
    pub(super) fn approve_and_pull(&mut self) {
        let ((token, owner, balance), spender) = (self.holding(), self.sim.account(PULLER));
        let [allowed, paid] = [(); 2].map(|()| self.part_of(balance));
        for amount in [allowed, U256::ZERO].into_iter().take(self.pick(&[1, 1, 1, 2])) {
            let approval = self.token_call(token, owner, approveCall { spender, amount }.abi_encode());
            self.send_call(approval);
            if !amount.is_zero() && self.rng.random() {
                let blocks = self.pick(&[1, self.depth + 1]);
                self.sim.mine_blocks(blocks);
            }
        }
        let victim = self.transfer(token, owner, paid, None);
        self.race(victim);
    }

    /// A new or recent transfer is raced by whoever can stop it.
    pub(super) fn front_run(&mut self) {
        let victim = if self.rng.random() { self.pay_part() } else { self.recent_transfer() };
        self.race(victim);
    }

    /// At once or about the promise, the puller takes all that it may or pauses the token, by a tip or a hostile block.
    fn race(&mut self, Transfer { token, from, .. }: Transfer) {
        let delays = self.pick(&[0.0, self.threshold + 1.0]);
        self.sim.wait(delays);
        let to = self.sim.account(PULLER);
        let [allowed, balance] = [allowance_slot(from, to), balance_slot(from)].map(|it| self.token_slot(token, it));
        let input = match token {
            PAUSABLE => setPausedCall { paused: true }.abi_encode(),
            _ => transferFromCall { from, to, amount: allowed.min(balance) }.abi_encode(),
        };
        let draft = self.token_call(token, to, input);
        if self.rng.random() {
            self.send_call(draft);
        } else {
            let blow = self.sign(draft);
            self.mine_first(blow);
        }
    }

    /// The hostile miner puts a call and its earlier nonces in a block, and may add empty ones.
    fn mine_first(&mut self, call: Arc<Transaction>) {
        let own = self.senders.signed.iter().filter(|tx| tx.sender == call.sender && tx.nonce < call.nonce);
        let (txs, node) = (own.chain([&call]).cloned().collect::<Vec<_>>(), self.any_node());
        self.forge(self.sim.head(node), &txs);
        // They bring its commit nearer while the victim waits.
        for _ in 0..self.pick(&[0, 0, self.depth - 1]) {
            self.forge(self.sim.head(node), &[]);
        }
    }

    pub(super) fn pause_token(&mut self) {
        let paused = self.rng.random_ratio(1, 3);
        let draft = self.token_call(PAUSABLE, self.sim.account(PULLER), setPausedCall { paused }.abi_encode());
        self.send_call(draft);
    }

    /// A payee passes on what it is being paid, with or without what it had, and mostly declares the dependency.
    pub(super) fn spend_tokens_on(&mut self) {
        let mut funding = if self.rng.random() { self.pay_part() } else { self.recent_transfer() };
        for _ in 0..self.rng.random_range(1..=3) {
            let Transfer { hash, token, to, amount, .. } = funding;
            let had = self.token_slot(token, balance_slot(to));
            let amount = self.pick(&[amount, amount + had, amount + had, amount + amount + had]);
            let dependency = self.rng.random_ratio(5, 6).then_some(hash);
            funding = self.transfer(token, to, amount, dependency);
        }
        // Without a block, the promises come before the first of them commits.
        let delays = self.pick(&[0.0, self.threshold + 2.0]);
        self.sim.wait(delays);
    }

    /// A transfer with little gas, to the zero address, with ether attached, or with its last byte cut off.
    pub(super) fn pay_tokens_oddly(&mut self) {
        let ((token, from, balance), oddity) = (self.holding(), self.rng.random_range(0..6));
        let (to, amount) = (if oddity == 0 { Address::ZERO } else { self.token_user() }, self.part_of(balance));
        let mut input = transferCall { to, amount }.abi_encode();
        input.truncate(input.len() - usize::from(oddity == 1));
        let gas = if oddity > 2 { self.rng.random_range(TIGHT_GAS) } else { AMPLE_GAS };
        let draft = Draft::pay(from, self.next_slot(from).nonce, token, u128::from(oddity == 2));
        self.send_call(self.sim.priced(draft).gas(gas).input(input));
        // A payee that empties its account makes the transfer cost more.
        if oddity > 3 {
            let all = self.token_slot(token, balance_slot(to));
            self.transfer(token, to, all, None);
        }
    }
}
