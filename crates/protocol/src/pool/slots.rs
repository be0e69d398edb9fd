use super::Id;
use either::Either;
use std::collections::{BTreeSet, VecDeque};

/// The most entries that one change may move in a run.
const MOST_MOVED: usize = 64;

/// One account's transactions, by nonce and then in order of arrival.
///
/// Nonces mostly have no gap, join at the top and leave at the bottom, so in a run a place is found by subtraction. A
/// change deep inside a long run turns it into a tree, so that nobody can make such changes costly.
#[derive(Debug)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) enum Slots {
    Run(VecDeque<(u64, Id)>),
    Tree(BTreeSet<(u64, Id)>),
}

impl Default for Slots {
    fn default() -> Self {
        Self::Run(VecDeque::new())
    }
}

/// How many entries of a run have a lower nonce.
fn place(run: &VecDeque<(u64, Id)>, nonce: u64) -> usize {
    let Some(&(lowest, _)) = run.front().filter(|(lowest, _)| *lowest < nonce) else { return 0 };
    let guess = usize::try_from(nonce - lowest).unwrap_or(usize::MAX).min(run.len());
    if run[guess - 1].0 < nonce && run.get(guess).is_none_or(|(other, _)| *other >= nonce) {
        guess
    } else {
        run.partition_point(|(other, _)| *other < nonce)
    }
}

impl Slots {
    pub(super) fn is_empty(&self) -> bool {
        self.first_from(0).is_none()
    }

    fn from(&self, nonce: u64) -> impl DoubleEndedIterator<Item = &(u64, Id)> {
        match self {
            Self::Run(run) => Either::Left(run.range(place(run, nonce)..)),
            Self::Tree(tree) => Either::Right(tree.range((nonce, Id::NONE)..)),
        }
    }

    pub(crate) fn all(&self) -> impl DoubleEndedIterator<Item = Id> + '_ {
        self.from(0).map(|(_, id)| *id)
    }

    pub(crate) fn at(&self, nonce: u64) -> impl Iterator<Item = Id> + '_ {
        self.from(nonce).map_while(move |(other, id)| (*other == nonce).then_some(*id))
    }

    pub(crate) fn below(&self, nonce: u64) -> impl DoubleEndedIterator<Item = Id> + '_ {
        let slots = match self {
            Self::Run(run) => Either::Left(run.range(..place(run, nonce))),
            Self::Tree(tree) => Either::Right(tree.range(..(nonce, Id::NONE))),
        };
        slots.map(|(_, id)| *id)
    }

    /// The lowest nonce in use from this one on.
    pub(crate) fn first_from(&self, nonce: u64) -> Option<u64> {
        self.from(nonce).next().map(|(nonce, _)| *nonce)
    }

    /// Where an entry is or belongs in a run. If that is deep inside, the run becomes a tree.
    fn prepare_change(&mut self, nonce: u64, id: Id) -> usize {
        let Self::Run(run) = self else { return 0 };
        let first = place(run, nonce);
        let index = first + run.range(first..).take_while(|slot| **slot < (nonce, id)).count();
        if index.min(run.len() - index) > MOST_MOVED {
            *self = Self::Tree(run.drain(..).collect());
        }
        index
    }

    pub(super) fn insert(&mut self, nonce: u64, id: Id) {
        let index = self.prepare_change(nonce, id);
        match self {
            Self::Run(run) => run.insert(index, (nonce, id)),
            Self::Tree(tree) => drop(tree.insert((nonce, id))),
        }
    }

    /// The entry must be there.
    pub(super) fn remove(&mut self, nonce: u64, id: Id) {
        let index = self.prepare_change(nonce, id);
        match self {
            Self::Run(run) => {
                run.remove(index);
                if run.capacity() > 8 * run.len().max(4) {
                    run.shrink_to(2 * run.len());
                }
            }
            Self::Tree(tree) => drop(tree.remove(&(nonce, id))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_with_gaps_and_rivals_and_the_tree_that_it_becomes_agree_with_a_list() {
        let (mut slots, mut model) = (Slots::default(), Vec::new());
        for step in 0..700_u64 {
            let nonce = if step % 50 == 49 { u64::MAX } else { 3 + step * step % 23 };
            slots.insert(nonce, Id(step));
            model.push((nonce, Id(step)));
            model.sort();
            if step % 4 != 0 {
                let (nonce, id) = model.remove(step as usize * 5 % model.len());
                slots.remove(nonce, id);
            }
            for nonce in (0..30).chain([u64::MAX]) {
                let ids = |keep: fn(u64, u64) -> bool| model.iter().filter(move |s| keep(s.0, nonce)).map(|s| s.1);
                assert!(slots.at(nonce).eq(ids(|a, b| a == b)) && slots.below(nonce).eq(ids(|a, b| a < b)));
                assert_eq!(slots.first_from(nonce), model.iter().map(|slot| slot.0).find(|other| *other >= nonce));
            }
        }
        assert!(matches!(slots, Slots::Tree(_)));
    }
}
