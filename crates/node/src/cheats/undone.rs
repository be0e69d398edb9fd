//! The transactions and blocks that cheats took back. Copies may still be on their way between the nodes, and must not
//! bring them back.

use alloy_primitives::B256;
use parking_lot::Mutex;
use schnellru::{ByLength, LruMap};

/// The transactions and blocks that are remembered. Older ones have long arrived.
const MAX_REMEMBERED: u32 = 65_536;

struct Made {
    /// The moments at which it was made, and at which it was last made or undone.
    at: u64,
    changed: u64,
    undone: bool,
    /// A block's height.
    number: Option<u64>,
}

struct Recent {
    /// The last changed first.
    made: LruMap<B256, Made>,
    now: u64,
}

impl Recent {
    fn set(&mut self, hash: B256, undone: Option<bool>, number: Option<u64>) {
        self.now += 1;
        let at = self.made.peek(&hash).map_or(0, |made| made.at);
        let at = if undone.is_some() { at } else { self.now };
        self.made.insert(hash, Made { at, changed: self.now, undone: undone.unwrap_or(false), number });
    }
}

/// Shared by a devnet's nodes.
pub struct Undone(Mutex<Recent>);

impl Default for Undone {
    fn default() -> Self {
        Self(Mutex::new(Recent { made: LruMap::new(ByLength::new(MAX_REMEMBERED)), now: 0 }))
    }
}

impl Undone {
    /// Notes a transaction that a client sends, or a block that is mined at a height.
    pub fn note_made(&self, hash: B256, number: Option<u64>) {
        self.0.lock().set(hash, None, number);
    }

    /// The present moment, for [`revert`](Self::revert). The first is zero.
    pub fn now(&self) -> u64 {
        self.0.lock().now
    }

    /// Takes transactions back.
    pub fn undo(&self, hashes: impl IntoIterator<Item = B256>) {
        let mut recent = self.0.lock();
        hashes.into_iter().for_each(|hash| recent.set(hash, Some(true), None));
    }

    /// Takes back the blocks above a height, on every branch.
    pub fn undo_blocks_above(&self, height: u64) {
        let mut recent = self.0.lock();
        let above = recent.made.iter().filter(|(_, made)| !made.undone && made.number > Some(height));
        for (hash, number) in Vec::from_iter(above.map(|(hash, made)| (*hash, made.number))) {
            recent.set(hash, Some(true), number);
        }
    }

    /// Takes back what was made after a moment, and gives back what was only undone after it.
    pub fn revert(&self, moment: u64) {
        let mut recent = self.0.lock();
        let since = recent.made.iter_mut().take_while(|(_, made)| made.changed > moment);
        since.for_each(|(_, made)| made.undone = made.at > moment);
    }

    pub(crate) fn contains(&self, hash: B256) -> bool {
        self.0.lock().made.peek(&hash).is_some_and(|made| made.undone)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_revert_undoes_what_came_after_it_and_gives_back_what_was_dropped_since() {
        let undone = Undone::default();
        let [early, dropped, block, late] = [1, 2, 3, 4].map(B256::repeat_byte);
        let all = || [early, dropped, block, late].map(|hash| undone.contains(hash));
        [(early, None), (dropped, None), (block, Some(5))]
            .into_iter()
            .for_each(|(hash, at)| undone.note_made(hash, at));
        let moment = undone.now();
        undone.note_made(late, None);
        undone.undo([dropped]);
        undone.undo_blocks_above(4);
        assert_eq!(all(), [false, true, true, false]);
        undone.revert(moment);
        assert_eq!(all(), [false, false, false, true]);
        undone.note_made(late, None);
        assert_eq!(all(), [false; 4]);
    }
}
