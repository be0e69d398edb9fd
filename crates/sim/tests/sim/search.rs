//! The random search.

use nimble_sim::{PaymentSearch, check_range, replay};
use std::{cell::RefCell, rc::Rc};

#[test]
fn random_attacks_break_no_property() {
    let summary = check_range(0..400, || ()).unwrap_or_else(|violation| panic!("{violation}"));
    // A search that promised nothing, or mostly left the assumptions, would pass without showing anything.
    assert!(summary.promised > summary.runs && summary.contested > summary.runs, "{summary}");
    assert!(summary.refusals > 0 && summary.faults > 0, "{summary}");
    assert!(summary.outside() * 20 < summary.runs, "{summary}");
}

#[test]
fn random_attacks_on_whole_nodes_break_no_property() {
    let tally = PaymentSearch::default().check_range(0..40, || ()).unwrap_or_else(|violation| panic!("{violation}"));
    let summary = tally.summary;
    assert!(tally.payments > tally.token_payments + summary.runs, "{tally}");
    assert!(tally.token_payments > summary.runs && tally.dependent_payments > 0, "{tally}");
    assert!(summary.promised > summary.runs && summary.contested > summary.runs, "{summary}");
    assert!(summary.outside() * 10 < summary.runs, "{summary}");
}

#[test]
fn a_seed_replays_exactly() {
    let trace = |seed| {
        let lines = Rc::new(RefCell::new(Vec::new()));
        let sink = lines.clone();
        replay(seed, move |line| sink.borrow_mut().push(line.to_string())).unwrap();
        lines.take()
    };
    for seed in 0..20 {
        assert_eq!(trace(seed), trace(seed));
    }
    assert_ne!(trace(0), trace(1));
    assert!((0..100).any(|seed| trace(seed).iter().any(|line| line.contains("ladder 0,"))));
}
