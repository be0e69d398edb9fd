//! Simulated mining. Finding a block is memoryless, so an exponential timer stands in for hashing.

use std::time::Duration;

use rand::Rng;
use rand_distr::Exp1;

/// The longest delay, 30 years. Unlike `Duration::MAX`, it can be added to an `Instant`.
pub const NEVER: Duration = Duration::from_secs(30 * 365 * 24 * 3600);

/// Draws the time to the next block of a miner with `share` of a network whose mean is `block_time`.
///
/// A share that is not above zero gives [`NEVER`].
pub fn delay(rng: &mut impl Rng, block_time: Duration, share: f64) -> Duration {
    if share.is_nan() || share <= 0.0 {
        return NEVER;
    }
    let seconds = rng.sample::<f64, _>(Exp1) * block_time.as_secs_f64() / share;
    Duration::try_from_secs_f64(seconds).map_or(NEVER, |delay| delay.min(NEVER))
}

#[cfg(test)]
mod tests {
    use rand::{SeedableRng, rngs::StdRng};

    use super::*;

    const BLOCK_TIME: Duration = Duration::from_secs(2);

    #[test]
    fn delays_are_exponential_around_block_time_over_share() {
        let mut rng = StdRng::seed_from_u64(1);
        let draws: Vec<f64> = (0..50_000).map(|_| delay(&mut rng, BLOCK_TIME, 0.25).as_secs_f64()).collect();
        let mean = draws.iter().sum::<f64>() / draws.len() as f64;
        let above_mean = draws.iter().filter(|&&seconds| seconds > 8.0).count() as f64 / draws.len() as f64;
        assert!((mean - 8.0).abs() < 0.2, "{mean}");
        assert!((above_mean - (-1f64).exp()).abs() < 0.01, "{above_mean}");
    }

    #[test]
    fn a_miner_without_power_never_fires() {
        let mut rng = StdRng::seed_from_u64(1);
        for share in [0.0, -1.0, f64::NAN, 1e-15, f64::MIN_POSITIVE] {
            assert_eq!(delay(&mut rng, BLOCK_TIME, share), NEVER, "{share}");
        }
        assert!(std::time::Instant::now().checked_add(NEVER).is_some());
    }
}
