//! The bounds. `docs/model-checking.md` has a row for each.

use super::{
    bound::{
        Bound,
        Move::{self, Forge, Mine, Submit, Whisper},
    },
    cast::{Gossip, Reliance, Tx},
    node::Sight,
    properties::{
        Property,
        Situation::{self, *},
    },
    search::search,
    trace::tell,
};
use crate::Rule;
use std::collections::HashSet;

const PAYMENT: Move = Submit(Tx::Payment);
const DEPENDANT: Move = Submit(Tx::Dependant);
/// A node keeps a peer's dependant even if it has no money yet.
const EARLY_DEPENDANT: Move = Whisper(Gossip::One(Tx::Dependant));
const RIVAL: Move = Whisper(Gossip::One(Tx::Rival));
const DEPENDANTS_RIVAL: Move = Whisper(Gossip::One(Tx::DependantsRival));

/// No state breaks a property, and some have a promise, a conflict, a commit and each of these situations.
#[track_caller]
fn holds(bound: &Bound, situations: &[Situation]) {
    let summary = search(bound, &Property::ALL, &mut |_, _| ()).unwrap_or_else(|fault| panic!("\n{}", tell(&fault)));
    println!(
        "{} states, {}",
        summary.states,
        if summary.dropped_copies { "copies left out" } else { "with all messages" }
    );
    for situation in [Promise, Conflict, PromiseCommitted, Discard].iter().chain(situations) {
        assert!(summary.met.contains(situation), "no state has {situation:?}");
    }
}

/// The trace of the first fault in a property, where nodes lack a rule.
#[track_caller]
fn fault_without(rule: Rule, property: Property, bound: Bound) -> String {
    let bound = Bound { removed_rule: Some(rule), ..bound };
    let fault = search(&bound, &[property], &mut |_, _| ()).expect_err("the rule is needed");
    let trace = tell(&fault);
    println!("{trace}");
    assert_eq!(fault.property, Some(property));
    trace
}

fn rival_at_any_time() -> Bound {
    Bound::new(2, &[(PAYMENT, 0..=0), (RIVAL, 0..=8)])
}

fn with_dependant(reliance: Reliance) -> Bound {
    Bound { reliance, ..Bound::new(2, &[(PAYMENT, 0..=0), (DEPENDANT, 0..=0), (RIVAL, 0..=8)]) }
}

fn two_late_blocks() -> Bound {
    Bound::new(1, &[(PAYMENT, 0..=0), (Forge, 4..=4), (Mine, 4..=4)])
}

#[test]
fn a_payment_a_dependant_and_their_rivals() {
    let moves = [(PAYMENT, 0..=0), (DEPENDANT, 0..=0), (RIVAL, 2..=5), (DEPENDANTS_RIVAL, 3..=3)];
    holds(&Bound::new(2, &moves), &[DependantPromised, FrozenYellow]);
}

#[test]
fn each_kind_of_dependant() {
    for reliance in [Reliance::Hash, Reliance::Nonce, Reliance::Money] {
        holds(&with_dependant(reliance), &[DependantPromised, Split, FrozenYellow]);
    }
}

#[test]
fn a_ladder_with_growing_steps() {
    let moves = [(PAYMENT, 0..=0), (DEPENDANT, 0..=0), (RIVAL, 0..=10)];
    holds(&Bound::with_ladder(&[0, 1, 3, 6], &moves), &[DependantPromised, FrozenYellow]);
}

#[test]
fn half_delays_and_slow_heartbeats() {
    holds(&Bound { grain: 2, slow_heartbeats: true, ..rival_at_any_time() }, &[Split, FrozenYellow]);
}

#[test]
fn blocks() {
    holds(&Bound::new(1, &[(PAYMENT, 0..=0), (Forge, 0..=6)]), &[Split, FrozenYellow, Refusal]);
    holds(&Bound::new(1, &[(PAYMENT, 0..=0), (RIVAL, 0..=6), (Mine, 0..=6)]), &[Split, FrozenYellow]);
    holds(&two_late_blocks(), &[Refusal]);
}

#[test]
fn without_flooding_a_rival_freezes_only_the_node_that_it_is_shown() {
    let trace = fault_without(Rule::FloodConflicts, Property::GreenIsYellow, rival_at_any_time());
    assert!(trace.contains("6D: property 2: the payment is green at node"), "{trace}");
    // The payment, its two relays, the copy that each of those causes, the rival and the fault.
    assert_eq!(trace.lines().count(), 7, "{trace}");
    fault_without(Rule::FloodConflicts, Property::CloseRrs, rival_at_any_time());
}

#[test]
fn without_the_caps_a_dependant_ages_past_its_frozen_payment() {
    for reliance in [Reliance::Hash, Reliance::Nonce] {
        let trace = fault_without(Rule::DependencyCap, Property::GreenIsYellow, with_dependant(reliance));
        assert!(trace.contains("freezes the payment at age 1"), "{trace}");
        assert!(trace.contains("6D: property 2: the dependant is green at node"), "{trace}");
    }
    fault_without(Rule::DependencyCap, Property::CloseRrs, with_dependant(Reliance::Hash));
    fault_without(Rule::FundingCap, Property::GreenIsYellow, with_dependant(Reliance::Money));
}

#[test]
fn properties_1_and_3_can_fail_too() {
    fault_without(Rule::KeepOrphaned, Property::PromiseKept, two_late_blocks());
    fault_without(Rule::PromiseOrder, Property::CausalOrder, with_dependant(Reliance::Hash));
}

/// The number of states, and all that users can see in them, under any names of the nodes.
fn all_sights(bound: &Bound) -> (usize, HashSet<(u8, [Sight; 3])>) {
    let mut seen = HashSet::new();
    let summary = search(bound, &Property::ALL, &mut |model, state| {
        // Blocks are numbered in the order in which a search meets them.
        seen.insert((state.tick, model.sights(state).map(|sight| Sight { head: 0, ..*sight })));
    });
    let turns = |(tick, [a, b, c]): (u8, [Sight; 3])| [[a, b, c], [b, c, a], [c, a, b]].map(|sights| (tick, sights));
    (summary.unwrap().states, seen.into_iter().flat_map(turns).collect())
}

#[test]
fn leaving_out_copies_and_merging_alike_states_hides_nothing() {
    for other in [(RIVAL, 0..=6), (EARLY_DEPENDANT, 0..=0), (Forge, 1..=1)] {
        let bound = Bound::new(1, &[(PAYMENT, 0..=0), other]);
        let (few, reduced) = all_sights(&bound);
        let (many, whole) = all_sights(&Bound { drops_copies: false, merges_alike: false, ..bound });
        println!("{few} states in place of {many}");
        assert!(few * 10 < many && reduced == whole, "{} sights in place of {}", reduced.len(), whole.len());
    }
}

mod large {
    use super::*;

    fn all_four(reliance: Reliance) {
        let moves = [(PAYMENT, 0..=0), (DEPENDANT, 0..=0), (RIVAL, 0..=8), (DEPENDANTS_RIVAL, 0..=8)];
        holds(&Bound { reliance, ..Bound::new(2, &moves) }, &[DependantPromised, Split, FrozenYellow]);
    }

    #[test]
    #[ignore = "a large bound"]
    fn all_four_by_hash() {
        all_four(Reliance::Hash);
    }

    #[test]
    #[ignore = "a large bound"]
    fn all_four_by_nonce() {
        all_four(Reliance::Nonce);
    }

    #[test]
    #[ignore = "a large bound"]
    fn all_four_by_money() {
        all_four(Reliance::Money);
    }

    #[test]
    #[ignore = "a large bound"]
    fn half_delays_with_a_dependant() {
        holds(&Bound { grain: 2, ..with_dependant(Reliance::Hash) }, &[DependantPromised, Split, FrozenYellow]);
    }

    #[test]
    #[ignore = "a large bound"]
    fn a_correct_and_a_hostile_block() {
        holds(&Bound::new(1, &[(PAYMENT, 0..=0), (Forge, 0..=6), (Mine, 0..=6)]), &[Split, FrozenYellow, Refusal]);
    }

    #[test]
    #[ignore = "a large bound"]
    fn two_hostile_blocks_at_the_least_threshold() {
        let bound = Bound::new(2, &[(PAYMENT, 0..=0), (Forge, 2..=5), (Forge, 2..=5)]);
        holds(&Bound { threshold: 4, until: 6, ..bound }, &[FrozenYellow, Refusal]);
    }

    #[test]
    #[ignore = "a large bound"]
    fn a_dependant_whose_payment_commits_unpromised() {
        let moves = [(PAYMENT, 0..=0), (DEPENDANT, 3..=4), (RIVAL, 2..=2), (Mine, 4..=4), (Mine, 4..=4)];
        holds(&Bound { until: 10, ..Bound::new(1, &moves) }, &[DependantAlonePromised]);
    }

    #[test]
    #[ignore = "a large bound"]
    fn a_dependant_before_or_after_its_payment() {
        for reliance in [Reliance::Hash, Reliance::Nonce, Reliance::Money] {
            let moves = [(PAYMENT, 1..=1), (EARLY_DEPENDANT, 0..=3), (RIVAL, 0..=11)];
            holds(&Bound { reliance, until: 11, ..Bound::new(2, &moves) }, &[DependantPromised, Split, FrozenYellow]);
        }
    }

    #[test]
    #[ignore = "a large bound"]
    fn a_hostile_block_with_any_of_the_four() {
        let moves = [(PAYMENT, 0..=0), (DEPENDANT, 0..=0), (Forge, 0..=6)];
        holds(&Bound::new(1, &moves), &[DependantPromised, FrozenYellow, Refusal]);
    }
}
