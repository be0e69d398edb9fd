use super::{Footing, Id, entry::Support};
use crate::Age;
use alloy_primitives::U256;
use std::collections::BTreeSet;

/// The held, uncommitted transfers into one address, added up in each way that a rule asks for.
///
/// The sums wrap, so that taking a transfer out always undoes putting it in. A wrapped sum is too small, which
/// only withholds promises.
#[derive(Debug, Default)]
pub(crate) struct Inflow {
    transfers: usize,
    by_footing: [U256; 4],
    /// Those that are ready but not in the local chain.
    pub(crate) unmined: U256,
    pub(crate) by_age: Vec<(Age, U256)>,
    pub(crate) promised: U256,
    pub(crate) promised_ids: BTreeSet<Id>,
}

impl Inflow {
    /// The transfers with this footing or a better one.
    pub(crate) fn at_least(&self, footing: Footing) -> U256 {
        self.by_footing[footing as usize..].iter().fold(U256::ZERO, |sum, part| sum.saturating_add(*part))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.transfers == 0
    }

    pub(super) fn recount(&mut self, id: Id, value: U256, old: Option<Support>, new: Option<Support>) {
        if let Some(support) = old {
            self.transfers -= 1;
            self.count(value.wrapping_neg(), support);
        }
        if let Some(support) = new {
            self.transfers += 1;
            self.count(value, support);
        }
        match (old.is_some_and(|support| support.promised), new.is_some_and(|support| support.promised)) {
            (false, true) => self.promised_ids.insert(id),
            (true, false) => self.promised_ids.remove(&id),
            _ => false,
        };
    }

    fn count(&mut self, change: U256, support: Support) {
        let add = |sum: &mut U256| *sum = sum.wrapping_add(change);
        add(&mut self.by_footing[support.footing as usize]);
        if !support.mined && support.footing >= Footing::Ready {
            add(&mut self.unmined);
        }
        if support.promised {
            add(&mut self.promised);
        }
        match self.by_age.iter_mut().find(|(age, _)| *age == support.age) {
            Some((_, sum)) => add(sum),
            None => {
                self.by_age.reserve_exact(1);
                self.by_age.push((support.age, change));
            }
        }
        self.by_age.retain(|(_, sum)| !sum.is_zero());
    }
}
