//! The messages on their way from one node to another, in order.

use super::cast::Gossip;

/// A byte for each message, the oldest lowest: the ticks that it may yet take, and what it says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Link(u64);

const CAPACITY: usize = size_of::<Link>();
const TICK: u8 = 0x10;
/// Set in every message, so that none is a zero byte.
const PRESENT: u8 = 0x08;

impl Link {
    pub(super) fn is_empty(self) -> bool {
        self.0 == 0
    }

    fn len(self) -> usize {
        CAPACITY - self.0.leading_zeros() as usize / 8
    }

    pub(super) fn push(&mut self, gossip: Gossip, ticks: u8) {
        self.append(Self(u64::from((ticks * TICK) | PRESENT | gossip.index())));
    }

    pub(super) fn append(&mut self, later: Self) {
        if !later.is_empty() {
            assert!(self.len() + later.len() <= CAPACITY, "a link has room for {CAPACITY} messages");
            self.0 |= later.0 << (8 * self.len());
        }
    }

    /// Takes the oldest.
    pub(super) fn pop(&mut self) -> Option<Gossip> {
        let byte = self.0 as u8;
        self.0 >>= 8;
        (byte != 0).then(|| Gossip::from_index(byte % PRESENT))
    }

    /// Takes out the messages that say anything in a set.
    pub(super) fn remove(&mut self, set: u8) {
        let (mut rest, mut shift) = (std::mem::take(&mut self.0), 0);
        while rest != 0 {
            if set >> (rest as u8 % PRESENT) & 1 == 0 {
                self.0 |= (rest & 0xff) << shift;
                shift += 8;
            }
            rest >>= 8;
        }
    }

    /// The same a tick later, or `None` if a message must arrive first. The oldest has the least time left.
    pub(super) fn ticked(self) -> Option<Self> {
        let present = self.0 & u64::from_le_bytes([PRESENT; CAPACITY]);
        (self.is_empty() || self.0 as u8 >= TICK).then(|| Self(self.0 - present * u64::from(TICK / PRESENT)))
    }
}
