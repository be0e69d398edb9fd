//! Decides which node's news of a block is the first.

use alloy_primitives::B256;
use schnellru::{ByLength, LruMap};

const MAX_REMEMBERED: u32 = 16_384;

/// The latest hashes that nodes reported.
///
/// It counts for each node, because a test that goes back and repeats a transaction can mine the very same block, which
/// is news again, while a slower node's report of the first time is not.
pub(super) struct Told {
    nodes: usize,
    counts: LruMap<B256, Counts>,
}

struct Counts {
    told: u32,
    by_node: Vec<u32>,
}

impl Told {
    pub(super) fn new(nodes: usize) -> Self {
        Self { nodes, counts: LruMap::new(ByLength::new(MAX_REMEMBERED)) }
    }

    /// Takes a node's report, and says whether it is the first to have made it so many times.
    pub(super) fn is_news(&mut self, node: usize, hash: B256) -> bool {
        let unseen = || Counts { told: 0, by_node: vec![0; self.nodes] };
        let Some(counts) = self.counts.get_or_insert(hash, unseen) else { return true };
        counts.by_node[node] += 1;
        let is_news = counts.by_node[node] > counts.told;
        counts.told += u32::from(is_news);
        is_news
    }

    /// Takes back a node's report, so that making it again is no news.
    pub(super) fn withdraw(&mut self, node: usize, hash: B256) {
        if let Some(counts) = self.counts.get(&hash) {
            counts.by_node[node] = counts.by_node[node].saturating_sub(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloy_primitives::U256;

    #[test]
    fn a_block_is_news_once_for_each_time_that_it_is_mined() {
        let mut told = Told::new(3);
        let news = [1, 0, 1, 2, 2, 0, 0].map(|node| told.is_news(node, B256::ZERO));
        assert_eq!(news, [true, false, true, false, false, false, true]);
    }

    #[test]
    fn a_block_that_returns_after_a_reorg_is_no_news() {
        let mut told = Told::new(2);
        assert!(told.is_news(0, B256::ZERO));
        told.withdraw(0, B256::ZERO);
        assert!(!told.is_news(1, B256::ZERO) && !told.is_news(0, B256::ZERO));
    }

    #[test]
    fn only_the_latest_are_remembered() {
        let (mut told, hash) = (Told::new(2), |number: u32| B256::from(U256::from(number)));
        assert!((0..=MAX_REMEMBERED).all(|number| told.is_news(0, hash(number))));
        assert!(!told.is_news(1, hash(1)));
        assert!(told.is_news(1, hash(0)));
    }
}
