use super::*;
use crate::{RrsLadder, testing::*};

#[test]
fn rrs_is_both_variants_of_the_paper() {
    let table = |threshold: u32| {
        let mut params = lone_params();
        params.nimble.as_mut().unwrap().ageing_threshold = threshold;
        Vec::from_iter((0..=threshold).map(|age| rrs(&params, Age(age))))
    };
    assert_eq!(table(4), [0, 0, 4, 4, 4]);
    assert_eq!(table(10), [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4]);
}

#[test]
fn a_ladder_sets_rrs_while_a_holder_is_red_and_never_after() {
    let table = |threshold: u32, rungs: &[u64]| {
        let mut view = Bench::new().view;
        view.params.nimble.as_mut().unwrap().ageing_threshold = threshold;
        view.ladder = Some(RrsLadder::new(rungs, rungs[rungs.len() - 1]).unwrap());
        Vec::from_iter((0..=threshold).map(|age| rrs_of(&view, Age(age))))
    };
    assert_eq!(table(8, &[0, 1, 3, 4]), [0, 0, 1, 1, 3, 3, 4, 4, 4]);
    // Ladders for another AT or C.
    assert_eq!(table(6, &[0, 1, 2, 3, 4]), [0, 0, 1, 1, 4, 4, 4]);
    assert_eq!(table(6, &[0, 9, 12]), [0, 0, 4, 4, 4, 4, 4]);
}

#[test]
fn a_block_with_a_rival_needs_rrs_blocks_on_top_and_the_branch_below_it_still_counts() {
    let mut bench = Bench::new();
    let holder = bench.hold(payment(1, 0));
    bench.pool.set_age(holder, Age(4));
    let below = bench.add_block(Header::default(), vec![]);
    let with_rival = bench.add_block(below, vec![rival_of(&payment(1, 0))]);
    let one_on_top = bench.add_block(with_rival, vec![]);
    assert_eq!(better_head(&bench.view, &bench.pool), Some(below));
    let two_on_top = bench.add_block(one_on_top, vec![]);
    assert_eq!(better_head(&bench.view, &bench.pool), Some(two_on_top));
}

#[test]
fn the_holder_itself_needs_no_blocks_on_top_and_a_tie_goes_to_the_first_seen() {
    let mut bench = Bench::new();
    let holder = bench.hold(payment(1, 0));
    bench.pool.set_age(holder, Age(10));
    let first = bench.add_block(Header::default(), vec![payment(1, 0)]);
    bench.add_block(Header::default(), vec![]);
    assert_eq!(better_head(&bench.view, &bench.pool), Some(first));
}
