//! Checked copies of the newest large blocks' indexes of logs. A search reads all of one, and checking it each time
//! would cost more than the search.

use crate::error::Result;
use parking_lot::RwLock;
use std::sync::Arc;

const SLOTS: usize = 16;
/// That of a block with 30,000 receipts.
const MAX_BYTES: usize = 256 << 10;

/// A block's serial, and its index.
type Slot = RwLock<Option<(u64, Arc<[u8]>)>>;

#[derive(Debug, Default)]
pub(crate) struct LogIndexes([Slot; SLOTS]);

impl LogIndexes {
    /// Gives `search` the index of a block, if it has one. Only a later block takes over a slot, so a search of old
    /// ones copies nothing.
    pub(crate) fn with<'a, T>(
        &self,
        serial: u64,
        read: impl FnOnce() -> Result<Option<&'a [u8]>>,
        search: impl FnOnce(Option<&[u8]>) -> Result<T>,
    ) -> Result<T> {
        let slot = &self.0[serial as usize % SLOTS];
        let held = slot.read().clone();
        if let Some((_, index)) = held.as_ref().filter(|(held, _)| *held == serial) {
            return search(Some(index));
        }
        let index = read()?;
        if let Some(index) = index.filter(|index| index.len() <= MAX_BYTES && held.is_none_or(|held| held.0 < serial)) {
            *slot.write() = Some((serial, index.into()));
        }
        search(index)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_gets_its_own_index_and_the_newest_is_read_once() {
        let (indexes, mut reads) = (LogIndexes::default(), Vec::new());
        for serial in [1, 1, 17, 1, 17, 1_u64] {
            let stored = serial.to_be_bytes();
            let read = || Ok(Some(&stored[..]).inspect(|_| reads.push(serial)));
            assert_eq!(indexes.with(serial, read, |index| Ok(index == Some(&stored[..]))), Ok(true));
        }
        assert_eq!(reads, [1, 17, 1, 1]);
    }
}
