//! For the exhaustive check: nodes that differ only in what no rule will read again are the same node.

use super::{Origin, Pool};
use crate::Time;

impl Pool {
    /// Forgets where each entry came from and when it was last heard of.
    ///
    /// Expiry, eviction and lost evidence go by these, and a pool with a few small transactions meets none of them in
    /// seconds. Beyond that, only an entry that was never relayed is asked about them: whether it is local, and in the
    /// moment of its arrival, which peer has it already.
    pub(crate) fn forget_arrivals(&mut self, now: Time) {
        for id in self.select(|_| true) {
            self.reshape(id, |entry| {
                entry.idle_since = Time(0);
                if entry.announced || entry.relayed_at < now {
                    entry.relayed_at = Time(0);
                    entry.origin = if entry.is_public() { Origin::Chain } else { Origin::Local };
                }
            });
        }
    }
}
