//! What whole nodes say of payments, and what the chain shows of them.

use super::{Chain, index_of, real::Real, tokens::balance_slot};
use alloy_primitives::{Address, B256, U256};
use nimble_chain::State;
use nimble_payments::{Doubt, Order, Payments, Rule, TokenPolicy};
use nimble_protocol::Protocol;

const READABLE: &str = "the simulator's own states can be read";

fn read(state: &State, token: Address, slot: B256) -> U256 {
    state.storage(token, slot.into()).expect(READABLE)
}

impl Chain {
    fn real(&self) -> &Real {
        self.real.as_ref().expect("only whole nodes have payments")
    }

    /// What a node judges payments with when it starts.
    pub(crate) fn new_judge(&self, removed_rule: Option<Rule>) -> Payments {
        let mut judge = Payments::new(self.real().chain.clone(), TokenPolicy::default());
        removed_rule.into_iter().for_each(|rule| judge.remove_rule(rule));
        judge
    }

    /// Whether a node reports a transaction as a promised payment.
    pub(crate) fn ask_promise(&self, judge: &Payments, node: &Protocol, hash: B256) -> Result<(), Doubt> {
        let mut pool = node.relied_on_by(hash, true);
        (pool.committed, pool.head) = (self.real().own_hash(pool.committed), self.real().own_hash(pool.head));
        pool.get(hash).ok_or(Doubt::Unpromised)?;
        judge.promise(&pool, hash)
    }

    /// What a node reports that a transaction delivered in one of its blocks.
    pub(crate) fn ask_outcome(&self, judge: &Payments, block: B256, hash: B256) -> Result<Order, Doubt> {
        judge.outcome(self.real().own_hash(block), self.position(block, hash))
    }

    fn position(&self, block: B256, hash: B256) -> usize {
        let place = self.inclusions[&hash].iter().find(|(index, _)| *index == index_of(block));
        place.expect("the block has the transaction").1
    }

    /// A slot of a token after a block.
    pub(crate) fn token_slot(&self, block: B256, token: Address, slot: B256) -> U256 {
        read(&self.real().chain.state(self.real().own_hash(block)).expect(READABLE), token, slot)
    }

    /// How much a transaction in a block raised the slot of its payee's tokens. A payment to oneself raises nothing,
    /// so there the receipt decides.
    pub(crate) fn tokens_delivered(&self, block: B256, hash: B256, token: Address, order: Order) -> U256 {
        let (chain, own, index) = (&self.real().chain, self.real().own_hash(block), self.position(block, hash));
        if order.from == order.to {
            return if chain.receipts(own).expect(READABLE)[index].is_success() { order.amount } else { U256::ZERO };
        }
        let stored = chain.block(own).expect(READABLE);
        let balance = |index| read(&chain.state_before(&stored, index).expect(READABLE), token, balance_slot(order.to));
        balance(index + 1).saturating_sub(balance(index))
    }
}
