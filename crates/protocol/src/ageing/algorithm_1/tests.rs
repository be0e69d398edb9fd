use super::*;
use crate::testing::*;

#[test]
fn an_age_counts_whole_delays_up_to_green_and_never_falls_below_its_floor() {
    let params = lone_params();
    let clock = Clock { floor: Age(2), since: Some(Time(0)) };
    let ages = [0, 299_999, 300_000, 5_000_000].map(|now| age(&params, clock, Time(now)).0);
    assert_eq!((ages, green_at(&params, Time(0))), ([2, 2, 3, 10], Time(1_000_000)));
    let colors = [7, 8, 9, 10].map(|age| color(&params, Age(age)));
    assert_eq!(colors, [Color::Red, Color::Yellow, Color::Yellow, Color::Green]);
}

#[test]
fn the_first_transaction_for_a_slot_makes_any_other_a_rival() {
    let (mut bench, tx) = (Bench::new(), payment(1, 0));
    assert_eq!(upon_receiving(&bench.view, &bench.pool, &tx), Arrival::First);
    let holder = bench.hold(tx.clone());
    let arrivals = [tx.clone(), rival_of(&tx), payment(1, 1)].map(|tx| upon_receiving(&bench.view, &bench.pool, &tx));
    assert_eq!(arrivals, [Arrival::Copy(holder), Arrival::Rival { holder }, Arrival::First]);
}

#[test]
fn only_a_firm_holder_without_a_rival_may_age() {
    let mut bench = Bench::new();
    let [ready, firm, contested] = [1, 2, 3].map(|sender| bench.hold(payment(sender, 0)));
    bench.pool.set_footing(ready, Footing::Ready);
    bench.pool.set_footing(firm, Footing::Firm);
    bench.pool.set_contested(contested, rival_of(&payment(3, 0)));
    assert_eq!([ready, firm, contested].map(|id| may_age(&bench.pool[id])), [false, true, false]);
}
