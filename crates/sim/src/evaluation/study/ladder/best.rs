//! The best ladders of each length, given what each step costs.

/// A ladder's rungs so far, and the costs of its steps, greatest first.
#[derive(Clone)]
struct Climb {
    rungs: Vec<u64>,
    costs: Vec<f64>,
}

impl Climb {
    fn to(mut self, rung: u64, cost: f64) -> Self {
        self.rungs.push(rung);
        self.costs.insert(self.costs.partition_point(|other| *other > cost), cost);
        self
    }
}

/// The `count` best of all ladders with this many rungs. The worst step decides, then the second worst, and so on.
pub(super) fn best(length: usize, depth: u64, count: usize, cost: impl Fn(u64, u64) -> f64) -> Vec<Vec<u64>> {
    // One more step keeps the order of two ladders, so only the best ways to each rung need be kept.
    let mut climbs = vec![Climb { rungs: vec![0], costs: Vec::new() }];
    for position in 1..length {
        let ways_to = |high: u64| {
            let below = climbs.iter().filter(|climb| climb.rungs[position - 1] < high);
            let mut ways: Vec<_> =
                below.map(|climb| climb.clone().to(high, cost(climb.rungs[position - 1], high))).collect();
            ways.sort_by(|a, b| a.costs.partial_cmp(&b.costs).unwrap_or(std::cmp::Ordering::Equal));
            ways.into_iter().take(count)
        };
        climbs = (1..=depth).flat_map(ways_to).collect();
    }
    climbs.into_iter().map(|climb| climb.rungs).filter(|rungs| rungs.last() == Some(&depth)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_grow_where_high_ones_are_cheaper() {
        let cost = |low: u64, high: u64| (high - low) as f64 / (low + 1) as f64;
        assert_eq!(best(4, 7, 1, cost), [[0, 1, 3, 7]]);
        assert_eq!(best(3, 4, 9, cost), [[0, 1, 4], [0, 2, 4], [0, 3, 4]]);
        assert!(best(6, 4, 1, cost).is_empty());
    }
}
