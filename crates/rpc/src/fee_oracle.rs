//! Suggests fees to wallets.

use alloy_primitives::B256;
use nimble_chain::{Chain, USUAL_TIP};
use parking_lot::Mutex;

/// Fees with which a transaction can be promised.
#[derive(Clone, Copy)]
pub(crate) struct Suggestion {
    /// The head's base fee, from which wallets work out their fee cap.
    pub(crate) base_fee: Option<u64>,
    pub(crate) tip: u128,
}

impl Suggestion {
    pub(crate) fn gas_price(&self) -> u128 {
        u128::from(self.base_fee.unwrap_or_default()) + self.tip
    }
}

/// A head, and the base fee of the block after it, which a cheat can change.
type Basis = (B256, Option<u64>);

/// Remembers the suggestion for the present head.
#[derive(Default)]
pub(crate) struct FeeOracle(Mutex<Option<(Basis, Suggestion)>>);

impl FeeOracle {
    /// A promise needs a fee cap that covers the committed base fee as well as the next one. Wallets look only at the
    /// head's and add the tip, so the tip spans the gap. Every block in between counts, since each commits in turn.
    pub(crate) fn suggest(&self, chain: &Chain) -> Suggestion {
        let head = chain.head();
        let basis = (head.hash, chain.next_base_fee(&head.header));
        if let Some((_, suggestion)) = self.0.lock().filter(|(known, _)| *known == basis) {
            return suggestion;
        }
        let ancestry = std::iter::successors(Some(head.header.clone()), |child| chain.header(child.parent_hash));
        let depth = usize::try_from(chain.spec().commit_depth()).unwrap_or(usize::MAX);
        let past = ancestry.take(depth.saturating_add(1)).filter_map(|header| header.base_fee_per_gas);
        let highest = past.chain(basis.1).max().unwrap_or_default();
        let base_fee = head.header.base_fee_per_gas;
        let suggestion = Suggestion { base_fee, tip: USUAL_TIP + u128::from(highest - base_fee.unwrap_or_default()) };
        *self.0.lock() = Some((basis, suggestion));
        suggestion
    }
}
