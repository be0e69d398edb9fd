//! The difficulty that a block must carry.

use alloy_consensus::{EMPTY_OMMER_ROOT_HASH, Header};
use alloy_primitives::U256;

/// The least difficulty that adjustment leads to.
pub const MIN_DIFFICULTY: U256 = U256::from_limbs([131_072, 0, 0, 0]);
/// One step of adjustment is the parent's difficulty over this.
const STEP_DIVISOR: u64 = 2048;
const MAX_STEPS_DOWN: u64 = 99;
/// Blocks between two doublings of the difficulty bomb.
const BOMB_PERIOD: u64 = 100_000;

/// The forks that changed the difficulty formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DifficultyRules {
    /// One step up or down.
    Frontier,
    /// EIP-2: more steps down for a slower block.
    Homestead,
    /// EIP-100 counts ommers, and EIP-649 delays the bomb.
    Byzantium,
    /// EIP-1234 delays the bomb.
    Constantinople,
    /// EIP-2384 delays the bomb.
    MuirGlacier,
    /// EIP-3554 delays the bomb.
    London,
    /// EIP-4345 delays the bomb.
    ArrowGlacier,
    /// EIP-5133 delays the bomb.
    GrayGlacier,
}

impl DifficultyRules {
    fn bomb_delay(self) -> u64 {
        match self {
            Self::Frontier | Self::Homestead => 0,
            Self::Byzantium => 3_000_000,
            Self::Constantinople => 5_000_000,
            Self::MuirGlacier => 9_000_000,
            Self::London => 9_700_000,
            Self::ArrowGlacier => 10_700_000,
            Self::GrayGlacier => 11_400_000,
        }
    }
}

/// The difficulty of a child of `parent` made at `timestamp`, under the child's `rules`. Saturates at 2^256 - 1.
pub fn difficulty(rules: DifficultyRules, parent: &Header, timestamp: u64) -> U256 {
    let elapsed = timestamp.saturating_sub(parent.timestamp);
    let (up, down) = match rules {
        DifficultyRules::Frontier => (u64::from(elapsed < 13), u64::from(elapsed >= 13)),
        DifficultyRules::Homestead => (1, elapsed / 10),
        _ => (1 + u64::from(parent.ommers_hash != EMPTY_OMMER_ROOT_HASH), elapsed / 9),
    };
    let step = parent.difficulty / U256::from(STEP_DIVISOR);
    let adjusted = if up >= down {
        parent.difficulty.saturating_add(step * U256::from(up - down))
    } else {
        parent.difficulty - step * U256::from((down - up).min(MAX_STEPS_DOWN))
    };

    let periods = parent.number.saturating_add(1).saturating_sub(rules.bomb_delay()) / BOMB_PERIOD;
    let bomb = periods.checked_sub(2).map_or(U256::ZERO, |power| U256::ONE.saturating_shl(power.min(256) as usize));
    adjusted.max(MIN_DIFFICULTY).saturating_add(bomb)
}

#[cfg(test)]
mod tests {
    use alloy_primitives::B256;

    use super::{DifficultyRules::*, *};

    /// A difficulty whose step is 1,000.
    const START: u64 = 2_048_000;

    fn parent(number: u64) -> Header {
        Header { number, difficulty: U256::from(START), ..Header::default() }
    }

    fn change(rules: DifficultyRules, parent: &Header, elapsed: u64) -> i64 {
        difficulty(rules, parent, elapsed).to::<i64>() - START as i64
    }

    #[test]
    fn each_formula_steps_at_its_own_times() {
        let changes = |rules| [8, 9, 10, 12, 13, 18, 20, u64::MAX].map(|time| change(rules, &parent(0), time) / 1000);
        assert_eq!(changes(Frontier), [1, 1, 1, 1, -1, -1, -1, -1]);
        assert_eq!(changes(Homestead), [1, 1, 0, 0, 0, 0, -1, -99]);
        assert_eq!(changes(Byzantium), [1, 0, 0, 0, 0, -1, -1, -99]);
    }

    #[test]
    fn ommers_count_from_byzantium() {
        let parent = Header { ommers_hash: B256::ZERO, ..parent(0) };
        assert_eq!((change(Homestead, &parent, 1), change(Byzantium, &parent, 1)), (1000, 2000));
    }

    #[test]
    fn the_bomb_starts_where_each_fork_put_it() {
        for (rules, first) in [
            (Frontier, 200_000),
            (Homestead, 200_000),
            (Byzantium, 3_200_000),
            (Constantinople, 5_200_000),
            (MuirGlacier, 9_200_000),
            (London, 9_900_000),
            (ArrowGlacier, 10_900_000),
            (GrayGlacier, 11_600_000),
        ] {
            let bombs = [first - 1, first, first + 300_000].map(|number| change(rules, &parent(number - 1), 1) - 1000);
            assert_eq!(bombs, [0, 1, 8], "{rules:?}");
        }
    }

    #[test]
    fn extremes_are_clamped() {
        assert_eq!(difficulty(London, &Header::default(), 1000), MIN_DIFFICULTY);
        assert_eq!(difficulty(London, &parent(u64::MAX), 1), U256::MAX);
        assert_eq!(difficulty(London, &Header { difficulty: U256::MAX, ..parent(0) }, 1), U256::MAX);
    }
}
