use super::*;
use crate::testing::*;

/// Gives holders their clocks at these multiples of D, and returns their ages at `until`.
fn ages<const N: usize>(bench: &mut Bench, ageing: &mut Ageing, starts: [(Id, u32); N], until: u32) -> [u32; N] {
    for (id, at) in starts {
        bench.set_time(at);
        assert_eq!(ageing.follow_footing(&bench.view, &mut bench.pool, id), Some(ClockChange::Started));
    }
    bench.set_time(until);
    ageing.catch_up(&bench.view, &mut bench.pool);
    starts.map(|(id, _)| bench.pool[id].age().0)
}

#[test]
fn a_frozen_holder_keeps_its_age_and_holds_the_next_nonce_to_it() {
    let (mut bench, mut ageing) = (Bench::new(), Ageing::default());
    let ids = [payment(1, 0), payment(1, 1), payment(2, 0)].map(|tx| bench.hold(tx));
    ages(&mut bench, &mut ageing, ids.map(|id| (id, 0)), 1);
    bench.set_time(3);
    ageing.freeze(&bench.view, &mut bench.pool, ids[0]);
    ages(&mut bench, &mut ageing, [], 7);
    assert_eq!(ids.map(|id| bench.pool[id].age().0), [3, 3, 7]);
}

#[test]
fn a_holder_is_no_older_than_the_transfer_that_funds_it() {
    let (mut bench, mut ageing) = (Bench::new(), Ageing::default());
    let (spend, funding) = (bench.hold(payment(POOR, 0)), bench.hold(transfer(1, POOR)));
    assert_eq!(ages(&mut bench, &mut ageing, [(spend, 0), (funding, 4)], 6), [2, 2]);
}

#[test]
fn a_dependency_that_commits_unpromised_ages_from_its_commit() {
    let (mut bench, mut ageing) = (Bench::new(), Ageing::default());
    let id = bench.hold(payment(1, 0));
    ages(&mut bench, &mut ageing, [(id, 0)], 1);
    ageing.age_dependency_from_commit(&bench.view, &mut bench.pool, id, Age(2));
    let later = [3, 6].map(|until| {
        ages(&mut bench, &mut ageing, [], until);
        bench.pool[id].age().0
    });
    assert_eq!(later, [2, 5]);
}
