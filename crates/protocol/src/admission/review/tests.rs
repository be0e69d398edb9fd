use super::*;
use crate::{Refusal, Time, testing::*};

/// Admission with the parts that it touches, and no others.
struct Parts {
    bench: Bench,
    monitor: Monitor,
    admission: Admission,
    ageing: Ageing,
    relay: Relay,
}

impl Parts {
    fn new() -> Self {
        let (bench, relay) = (Bench::new(), Relay::new(Time(0)));
        let monitor = Monitor::new(&bench.view.params, Time(0));
        Self { bench, monitor, admission: Admission::default(), ageing: Ageing::default(), relay }
    }

    fn submit(&mut self, tx: std::sync::Arc<crate::Transaction>) -> Result<(), Refusal> {
        let Self { bench: Bench { view, pool, outbox }, monitor, admission, ageing, relay } = self;
        let mut review = Review { view, monitor, admission, pool, ageing, relay, outbox };
        let result = review.receive_local(tx);
        review.finish();
        pool.check().and_then(|()| admission.check(view, pool)).unwrap();
        result
    }

    fn entry(&self, tx: &crate::Transaction) -> &Entry {
        self.bench.pool.find(tx.hash).unwrap()
    }
}

#[test]
fn a_gap_keeps_a_transaction_queued_and_its_clock_starts_when_the_gap_is_filled() {
    let (mut parts, later) = (Parts::new(), payment(1, 1));
    parts.submit(later.clone()).unwrap();
    assert!(!parts.entry(&later).holds());
    parts.bench.set_time(3);
    parts.submit(payment(1, 0)).unwrap();
    assert_eq!(
        (parts.entry(&later).footing(), parts.entry(&later).clock().since),
        (Footing::Clear, Some(Time(300_000)))
    );
    assert!(parts.admission.take_news().any(|news| news == News::Changed(later.sender)));
}

#[test]
fn a_rival_freezes_the_holder_and_below_age_2_stops_what_relies_on_it() {
    for (age, footing) in [(1, Footing::Ready), (2, Footing::Firm)] {
        let (mut parts, funding, spend) = (Parts::new(), transfer(1, POOR), payment(POOR, 0));
        parts.submit(funding.clone()).and_then(|()| parts.submit(spend.clone())).unwrap();
        parts.bench.set_time(age);
        assert!(matches!(parts.submit(rival_of(&funding)), Err(Refusal::Conflict { .. })));
        assert_eq!(parts.entry(&funding).clock(), crate::pool::Clock { floor: Age(age), since: None });
        assert_eq!((parts.entry(&spend).footing(), parts.entry(&spend).clock().since.is_some()), (footing, age == 2));
    }
}
