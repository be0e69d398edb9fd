//! Each rule for payments is taken out in turn: a promised payment must then fall short, and arrive with the rule.

use nimble_payments::Rule;
use nimble_sim::PaymentSearch;

/// Searches from a seed that is known to notice. Any change to the search moves such seeds, so it may go further.
fn falls_short_without(rule: Rule, known_seed: u64) {
    let run = |removed_rule, seed| PaymentSearch { removed_rule }.check(seed);
    let falls_short = |seed: &u64| run(Some(rule), *seed).is_err_and(|it| it.facts.ends_with(" arrived"));
    let seed = (known_seed..known_seed + 3000).find(falls_short);
    let seed = seed.unwrap_or_else(|| panic!("no seed notices the lack of {rule:?}"));
    run(None, seed).unwrap_or_else(|violation| panic!("{violation}"));
}

macro_rules! noticed_by_the_search {
    ($($name:ident: $rule:ident at $seed:literal,)*) => {$(
        #[test]
        fn $name() {
            falls_short_without(Rule::$rule, $seed);
        }
    )*};
}

noticed_by_the_search! {
    without_promised_transaction: PromisedTransaction at 1,
    without_plain_payee: PlainPayee at 67,
    without_known_token: KnownToken at 57,
    without_committed_balance: CommittedBalance at 55,
    without_allowances: Allowances at 3,
    without_unlogged_allowances: UnloggedAllowances at 109,
    without_earlier_transfers: EarlierTransfers at 3,
    without_earlier_approvals: EarlierApprovals at 3,
    without_earlier_calls: EarlierCalls at 35,
    without_promised_income: PromisedIncome at 47,
    without_worst_case: WorstCase at 9,
}
