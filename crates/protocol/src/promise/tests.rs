use super::*;
use crate::testing::*;

/// When each of these holders is promised, in units of D, if the node is healthy from `healthy_from`.
fn promised_at<const N: usize>(bench: &mut Bench, ids: [Id; N], healthy_from: u32) -> [Option<u64>; N] {
    let (mut promises, mut monitor) = (Promises::default(), Monitor::new(&bench.view.params, Time(0)));
    promises.measure_room(&bench.view, &bench.pool, &Admission::default(), false);
    promises.hear(ids.iter().map(|id| News::Changed(bench.pool[*id].tx.sender)));
    for delays in 0..30 {
        bench.set_time(delays);
        monitor.judge(&bench.view, delays < healthy_from);
        promises.make_due(&bench.view, &monitor, &mut bench.pool, &mut Ageing::default(), &mut bench.outbox);
    }
    ids.map(|id| bench.pool[id].promised_at().map(|millis| millis / 100))
}

#[test]
fn a_promise_needs_a_whole_window_of_health() {
    for healthy_from in [0, 7] {
        let mut bench = Bench::new();
        let id = bench.start(payment(1, 0));
        assert_eq!(promised_at(&mut bench, [id], healthy_from), [Some(u64::from(healthy_from) + 10)]);
    }
}

#[test]
fn a_promise_waits_for_the_nonce_before_it_and_for_promised_money() {
    let mut bench = Bench::new();
    let frozen = bench.hold(payment(1, 0));
    let [next, unfunded] = [payment(1, 1), payment(POOR, 0)].map(|tx| bench.start(tx));
    assert_eq!(promised_at(&mut bench, [frozen, next, unfunded], 0), [None; 3]);

    let mut bench = Bench::new();
    let spend = bench.start(payment(POOR, 0));
    let funding = bench.start(transfer(1, POOR));
    assert_eq!(promised_at(&mut bench, [spend, funding], 0), [Some(10); 2]);
}
