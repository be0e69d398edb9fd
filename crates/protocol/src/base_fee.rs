//! How full and small blocks move the base fee.

/// The base fee after a full block, by EIP-1559.
fn step_up(fee: u128) -> u128 {
    fee.saturating_add((fee / 8).max(1))
}

/// The full blocks that lift `cap` to `fee`. If it is the higher one, minus those that `fee` can take and stay within it.
pub(crate) fn steps(cap: u128, fee: u128) -> i64 {
    let ladder = |from: u128| std::iter::successors(Some(from), |fee| (*fee < u128::MAX).then(|| step_up(*fee)));
    if cap < fee {
        ladder(cap).take_while(|rung| *rung < fee).count() as i64
    } else {
        1 - ladder(fee).take_while(|rung| *rung <= cap).count() as i64
    }
}

/// The most gas that a block may use and still undo the rise of one full block. That is none at a fee of 8 wei, and
/// from 9 up at least an eighteenth of the gas limit.
pub(crate) fn gas_that_lowers(fee: u128, gas_limit: u64) -> u64 {
    let nearly = fee - fee / 9;
    let before = (nearly.saturating_sub(2)..=nearly).find(|before| step_up(*before) >= fee).unwrap_or(nearly);
    let target = u128::from(gas_limit / 2);
    let unused = (8 * target).saturating_mul(fee - before).div_ceil(fee.max(1));
    target.saturating_sub(unused) as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_small_block_undoes_one_full_one_from_seven_wei_up() {
        for gas_limit in [420_000, 30_000_001] {
            let target = u128::from(gas_limit / 2);
            for cap in (7..2000).chain([1_000_000_007, u128::from(u64::MAX / 2)]) {
                for fee in [cap + 1, step_up(cap)] {
                    let gas = gas_that_lowers(fee, gas_limit);
                    assert!(fee - fee * (target - u128::from(gas)) / target / 8 <= cap, "from {fee} to {cap}");
                    assert!(if fee == 8 { gas == 0 } else { gas + 1 >= gas_limit / 18 }, "{gas} at {fee}");
                    assert_eq!(steps(cap, fee), 1);
                }
            }
        }
        assert_eq!([steps(7, 7), steps(7, 18), steps(18, 7), steps(17, 7)], [0, 10, -10, -9]);
    }
}
