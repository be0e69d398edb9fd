//! What blocks can hold, now and after each fork.

use crate::signed;
use alloy_eips::{eip1559::INITIAL_BASE_FEE, eip7702::constants::EIP7702_DELEGATION_DESIGNATOR};
use alloy_primitives::{Address, B256};
use nimble_chain::{Chain, MAX_BODY_SIZE, USUAL_TIP};
use nimble_protocol::{Terms, Transaction, Validity};

/// An eighth of this rounds down to nothing, so even an empty block leaves it as it is.
const LEAST_BASE_FEE: u128 = 7;

/// The terms of a stored block's children.
pub fn terms(chain: &Chain, block: B256) -> Option<Terms> {
    let (spec, header) = (chain.spec(), chain.header(block)?);
    let mut terms = Terms::default();
    terms.block = block;
    terms.gas_limit = header.gas_limit;
    terms.cheats = spec.has_cheats();
    if terms.cheats {
        // Under `maxPromiseGas` the node promises nothing, and only the block builder heeds the limit.
        let chosen = chain.next_block().gas_limit.unwrap_or(header.gas_limit);
        terms.gas_limit = chosen.max(spec.nimble().map_or(0, |section| section.max_promise_gas));
    }
    terms.bytes = MAX_BODY_SIZE as u64;
    terms.usual_tip = USUAL_TIP;
    terms.least_cap = if spec.genesis().config.london_block.is_some() { LEAST_BASE_FEE } else { 0 };
    terms.forks_ahead = spec.rule_changes(&header).count();
    terms.awaited_block = Some(spec.activation_block()).filter(|first| header.number < *first);
    Some(terms)
}

/// Under which rules a block can hold a transaction.
pub fn validity(chain: &Chain, committed: &Terms, head: &Terms, transaction: &Transaction) -> Option<Validity> {
    let (spec, tx) = (chain.spec(), signed(transaction));
    if !spec.has_cheats() && is_contract(chain, committed.block, transaction.sender)? {
        return Some(Validity::Ended);
    }
    let answers = |block: B256| {
        let header = chain.header(block)?;
        let rules = std::iter::once((header.number + 1, header.timestamp)).chain(spec.rule_changes(&header));
        let valid = |(number, timestamp)| spec.check_transaction(&tx, number, timestamp, u64::MAX).is_ok();
        Some((rules.map(valid).collect::<Vec<bool>>(), header))
    };
    let (from_committed, header) = answers(committed.block)?;
    // London starts the base fee far above none, in one step.
    let london_ahead = spec.genesis().config.london_block.is_some() && spec.next_base_fee(&header).is_none();
    let priced_out = london_ahead && transaction.fee_cap < INITIAL_BASE_FEE.into();
    Some(if !from_committed.contains(&false) && !priced_out {
        Validity::Lasting
    } else if answers(head.block)?.0.contains(&true) {
        Validity::Passing
    } else {
        Validity::Ended
    })
}

/// By EIP-3607 an account with code of its own can send nothing, though a genesis can give it a known key.
fn is_contract(chain: &Chain, block: B256, address: Address) -> Option<bool> {
    let code = chain.state(block)?.code(address).ok()?;
    Some(!code.is_empty() && !code.starts_with(&EIP7702_DELEGATION_DESIGNATOR))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::describe;
    use alloy_consensus::{SignableTransaction, TxEnvelope, TxLegacy, transaction::Recovered};
    use alloy_primitives::{Signature, U256};
    use nimble_chain::{ChainOptions, ChainSpec};
    use serde_json::{Value, json};

    const CONTRACT: Address = Address::repeat_byte(0xcc);
    const OWNER: Address = Address::repeat_byte(0xaa);

    /// The validity of a transfer at the genesis of a Berlin chain with these later forks.
    fn judge(mut config: Value, sender: Address, gas_limit: u64, gas_price: u128) -> Validity {
        for fork in "homestead eip150 eip155 eip158 byzantium constantinople petersburg istanbul berlin".split(' ') {
            config[format!("{fork}Block")] = json!(0);
        }
        (config["chainId"], config["poisson"]) = (json!(1337), json!({ "blockTimeMs": 1000 }));
        let alloc = json!({ CONTRACT.to_string(): { "balance": "0x0", "code": "0x00" } });
        let genesis = json!({ "config": config, "alloc": alloc, "difficulty": 1, "gasLimit": 30_000_000 });
        let (spec, dir) = (ChainSpec::from_json(&genesis.to_string()).unwrap(), tempfile::tempdir().unwrap());
        Chain::init(dir.path(), &spec).unwrap();
        let chain = Chain::open(dir.path(), ChainOptions::default()).unwrap();

        let tx = TxLegacy { chain_id: Some(1337), gas_limit, gas_price, to: OWNER.into(), ..TxLegacy::default() };
        let envelope = TxEnvelope::from(tx.into_signed(Signature::new(U256::ONE, U256::ONE, false)));
        let tx = describe(&chain, Recovered::new_unchecked(envelope, sender).into(), true);
        let terms = terms(&chain, spec.genesis_hash()).unwrap();
        validity(&chain, &terms, &terms, &tx).unwrap()
    }

    #[test]
    fn before_london_only_a_price_that_covers_its_first_base_fee_lasts() {
        let prices = [999_999_999, 1_000_000_000].map(|wei| judge(json!({ "londonBlock": 9 }), OWNER, 21_000, wei));
        assert_eq!(prices, [Validity::Passing, Validity::Lasting]);
        assert_eq!(judge(json!({}), OWNER, 21_000, 0), Validity::Lasting);
    }

    #[test]
    fn gas_that_osaka_forbids_lasts_only_until_then() {
        let forks = |osaka| json!({ "londonBlock": 0, "shanghaiTime": 0, "cancunTime": 0, "pragueTime": 0, "osakaTime": osaka });
        let cases = [(9, 1 << 24), (9, (1 << 24) + 1), (0, (1 << 24) + 1)];
        let answers = cases.map(|(osaka, gas)| judge(forks(osaka), OWNER, gas, 7));
        assert_eq!(answers, [Validity::Lasting, Validity::Passing, Validity::Ended]);
    }

    #[test]
    fn a_contract_can_send_nothing() {
        assert_eq!(judge(json!({}), CONTRACT, 21_000, 7), Validity::Ended);
    }
}
