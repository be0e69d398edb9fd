//! When an Ethash miner waits. Timestamps must rise, so blocks found faster than one a second would soon be in peers'
//! future. A miner never waits for the clock to reach the head, or one hostile block could stop it for 15 s.

use alloy_primitives::B256;
use std::time::{Duration, Instant};

const STEP: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Pacing {
    /// The head, and until when it is not built on.
    pause: Option<(B256, Instant)>,
}

impl Pacing {
    /// The end of the pause on a head that is dated ahead. There is one only if the head is `hurried`: dated as early
    /// as its parent allows.
    pub(super) fn until(&mut self, head: B256, now: Instant, hurried: impl FnOnce() -> bool) -> Option<Instant> {
        self.pause.take_if(|(paused, _)| *paused != head);
        let (_, until) = *self.pause.get_or_insert_with(|| (head, if hurried() { now + STEP } else { now }));
        (now < until).then_some(until)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_head_that_is_dated_ahead_costs_at_most_a_second() {
        let (mut pacing, start) = (Pacing::default(), Instant::now());
        let [forged, hurried] = [1, 2].map(B256::repeat_byte);
        assert_eq!(pacing.until(forged, start, || false), None);
        assert_eq!(pacing.until(hurried, start, || true), Some(start + STEP));
        assert_eq!(pacing.until(hurried, start + STEP / 2, || true), Some(start + STEP));
        assert_eq!(pacing.until(hurried, start + STEP, || true), None);
    }
}
